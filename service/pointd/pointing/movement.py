"""How far the beam moves, over the whole sky, when one coefficient set replaces another."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere import Air
from pointd.atmosphere.refraction import refraction_curve
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.frames import POLE_HOLD_DEG, Angles, Mount, wrap_deg
from pointd.pointing.model import model_of
from pointd.pointing.reach import Reach
from pointd.pointing.stages import corrections_in_both_frames, in_both_frames

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Movement:
    """On the sky, in the standard atmosphere; and where it is largest."""

    largest_arcsec: float
    rms_arcsec: float
    az_deg: float
    el_deg: float
    flipped: bool


def beam_movement(
    mount: Mount,
    old: CoefficientSet,
    new: CoefficientSet,
    wavelength_m: float,
    reach: Reach,
    sensor_ranges: Ranges | None = None,
) -> Movement:
    """How far the beam moves on the sky, in arcsec, when `new` replaces `old`: at most, and RMS by area.

    Both are evaluated in the standard atmosphere, at 8,000 directions above the bottom of `reach`, and on rings at
    its bottom and at the zenith. Its other limits are ignored, since the set is served beyond them too.
    The largest movement is that of those samples: for single harmonics up to order 99, about 0.2 % under the peak.
    Sensors are taken in the middle of their ranges, and for the largest movement each at its worse end. Those are the
    fitted ranges, or else `sensor_ranges`. The drift is left out.
    """
    count = 8000
    spread, spread_flipped = reach.directions(count)
    # Most terms peak at an edge, so a ring at the bottom and one at the top are added.
    ring = np.arange(0, 360, 0.5)
    edges = np.repeat([reach.min_el_deg, 90 - POLE_HOLD_DEG], ring.size)
    directions = Angles(np.concatenate([spread.lon, ring, ring]), np.concatenate([spread.lat, edges]))
    flipped = np.concatenate([spread_flipped, (np.arange(edges.size) % 2 == 1) & reach.flips])
    sky = in_both_frames(mount, directions, "altaz")

    known = {**(sensor_ranges or {}), **old.sensor_ranges, **new.sensor_ranges}
    ranges = {name: known.get(name, (0.0, 0.0)) for name in (*old.sensors, *new.sensors)}
    middles, air = {name: sum(ends) / 2 for name, ends in ranges.items()}, Air.standard(mount.site.height_m)
    lifts = [
        refraction_curve(s.refraction, air, mount.site, wavelength_m).lift_arcsec(directions.lat) for s in (old, new)
    ]

    def change_arcsec(sensors: Mapping[str, float]) -> Floats:
        before, after = (
            corrections_in_both_frames(model_of(mount, each).under(sensors), sky, flipped, lift)[mount.kind]
            for each, lift in zip((old, new), lifts, strict=True)
        )
        cross = wrap_deg(after.encoder.lon - before.encoder.lon) * after.cos_lat
        return np.stack([cross, after.encoder.lat - before.encoder.lat]) * ARCSEC_PER_DEG

    usual = change_arcsec(middles)
    swings = sum(np.abs(change_arcsec(middles | {name: high}) - usual) for name, (_, high) in ranges.items())
    moved = np.hypot(*(np.abs(usual) + swings))
    worst = int(np.argmax(moved))
    return Movement(
        largest_arcsec=float(moved[worst]),
        rms_arcsec=float(np.sqrt(np.mean(np.hypot(*usual[:, :count]) ** 2))),
        az_deg=float(directions.lon[worst]),
        el_deg=float(directions.lat[worst]),
        flipped=bool(flipped[worst]),
    )
