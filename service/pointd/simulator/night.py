"""A simulated night: the weather, the sources, and what a flawed telescope measures of them."""

from dataclasses import dataclass
from typing import Any

import erfa
import numpy as np

from pointd.arrays import Bools, Floats
from pointd.simulator.mechanics import Mechanism, angles_deg, separation_arcsec, vectors

_LOWEST_EL_DEG = 15.0
"""The two-term refraction below is good to a few tenths of an arcsec from here up."""


@dataclass(frozen=True)
class SimulatedWeather:
    pressure_hpa: float
    temperature_c: float
    relative_humidity_pct: float

    @staticmethod
    def during_night(fraction: float) -> "SimulatedWeather":
        """A mild night at 800 m that cools and dampens, from dusk (0) to dawn (1)."""
        return SimulatedWeather(round(921 + 2 * fraction, 1), round(14 - 8 * fraction, 1), round(55 + 30 * fraction, 1))

    def refract(self, directions: Floats, wavelength_m: float) -> Floats:
        """By ERFA's A tan z + B tan³ z."""
        # ERFA's humidity is a ratio of mixing ratios, and a hygrometer's one of vapour pressures.
        saturation = 6.112 * np.exp(17.62 * self.temperature_c / (243.12 + self.temperature_c)) / self.pressure_hpa
        humidity = self.relative_humidity_pct / 100
        humidity *= (1 - saturation) / (1 - humidity * saturation)
        a, b = erfa.refco(self.pressure_hpa, self.temperature_c, humidity, wavelength_m * 1e6)
        az, el = angles_deg(directions)
        seen = el
        for _ in range(5):
            tan_z = 1 / np.tan(np.radians(seen))
            seen = el + np.degrees(a * tan_z + b * tan_z**3)
        return vectors(az, seen)


@dataclass(frozen=True)
class Telescope:
    mechanism: Mechanism
    wavelength_m: float
    noise_arcsec: float
    """Of one measurement, on each axis."""

    @property
    def axes(self) -> tuple[str, str]:
        return ("az", "el") if self.mechanism.kind == "altaz" else ("ha", "dec")

    def sources(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats, Bools]:
        """Targets in the mount's own axes, clear of its pole; an equatorial mount flips for those in the west."""
        heights = rng.uniform(np.sin(np.radians(_LOWEST_EL_DEG)), 1, 4 * count + 20)
        directions = vectors(rng.uniform(0, 360, heights.size), np.degrees(np.arcsin(heights)))
        lon, lat = self.mechanism.nominal(directions, np.zeros(heights.size, dtype=np.bool_))
        clear = np.flatnonzero(np.abs(lat) < 85)[:count]
        if self.mechanism.kind == "altaz":
            return lon[clear] % 360, lat[clear], np.zeros(count, dtype=np.bool_)
        return lon[clear], lat[clear], lon[clear] > 0

    def seen(self, lon_deg: Floats, lat_deg: Floats, weather: SimulatedWeather | None) -> Floats:
        """Where targets appear; in vacuum if there is no weather."""
        directions = np.asarray(self.mechanism.frame.apply(vectors(lon_deg, lat_deg)))
        return weather.refract(directions, self.wavelength_m) if weather else directions

    def observe(self, count: int, weather: SimulatedWeather | None, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Observations in the encoder form, with noise."""
        lon, lat, flipped = self.sources(count, rng)
        encoder_lon, encoder_lat = self.mechanism.peak_up(self.seen(lon, lat, weather), flipped)
        cross, along = rng.normal(0, self.noise_arcsec / 3600, (2, count))
        lon_name, lat_name = self.axes
        columns = {
            f"{lon_name}_deg": lon,
            f"{lat_name}_deg": lat,
            "flipped": flipped,
            f"encoder_{lon_name}_deg": encoder_lon + cross / np.cos(np.radians(lat)),
            f"encoder_{lat_name}_deg": encoder_lat + along,
        }
        sigmas = dict.fromkeys((f"sigma_cross_{lat_name}_arcsec", f"sigma_{lat_name}_arcsec"), self.noise_arcsec)
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) | (sigmas if self.noise_arcsec else {}) for row in rows]

    def miss_arcsec(
        self, target: tuple[Floats, Floats], encoder: tuple[Floats, Floats], weather: SimulatedWeather | None
    ) -> Floats:
        """How far the beam is from each target when the encoders are driven to these readings."""
        return separation_arcsec(self.mechanism.beam(*encoder), self.seen(*target, weather))
