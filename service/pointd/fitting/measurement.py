"""One observation, reduced to what a fit needs."""

from dataclasses import dataclass

from pointd.atmosphere import Air
from pointd.pointing.frames import Frame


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
