"""The transforms to the encoders and back, with the checks that every angle from outside passes first."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from pointd.arrays import Bools, within
from pointd.atmosphere.refraction import RefractionCurve
from pointd.errors import InputError
from pointd.maths import ARRAY, SCALAR, Named, Value, in_blocks
from pointd.pointing import transform
from pointd.pointing.frames import AXES, MOST_LON_DEG, Frame, Mount
from pointd.pointing.model import Model

MOST_ENCODER_LON_DEG = 2 * MOST_LON_DEG
MOST_ENCODER_LAT_DEG = 450.0

_FLIP_HINT = "For a mount that is over the top or beyond the pole, give the direction on the sky and set flipped."


@dataclass(slots=True)
class CheckedAngles:
    """Floats and a bool for one point. Otherwise arrays of one shape, but for a `flipped` that is False for all."""

    frame: Frame
    lon: Value
    lat: Value
    flipped: Value

    def needs_both_frames(self, mount: Mount) -> bool:
        """Only an alt-az mount that is asked in az/el can do without hour angle and declination."""
        return self.frame != "altaz" or mount.kind != "altaz"

    def as_one(self) -> "CheckedAngles":
        if type(self.lon) is not float:
            raise InputError("The angles and flipped must be single values here. `trajectory` takes lists.")
        return self

    def as_many(self) -> "CheckedAngles":
        if np.ndim(self.lon) != 1 or not self.lon.size:
            raise InputError("A trajectory takes a list of one or more angles.")
        return self

    def copied(self) -> "CheckedAngles":
        """Safe from what the caller does to its arrays afterwards."""
        if type(self.lon) is float:
            return self
        return CheckedAngles(
            self.frame, self.lon.copy(), self.lat.copy(), self.flipped is not False and self.flipped.copy()
        )


@dataclass(frozen=True)
class CheckedTransform:
    """`transform.forward` or `transform.backward`, with the limits on the angles that it takes."""

    formula: Callable[..., tuple[Named, Named]]
    prefix: str
    """Of the angles' names, in requests and in messages."""
    most_lon_deg: float
    most_lat_deg: float
    hint: str = ""
    """For a `lat` that is out of range."""

    def checked(self, az: Value, el: Value, ha: Value, dec: Value, flipped: Value) -> CheckedAngles:
        """The one pair of angles that was given, in degrees; InputError if it is incomplete or out of range."""
        frame: Frame
        if az is not None and el is not None and ha is None and dec is None:
            frame, lon, lat = "altaz", az, el
        elif ha is not None and dec is not None and az is None and el is None:
            frame, lon, lat = "equatorial", ha, dec
        else:
            pairs = (" and ".join(self.angle_names(each)) for each in AXES)
            raise InputError(f"Give either {', or '.join(pairs)}.")
        plain = isinstance(lon, float) and isinstance(lat, float) and type(flipped) is bool
        if plain and abs(lon) <= self.most_lon_deg and abs(lat) <= self.most_lat_deg:
            return CheckedAngles(frame, float(lon), float(lat), flipped)

        lon_name, lat_name = self.angle_names(frame)
        lons = within(lon_name, lon, -self.most_lon_deg, self.most_lon_deg)
        lats = within(lat_name, lat, -self.most_lat_deg, self.most_lat_deg, self.hint)
        flips = _booleans(flipped)
        # One number stands for every point, but a list of one among longer lists is a mistake.
        shapes = {array.shape for array in (lons, lats, flips) if array.ndim}
        if len(shapes) > 1:
            raise InputError(
                f"{lon_name}, {lat_name} and flipped have {lons.size}, {lats.size} and {flips.size} values, "
                "but must be equally long."
            )
        if not shapes:
            return CheckedAngles(frame, float(lons), float(lats), bool(flips))
        (shape,) = shapes
        spread = partial(np.broadcast_to, shape=shape)
        return CheckedAngles(frame, spread(lons), spread(lats), spread(flips) if flips.any() else False)

    def apply(self, model: Model, curve: RefractionCurve, angles: CheckedAngles, both: bool) -> tuple[Named, Named]:
        """The formula's numbers and flags: floats and bools for one point, and otherwise arrays."""
        frame, lon, lat, flipped = angles.frame, angles.lon, angles.lat, angles.flipped
        if type(lon) is float:
            return self.formula(SCALAR, model, curve, frame, both, lon, lat, flipped)
        return in_blocks(partial(self.formula, ARRAY, model, curve, frame, both), lon, lat, flipped)

    def angle_names(self, frame: Frame) -> list[str]:
        return [f"{self.prefix}{axis}_deg" for axis in AXES[frame]]


def _booleans(flipped: Value) -> Bools:
    """Left to numpy, the text "false" would be true."""
    with suppress(ValueError):
        given = np.asarray(flipped)
        if given.dtype.kind == "b" or (given.dtype.kind in "iuf" and np.isin(given, (0, 1)).all()):
            return given.astype(np.bool_)
    raise InputError("flipped must be True or False, or a list of those.")


TO_ENCODERS = CheckedTransform(transform.forward, "", MOST_LON_DEG, 90.0, _FLIP_HINT)
TO_TARGET = CheckedTransform(transform.backward, "encoder_", MOST_ENCODER_LON_DEG, MOST_ENCODER_LAT_DEG)
