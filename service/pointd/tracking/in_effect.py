"""What one configuration is served with, and which of it is in effect at a given time.

Times are Unix seconds, since this is on the path of every correction.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import Self, TypedDict

from pointd.atmosphere.refraction import RefractionCurve
from pointd.pointing import CoefficientSet, Mount, Offset
from pointd.pointing.drift import RADIUS_OVER_RMS
from pointd.pointing.model import NO_OFFSET, Model, model_of
from pointd.tracking.ready_weather import ReadyRefraction, first_choice
from pointd.tracking.varying import Varying


@dataclass(frozen=True, slots=True)
class ReadyOffset:
    """A local offset, with the model that is served while it lasts."""

    id: int
    offset: Offset
    ends_s: float
    model: Model
    """The set's, with the offset on top."""


class Provenance(TypedDict):
    """The fields with which an answer names what it rests on. The last three serve only where there is no drift."""

    coefficient_set: int
    weather_reading: str
    weather_age_s: float | None
    local_offset: int | None
    local_offset_cross_arcsec: float
    local_offset_along_arcsec: float
    drift_cross_arcsec: float
    drift_along_arcsec: float
    expected_error_arcsec: float | None


DRIFT_FIELDS = ("drift_cross_arcsec", "drift_along_arcsec", "expected_error_arcsec")


@dataclass(slots=True)
class CorrectionInputs:
    """All that one answer is computed from, besides the angles."""

    model: Model
    curve: RefractionCurve
    flags: tuple[str, ...]
    """Those that hold whatever the angles are."""
    provenance: Provenance


@dataclass(frozen=True, slots=True)
class ReadyConfiguration:
    """One receiver and focus with its set, its weather and its local offset, ready to answer."""

    coefficient_set: int
    model: Model
    refractions: tuple[ReadyRefraction, ...]
    """One or more, in order of preference."""
    local_offset: ReadyOffset | None = None
    varying: Varying | None = None
    expected_error_arcsec: float | None = None
    """What the set's fit promised."""

    def refraction_at(self, now_s: float) -> ReadyRefraction:
        """That of the station whose reading is to be used now; see `first_choice`."""
        return first_choice(
            self.refractions,
            lambda each: now_s - each.time_s > each.max_age_s,
            lambda each: "weather_suspect" in each.flags,
            lambda each: each.time_s,
        )

    def offset_at(self, now_s: float) -> ReadyOffset | None:
        """The local offset, unless it has expired."""
        return self.local_offset if self.local_offset and now_s < self.local_offset.ends_s else None

    def inputs_at(self, now_s: float) -> CorrectionInputs:
        """Pick the weather and the local offset that are in effect at this instant, and flag weather that is stale."""
        weather = self.refractions[0] if len(self.refractions) == 1 else self.refraction_at(now_s)
        age_s, flags = None, weather.flags
        if weather.station is not None:
            age_s = now_s - weather.time_s if now_s > weather.time_s else 0.0
            if age_s > weather.max_age_s:
                flags = ("weather_stale", *flags)
        local = self.local_offset and self.offset_at(now_s)
        cross_arcsec, along_arcsec = local.offset if local else (0.0, 0.0)
        provenance: Provenance = {
            "coefficient_set": self.coefficient_set,
            "weather_reading": weather.reading,
            "weather_age_s": age_s,
            "local_offset": local.id if local else None,
            "local_offset_cross_arcsec": cross_arcsec,
            "local_offset_along_arcsec": along_arcsec,
            "drift_cross_arcsec": 0.0,
            "drift_along_arcsec": 0.0,
            "expected_error_arcsec": self.expected_error_arcsec,
        }
        model = local.model if local else self.model
        if self.varying:
            model, pin, more = self.varying.at(now_s, model, provenance["local_offset"], weather)
            provenance["weather_reading"], flags = pin, flags + more
        return CorrectionInputs(model, weather.curve, flags, provenance)

    def frozen_at(self, now_s: float) -> Self:
        """With the weather, the local offset, the sensors and the drift of this instant, for good."""
        weather, local, varying = self.refraction_at(now_s), self.offset_at(now_s), self.varying
        return replace(
            self,
            refractions=(weather,),
            local_offset=local and replace(local, ends_s=inf),
            varying=varying and replace(varying, pinned=varying.conditions_at(now_s, weather)),
        )


def promised_error_arcsec(coefficients: CoefficientSet) -> float | None:
    """Within which 68 % of errors should lie, by the held-out RMS of the set's fit."""
    return coefficients.expected_rms_arcsec and RADIUS_OVER_RMS * coefficients.expected_rms_arcsec


def ready_model(mount: Mount, coefficients: CoefficientSet, offset: Offset = NO_OFFSET) -> Model:
    """Build the model, and work out now what would otherwise delay its first answer."""
    model = model_of(mount, coefficients, offset)
    _ = model.constants
    return model
