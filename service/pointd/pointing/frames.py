"""The two frames, az/el and HA/Dec, and the mount that is built in one of them.

Code that serves both calls azimuth or hour angle `lon`, and elevation or declination `lat`.
On the sky, `cross` is the direction of growing `lon` and `along` that of growing `lat`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.maths import ARRAY, RAD_PER_DEG, SCALAR, Maths, Value

Frame = Literal["altaz", "equatorial"]

POLE_HOLD_DEG = 0.1
LEAST_COS = SCALAR.sin_cos(POLE_HOLD_DEG)[0]
MOST_LON_DEG = 720.0
"""A target's azimuth or hour angle may be on any cable wrap up to this, either way."""


class AxisNames(NamedTuple):
    lon: str
    lat: str

    @property
    def cross(self) -> str:
        return f"cross_{self.lat}"


AXES: dict[Frame, AxisNames] = {"altaz": AxisNames("az", "el"), "equatorial": AxisNames("ha", "dec")}


def axis_words(axis: str) -> str:
    """An axis as people write it: cross_dec as cross-Dec."""
    return axis.replace("_", "-").replace("dec", "Dec").replace("ha", "HA")


class Angles(NamedTuple):
    """Directions in degrees: azimuth and elevation, or hour angle and declination."""

    lon: Floats
    lat: Floats


def wrapped(maths: Maths, angle_deg: Value) -> Value:
    """An angle in degrees, brought into −180° … 180° by whole turns."""
    return angle_deg - 360 * maths.round(angle_deg / 360)


def wrap_deg(angle_deg: Floats) -> Floats:
    """`wrapped`, for an array."""
    within_a_turn: Floats = wrapped(ARRAY, angle_deg)
    return within_a_turn


def held_secant(cos_lat: Floats) -> Floats:
    """1/cos of a mechanical angle, from its cosine. Within 0.1° of the pole it is held at its value there."""
    return np.where(cos_lat < 0, -1.0, 1.0) / np.maximum(np.abs(cos_lat), LEAST_COS)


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

    @cached_property
    def latitude_deg(self) -> float:
        """Of the site."""
        return self.site.latitude_deg

    @cached_property
    def pole_deg(self) -> float:
        """`lat` of the mount's pole that stands above the horizon."""
        return -90.0 if self.kind == "equatorial" and self.site.latitude_deg < 0 else 90.0

    @cached_property
    def sin_cos_latitude(self) -> tuple[float, float]:
        """Of the site's latitude."""
        return SCALAR.sin_cos(self.site.latitude_deg)

    def turned(self, maths: Maths, lon: Value, lat: Value, frame: Frame) -> tuple[Value, Value]:
        """Rotate a direction into `frame` from the other frame. All angles are in degrees, and any are valid.

        Azimuth comes out from 0° to 360°, north through east, and hour angle within ±180°, positive to the west. The
        rotation is exact, and agrees with ERFA's `hd2ae` and `ae2hd` to 1e-10°.
        """
        (sin_lon, cos_lon), (sin_lat, cos_lat) = maths.sin_cos(lon), maths.sin_cos(lat)
        sin_site, cos_site = self.sin_cos_latitude
        # The rotation is its own reverse.
        meridian = cos_lon * cos_lat
        x, y, z = sin_lat * cos_site - meridian * sin_site, -sin_lon * cos_lat, meridian * cos_site + sin_lat * sin_site
        lon = maths.atan2(y, x) / RAD_PER_DEG
        lat = maths.atan2(z, maths.sqrt(x * x + y * y)) / RAD_PER_DEG
        return (lon + 360.0 * (lon < 0) if frame == "altaz" else lon), lat

    def flip(self, maths: Maths, lon: Value, lat: Value, flipped: Value) -> tuple[Value, Value]:
        """The mechanical angles in degrees, which perfect encoders read, of a direction in the mount's own frame.

        Where it is flipped they are (lon + 180°, 180° − lat), or −180° − lat about the south pole. Nothing is wrapped.
        """
        return lon + 180.0 * flipped, maths.where(flipped, 2 * self.pole_deg - lat, lat)

    def unflip(self, maths: Maths, lon: Value, lat: Value) -> tuple[Value, Value, Value]:
        """The inverse of `flip`: the direction on the sky in degrees, and whether the mount is flipped."""
        lat = wrapped(maths, lat)
        flipped = abs(lat) > 90
        if not maths.any(flipped):
            return lon, lat, flipped
        return lon - 180.0 * flipped, maths.where(flipped, wrapped(maths, 180 - lat), lat), flipped

    def convert(self, angles: Angles, source: Frame, frame: Frame) -> Angles:
        """Arrays of directions from the frame `source` into `frame`, which may be the same."""
        return angles if source == frame else Angles(*self.turned(ARRAY, *angles, frame))

    def mechanical(self, sky: Angles, flipped: Bools) -> Angles:
        """`flip`, for arrays."""
        return Angles(*self.flip(ARRAY, *sky, flipped))

    def sky(self, mechanical: Angles) -> tuple[Angles, Bools]:
        """`unflip`, for arrays."""
        lon, lat, flipped = self.unflip(ARRAY, *mechanical)
        return Angles(lon, lat), flipped
