"""The usable sky: where a telescope can point, and on which side of its pier."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self, get_args

import numpy as np

from pointd.arrays import Bools, Floats, within
from pointd.errors import InputError, listing
from pointd.pointing.frames import Angles, Mount, wrap_deg

FlippedSide = Literal["east", "west", "either"]

MOST_HORIZON_POINTS = 720

_GOLDEN_ANGLE_DEG = 180 * (3 - np.sqrt(5))
_CLEAR_OF_MERIDIAN_DEG = 20.0
"""A German mount may track this far past the meridian, so nearer observations say nothing of its rule."""
_LEAST_USABLE = 1e-3


@dataclass(frozen=True)
class Reach:
    """The usable sky: above `min_el_deg` (0° to 80°), flipped too if the mount `flips`, and within the other limits.

    Angles are those of the target on the sky, in degrees, and the limits are inclusive.
    """

    min_el_deg: float = 5.0
    flips: bool = False
    max_el_deg: float = 90.0
    az_range_deg: tuple[float, float] | None = None
    """Clockwise from the first to the second, so (350, 10) is around north."""
    ha_range_deg: tuple[float, float] | None = None
    """Westwards from the first to the second."""
    dec_range_deg: tuple[float, float] | None = None
    horizon_deg: Sequence[tuple[float, float]] = ()
    """Azimuths, each with the lowest usable elevation there. Straight lines join them, all the way round."""
    flipped_side: FlippedSide | None = None
    """The pier rule: the side of the meridian on which a target makes the mount flip. None if it is not known."""
    past_meridian_deg: float = 0.0
    """Within this hour angle of the meridian, the mount may be on either side of its pier."""

    def __post_init__(self) -> None:
        within("min_el_deg", self.min_el_deg, 0, 80)
        within("The highest elevation", self.max_el_deg, self.min_el_deg + 1, 90)
        within("az_range_deg", self.az_range_deg or 0, -720, 720)
        within("ha_range_deg", self.ha_range_deg or 0, -360, 360)
        south, north = within("dec_range_deg", self.dec_range_deg or (-90, 90), -90, 90)
        if south > north:
            raise InputError(f"dec_range_deg runs from {south:g} to {north:g}: give the lower limit first.")
        within("The number of points on the horizon", len(self.horizon_deg), 0, MOST_HORIZON_POINTS)
        within("The horizon's azimuth", [az for az, _ in self.horizon_deg], -360, 360)
        within("The horizon's elevation", [el for _, el in self.horizon_deg], -90, 90)
        within("past_meridian_deg", self.past_meridian_deg, 0, 90)
        if self.flipped_side not in (None, *get_args(FlippedSide)):
            raise InputError(f"flipped_side is {self.flipped_side!r}, but there are {listing(get_args(FlippedSide))}.")
        object.__setattr__(self, "flips", self.flips or self.flipped_side is not None)

    def directions(self, count: int) -> tuple[Angles, Bools]:
        """`count` directions in az/el, spread evenly by area, and whether each is flipped.

        They cover all the sky above `min_el_deg`, whatever the other limits. They lie on a golden-angle spiral, so that
        no harmonic can hide in the gaps.
        """
        index = np.arange(count)
        bottom = np.sin(np.radians(self.min_el_deg))
        el = np.degrees(np.arcsin(bottom + (1 - bottom) * (index + 0.5) / count))
        return Angles(index * _GOLDEN_ANGLE_DEG % 360, el), (index % 2 == 1) & self.flips

    def usable_directions(self, mount: Mount, count: int) -> tuple[Angles, Bools]:
        """Like `directions`, but about `count` that are usable. InputError if that is under a thousandth of the sky."""
        share = float(self.allows(mount, *self.directions(20_000)).mean())
        if share < _LEAST_USABLE:
            raise InputError("These limits leave next to none of the sky usable: check their order and their units.")
        altaz, flipped = self.directions(round(count / share))
        usable = self.allows(mount, altaz, flipped)
        return Angles(altaz.lon[usable], altaz.lat[usable]), flipped[usable]

    def allows(self, mount: Mount, altaz: Angles, flipped: Bools) -> Bools:
        """Whether the mount can point in each direction, when it is flipped or not as given."""
        ha, dec = mount.convert(altaz, "altaz", "equatorial")
        allowed = (altaz.lat >= self.min_el_deg) & (altaz.lat <= self.max_el_deg) & (self.flips | ~flipped)
        for angle, limits in ((altaz.lon, self.az_range_deg), (ha, self.ha_range_deg), (dec, self.dec_range_deg)):
            if limits:
                allowed &= on_arc(angle, *limits)
        if self.horizon_deg:
            az, el = np.transpose(self.horizon_deg)
            allowed &= altaz.lat >= np.interp(altaz.lon, az, el, period=360)
        if self.flipped_side in ("east", "west"):
            allowed &= (flipped == ((ha < 0) == (self.flipped_side == "east"))) | (abs(ha) <= self.past_meridian_deg)
        return np.asarray(allowed)

    def as_observed(self, mount: Mount, ha_deg: Floats, flipped: Bools) -> Self:
        """With the pier rule that these observations keep to, unless it has one already.

        Where they leave it open, an equatorial mount that flips is taken to do so in the east, as ASCOM has it.
        """
        if self.flipped_side or not (self.flips or flipped.any()):
            return self
        ha = wrap_deg(ha_deg)
        telling = np.abs(np.abs(ha) - 90) < 90 - _CLEAR_OF_MERIDIAN_DEG
        east, turned = ha[telling] < 0, flipped[telling]
        if mount.kind == "equatorial":
            if np.array_equal(turned, east):
                return replace(self, flipped_side="east")
            if np.array_equal(turned, ~east) and flipped.any():
                return replace(self, flipped_side="west")
            if not flipped.any():  # a fork, or a German mount that has so far kept to one side
                return replace(self, flips=False) if not east.all() else replace(self, flipped_side="west")
        return replace(self, flipped_side="either")


def on_arc(angle_deg: Floats, start_deg: float, end_deg: float) -> Bools:
    """Whether each angle lies on the way up from `start_deg` to `end_deg`, on any turn. The ends count."""
    length = end_deg - start_deg
    return np.asarray((angle_deg - start_deg) % 360 <= (length if length >= 0 else length % 360))
