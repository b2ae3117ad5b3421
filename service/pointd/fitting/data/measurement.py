"""One observation, reduced to what a fit needs; and those of one receiver and focus."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal, Self

from pointd.atmosphere import Air
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame

Approach = Literal["increasing", "decreasing"]


@dataclass(frozen=True, slots=True)
class Measurement:
    """A target and what was found there. Made by `Observation.measurement` and `Run.measurements`."""

    label: str
    target_frame: Frame
    target_lon_deg: float
    target_lat_deg: float
    flipped: bool
    air: Air | None
    """None where the target is already refracted."""
    frame: Frame
    """The frame of the measured axes, which need be neither the target's nor the mount's."""
    is_encoder: bool
    """`cross` and `along` are encoder readings in degrees; otherwise the whole on-sky correction in arcsec."""
    cross: float | None
    along: float | None
    sigma_cross_arcsec: float | None = None
    sigma_along_arcsec: float | None = None
    # Only for choosing and comparing.
    run: str | None = None
    time: datetime | None = None
    wind_m_s: float | None = None
    approach: Mapping[str, Approach] = field(default_factory=dict)
    sensors: Mapping[str, float] = field(default_factory=dict)
    """Their values at its time. Without `air_c`, that is the temperature of `air`. NaN is unknown."""
    source: str | None = None
    line: int | None = None
    """Of the file that it was read from."""

    @property
    def in_words(self) -> str:
        return described(self.label, self.line, self.source)


def whereabouts(line: int | None, source: str | None) -> str:
    """As in "line 12, Vega"."""
    return ", ".join(filter(None, (f"line {line}" if line else None, source)))


def described(label: str, line: int | None, source: str | None) -> str:
    """An observation as people look for it: its label, with its line and its source unless the label has those."""
    more = f" ({whereabouts(line, source)})" if line or source else ""
    return label.removesuffix(more) + more


@dataclass(frozen=True)
class ActiveFit:
    """What the fit of the active set saw, so that a verdict does not credit that set for having seen it."""

    test: str | None
    """How it was cross-validated."""
    optimism: float
    """About how much larger its held-out residuals are than its own."""
    surprises_arcsec: Mapping[str, tuple[float, float] | None]
    """By the label of each observation that it saw: its held-out residual less its own, or None if it has none."""

    @classmethod
    def of(cls, report: Any) -> Self:
        """From the report of that fit, or from its JSON."""
        fit = report if isinstance(report, Mapping) else asdict(report)
        surprises: dict[str, tuple[float, float] | None] = {}
        for each in fit["residuals"]:
            surprises[each["id"]] = None
            if held_out := each.get("held_out_arcsec"):
                by_kind = {
                    axis.startswith("cross_"): held_out[axis] - own for axis, own in each["after_arcsec"].items()
                }
                surprises[each["id"]] = (by_kind.get(True, 0.0), by_kind.get(False, 0.0))
        return cls(
            fit.get("cross_validation"), max(fit["measurements"] / max(fit["degrees_of_freedom"], 1), 1), surprises
        )


@dataclass(frozen=True)
class Dataset:
    """The measurements of one receiver and focus, with the set that it has now, if any."""

    receiver: str
    focus: str
    measurements: Sequence[Measurement]
    wavelength_m: float | None = None
    active: CoefficientSet | None = None
    later: Sequence[Measurement] = ()
    """Newer measurements that are not to be fitted. A new set that is worse on them is not called better."""
    active_fit: ActiveFit | None = None

    def __str__(self) -> str:
        return f"{self.receiver}/{self.focus}"
