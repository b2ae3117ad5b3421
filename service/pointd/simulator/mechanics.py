"""A flawed two-axis mount, built from exact rotations.

Directions are unit vectors: x east, y north, z up. In the mount's own frame z is its first axis
(towards the zenith, or the north celestial pole) and y is where both encoders read zero.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

from pointd.arrays import Bools, Floats

_UP = np.array([0.0, 0.0, 1.0])


def vectors(lon_deg: Floats, lat_deg: Floats) -> Floats:
    """`lon` runs clockwise about z from y, as azimuth does about the zenith and hour angle about the pole."""
    lon, lat = np.radians(lon_deg), np.radians(lat_deg)
    return np.stack([np.cos(lat) * np.sin(lon), np.cos(lat) * np.cos(lon), np.sin(lat)], axis=-1)


def angles_deg(directions: Floats) -> tuple[Floats, Floats]:
    """The inverse of `vectors`, with `lon` within ±180°."""
    x, y, z = directions.T
    return np.degrees(np.arctan2(x, y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def separation_arcsec(first: Floats, second: Floats) -> Floats:
    """The angle between unit vectors, from their chord, which stays exact for small angles."""
    chord = np.linalg.norm(first - second, axis=-1)
    return np.asarray(np.degrees(2 * np.arcsin(chord / 2)) * 3600)


def _about(axis: int, angle_deg: Floats | float) -> Rotation:
    return Rotation.from_rotvec(np.multiply.outer(angle_deg, np.eye(3)[axis]), degrees=True)


@dataclass(frozen=True)
class Flaws:
    """In arcsec."""

    lon_zero: float = 0.0
    """What the first encoder reads too much."""
    lat_zero: float = 0.0
    tilt_forward: float = 0.0
    """The first axis leans towards `lon` 0: to the north, or towards the meridian."""
    tilt_sideways: float = 0.0
    """The first axis leans towards `lon` 90°: to the east, or towards hour angle +6 h."""
    skew: float = 0.0
    """The second axis is not square to the first: its end towards growing `lon` is high."""
    collimation: float = 0.0
    """The beam is off the tube's axis, towards falling `lon`."""
    sag: float = 0.0
    """Gravity turns the beam down by this much when it is level."""


@dataclass(frozen=True)
class Mechanism:
    """A mount with these flaws, which are applied exactly and not to first order."""

    kind: Literal["altaz", "equatorial"]
    latitude_deg: float
    flaws: Flaws

    @property
    def frame(self) -> Rotation:
        """From a perfect mount's own frame to east, north and up."""
        if self.kind == "altaz":
            return Rotation.identity()
        return _about(0, self.latitude_deg - 90) * _about(2, 180)

    def beam(self, encoder_lon_deg: Floats, encoder_lat_deg: Floats) -> Floats:
        """Where the beam leaves the telescope at these encoder readings."""
        flaws = self.flaws
        chain = (
            self.frame
            * _about(0, -flaws.tilt_forward / 3600)
            * _about(1, flaws.tilt_sideways / 3600)
            * _about(2, flaws.lon_zero / 3600 - encoder_lon_deg)
            * _about(1, -flaws.skew / 3600)
            * _about(0, encoder_lat_deg - flaws.lat_zero / 3600)
            * _about(2, flaws.collimation / 3600)
        )
        rigid = chain.apply([0.0, 1.0, 0.0])
        return np.asarray(Rotation.from_rotvec(np.cross(_UP, rigid) * flaws.sag / 3600, degrees=True).apply(rigid))

    def nominal(self, directions: Floats, flipped: Bools) -> tuple[Floats, Floats]:
        """What a perfect mount's encoders would read."""
        lon, lat = angles_deg(self.frame.inv().apply(directions))
        over_the_pole = -180 if self.kind == "equatorial" and self.latitude_deg < 0 else 180
        return np.where(flipped, lon + 180, lon), np.where(flipped, over_the_pole - lat, lat)

    def peak_up(self, directions: Floats, flipped: Bools) -> tuple[Floats, Floats]:
        """The encoder readings that put the beam on these directions, found as an observer would: by steps."""
        wanted = np.array(self.nominal(directions, flipped))
        encoder = wanted.copy()
        for _ in range(50):
            miss = (wanted - self.nominal(self.beam(*encoder), flipped) + 180) % 360 - 180
            encoder += miss
            if np.abs(miss).max() < 1e-10:
                return encoder[0], encoder[1]
        raise ValueError("The mount cannot reach a direction this near its pole.")
