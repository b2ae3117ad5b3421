"""What one configuration is served with, and which of it is in effect at a given time.

Times are Unix seconds, since this is on the path of every correction.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypedDict, TypeVar

from pointd.atmosphere.refraction import RefractionCurve
from pointd.pointing import CoefficientSet, Mount, Offset
from pointd.pointing.model import NO_OFFSET, Model, model_of

DEFAULT_READING = "default"
"""Names the standard atmosphere, which stands in until there is weather."""

Candidate = TypeVar("Candidate")


def first_choice(
    readings: Sequence[Candidate],
    is_stale: Callable[[Candidate], bool],
    is_suspect: Callable[[Candidate], object],
    time_of: Callable[[Candidate], float],
) -> Candidate:
    """Of a telescope's stations' readings, in order: the first that is sound, or fresh, or else the newest."""
    fresh = [each for each in readings if not is_stale(each)]
    sound = [each for each in fresh if not is_suspect(each)]
    return (sound or fresh)[0] if fresh else max(readings, key=time_of)


@dataclass(frozen=True, slots=True)
class ReadyRefraction:
    """A weather reading, as the refraction curve that it gives one configuration."""

    curve: RefractionCurve
    reading: str = DEFAULT_READING
    station: str | None = None
    """None for the standard atmosphere, which has no time."""
    time_s: float = 0.0
    max_age_s: float = 0.0
    flags: tuple[str, ...] = ("weather_default",)
    """Those that do not depend on the time."""


@dataclass(frozen=True, slots=True)
class ReadyOffset:
    """A local offset, with the model that is served while it lasts."""

    id: int
    offset: Offset
    ends_s: float
    model: Model
    """The set's, with the offset on top."""


class Provenance(TypedDict):
    """The fields with which an answer names what it rests on."""

    coefficient_set: int
    weather_reading: str
    weather_age_s: float | None
    local_offset: int | None
    local_offset_cross_arcsec: float
    local_offset_along_arcsec: float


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
        }
        return CorrectionInputs(local.model if local else self.model, weather.curve, flags, provenance)


def ready_model(mount: Mount, coefficients: CoefficientSet, offset: Offset = NO_OFFSET) -> Model:
    """Build the model, and work out now what would otherwise delay its first answer."""
    model = model_of(mount, coefficients, offset)
    _ = model.zones
    return model
