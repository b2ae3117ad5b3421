"""One observation, reduced to what a fit needs; and those of one receiver and focus."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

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


@dataclass(frozen=True)
class Dataset:
    """The measurements of one receiver and focus, with the set that it has now, if any."""

    receiver: str
    focus: str
    measurements: Sequence[Measurement]
    wavelength_m: float | None = None
    active: CoefficientSet | None = None

    def __str__(self) -> str:
        return f"{self.receiver}/{self.focus}"
