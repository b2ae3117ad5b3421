"""The two frames, az/el and HA/Dec, and the mount that is built in one of them.

Code that serves both calls azimuth or hour angle `lon`, and elevation or declination `lat`.
On the sky, `cross` is the direction of growing `lon` and `along` that of growing `lat`.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import erfa
import numpy as np

from pointd.arrays import Bools, Floats
from pointd.atmosphere import Site
from pointd.errors import InputError

Frame = Literal["altaz", "equatorial"]

POLE_HOLD_DEG = 0.1
MOST_LON_DEG = 720.0
"""A target's azimuth or hour angle may be on any cable wrap up to this, either way."""


class AxisNames(NamedTuple):
    lon: str
    lat: str

    @property
    def cross(self) -> str:
        return f"cross_{self.lat}"


AXES: dict[Frame, AxisNames] = {"altaz": AxisNames("az", "el"), "equatorial": AxisNames("ha", "dec")}


class Angles(NamedTuple):
    """Degrees."""

    lon: Floats
    lat: Floats


def wrap_deg(angle_deg: Floats) -> Floats:
    """Into −180° … 180°."""
    return angle_deg - 360 * np.round(angle_deg / 360)


def held_secant(lat_deg: Floats, flipped: Bools) -> Floats:
    """1/cos of a mechanical angle, held at its value 0.1° from the pole."""
    size = np.maximum(np.abs(np.cos(np.radians(lat_deg))), np.sin(np.radians(POLE_HOLD_DEG)))
    return np.where(flipped, -1.0, 1.0) / size


@dataclass(frozen=True)
class Mount:
    """A kind of mount, `altaz` or `equatorial`, at a site."""

    kind: Frame
    site: Site

    def __post_init__(self) -> None:
        if self.kind not in AXES:
            raise InputError(f"There is no mount {self.kind!r}; there are altaz and equatorial.")

    @property
    def other_frame(self) -> Frame:
        """The frame that is not its own."""
        return "equatorial" if self.kind == "altaz" else "altaz"

    @property
    def pole_deg(self) -> float:
        """`lat` of the mount's pole that stands above the horizon."""
        return -90.0 if self.kind == "equatorial" and self.site.latitude_deg < 0 else 90.0

    def convert(self, angles: Angles, source: Frame, frame: Frame) -> Angles:
        """The same direction in another frame, exactly: azimuth from 0° to 360°, hour angle ±180°."""
        if source == frame:
            return angles
        rotate = erfa.hd2ae if frame == "altaz" else erfa.ae2hd
        lon, lat = rotate(np.radians(angles.lon), np.radians(angles.lat), np.radians(self.site.latitude_deg))
        return Angles(np.degrees(lon), np.degrees(lat))

    def mechanical(self, sky: Angles, flipped: Bools) -> Angles:
        """What perfect encoders read for a direction in the mount's frame."""
        return Angles(sky.lon + 180 * flipped, np.where(flipped, 2 * self.pole_deg - sky.lat, sky.lat))

    def sky(self, mechanical: Angles) -> tuple[Angles, Bools]:
        """The reverse of `mechanical`."""
        lat = wrap_deg(mechanical.lat)
        flipped = np.abs(lat) > 90
        return Angles(mechanical.lon - 180 * flipped, np.where(flipped, wrap_deg(180 - lat), lat)), flipped
