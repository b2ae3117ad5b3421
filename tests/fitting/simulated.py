"""Simulated runs of telescopes that are built from exact rotations, with errors that no stock model has."""

from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from pointd.atmosphere import Air, Refraction, Site
from pointd.formats import Observation
from pointd.pointing import Corrector, Mount
from pointd.simulator.mechanics import Flaws, Mechanism, vectors

SITE = Site(38.4, 800, -80)
FLAWS = Flaws(lon_zero=40, lat_zero=-25, tilt_forward=12, tilt_sideways=-8, skew=15, collimation=20)
FIRST_NIGHT = datetime(2020, 3, 1, 1, tzinfo=UTC)
STOCK = {"model": "tpoint"}


def sky(rng, count, az=(0, 360), el=(12, 86)):
    """Azimuths and elevations, even by area, and clear of the celestial pole."""
    az, el = rng.uniform(*az, count), np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians(el)), count)))
    near_pole = vectors(az, el) @ vectors(np.array(0.0), np.array(SITE.latitude_deg)) > np.cos(np.radians(5))
    return az + 30 * near_pole, el


def nightly(nights, each, days_apart=1):
    """The times of `each` observations a night, over six hours."""
    hours = [24 * days_apart * night + 6 * step / each for night in range(nights) for step in range(each)]
    return [FIRST_NIGHT + timedelta(hours=hour) for hour in hours]


def no_more(lon, lat):
    return np.zeros((len(lon), 2))


def ripples(rng, count, arcsec):
    """A few harmonics of one angle, as gears and tracks give."""
    chosen = [(rng.integers(2), rng.integers(2), rng.integers(2, 5), rng.uniform(0, 7)) for _ in range(count)]

    def errors(lon, lat):
        found = np.zeros((len(lon), 2))
        for axis, of, order, phase in chosen:
            found[:, axis] += (
                arcsec * np.sin(order * np.radians((lon, lat)[of]) + phase) * np.cos(np.radians(lat)) ** (1 - axis)
            )
        return found

    return errors


def bumps(rng, arcsec, width_deg=35):
    """Smooth errors that are no harmonic: eight Gaussian bumps on each axis."""
    centres = vectors(rng.uniform(0, 360, 16), np.degrees(np.arcsin(rng.uniform(-0.2, 1, 16))))
    heights = rng.normal(0, arcsec, 16)

    def errors(lon, lat):
        each = heights * np.exp((vectors(lon, lat) @ centres.T - 1) / np.radians(width_deg) ** 2)
        return each.reshape(-1, 2, 8).sum(axis=2)

    return errors


@dataclass
class Telescope:
    """An equatorial one is a German mount, which is flipped in the east."""

    kind: str = "altaz"
    more: object = no_more
    """Further errors in arcsec, cross and along, from the mechanical angles."""
    flaws: Flaws = field(default=FLAWS)

    def __post_init__(self):
        self.mount, self._mechanism = Mount(self.kind, SITE), Mechanism(self.kind, SITE.latitude_deg, self.flaws)
        self._axes = ("az", "el") if self.kind == "altaz" else ("ha", "dec")

    def _found(self, az, el, errors):
        directions, flipped = vectors(az, el), (az % 360 < 180) & (self.kind == "equatorial")
        target = self._mechanism.nominal(directions, np.zeros_like(flipped))
        mechanical = self._mechanism.nominal(directions, flipped)
        cross, along = (errors + self.more(*mechanical)).T / 3600
        lon, lat = self._mechanism.peak_up(directions, flipped)
        return target, flipped, (lon + cross / np.cos(np.radians(mechanical[1])), lat + along)

    def rows(self, places, errors, times=None, names=None, **common):
        """As they are posted. `errors` are in arcsec, and move the encoders as a slip would."""
        target, flipped, encoder = self._found(*places, errors)
        keys = [*(f"{axis}_deg" for axis in self._axes), *(f"encoder_{axis}_deg" for axis in self._axes), "flipped"]
        columns = zip(*(each.tolist() for each in (*target, *encoder, flipped)), strict=True)
        return [
            dict(zip(keys, row, strict=True), id=f"{names or 's'}{index}", refracted=True, **common)
            | ({"time": times[index].isoformat()} if times else {})
            for index, row in enumerate(columns)
        ]

    def observe(self, places, errors, times=None, names=None, **common):
        return [Observation.parse(row).measurement() for row in self.rows(places, errors, times, names, **common)]

    def misses_arcsec(self, coefficients, places):
        """How far a set is from the truth at each place, on the sky."""
        target, flipped, (lon, lat) = self._found(*places, 0)
        asked = {f"{axis}_deg": angle for axis, angle in zip(self._axes, target, strict=True)}
        answer = Corrector(
            self.mount, replace(coefficients, refraction=Refraction("none")), Air.standard(0), 0.21
        ).correct(**asked, flipped=flipped)
        by_lon, by_lat = (getattr(answer, f"encoder_{axis}_deg") for axis in self._axes)
        return 3600 * np.hypot(
            ((by_lon - lon + 180) % 360 - 180) * np.cos(np.radians(lat)), (by_lat - lat + 180) % 360 - 180
        )


def correlated(rng, count, arcsec, correlation):
    """Noise on both axes, in which each value remembers the last."""
    noise = rng.normal(0, arcsec, (count, 2))
    for row in range(1, count):
        noise[row] = correlation * noise[row - 1] + np.sqrt(1 - correlation**2) * noise[row]
    return noise


def drifting(rng, times, arcsec, fading_s):
    """Errors on both axes that wander about zero, and forget themselves in this time."""
    errors = rng.normal(0, arcsec, (len(times), 2))
    for row in range(1, len(times)):
        kept = np.exp(-(times[row] - times[row - 1]).total_seconds() / fading_s)
        errors[row] = kept * errors[row - 1] + np.sqrt(1 - kept**2) * errors[row]
    return errors


def with_outliers(rng, noise, share=0.05, times=15):
    wild = rng.random(len(noise)) < share
    return noise + wild[:, None] * rng.normal(0, times * noise.std(), noise.shape)
