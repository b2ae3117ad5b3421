"""Refraction by tracing a ray through Hohenkerk and Sinclair's model atmosphere.

The bending is R = −∫ (n′/n) tan z dr, with n·r·sin z constant along the ray. It is integrated over
height and not over z, because z stops being monotonic in air that ducts.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pointd.arrays import ARCSEC_PER_RAD, Floats, within
from pointd.atmosphere.air import LAPSE_K_PER_M, VAPOUR_EXPONENT, ZERO_C_IN_K, Air
from pointd.atmosphere.site import Site, check_wavelength

EARTH_RADIUS_M = 6378120.0
_TROPOPAUSE_M = 11000.0
_TOP_M = 80000.0
_RADIO_FROM_M = 100e-6
_DRY_AIR_KG_PER_KMOL = 28.9644
_WATER_KG_PER_KMOL = 18.0152
_GAS_CONSTANT = 8314.32

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DUCTING_SLOPE = 0.25
"""d(n·r)/dr at the ground is about 0.8 in ordinary air; at 0 a level ray follows the Earth's curve."""

_Layer = Callable[[Floats], tuple[Floats, Floats]]
"""From height above the observer (m) to n − 1 and dn/dr (per m)."""


class Atmosphere:
    """One model atmosphere for each `Air`, all above one site and at one wavelength."""

    def __init__(self, airs: Sequence[Air], site: Site, wavelength_m: float) -> None:
        check_wavelength(wavelength_m)
        # Columns, so that they broadcast against each ray's row of integration nodes.
        self._pressure = np.array([[air.pressure_hpa] for air in airs])
        self._kelvin = np.array([[air.temperature_c + ZERO_C_IN_K] for air in airs])
        self._vapour = np.array([[air.vapour_pressure_hpa] for air in airs])
        self._constants = _refractivity_constants(wavelength_m)
        gravity = 9.784 * (1 - 0.0026 * np.cos(2 * np.radians(site.latitude_deg)) - 2.8e-7 * site.height_m)
        self._kelvin_per_m = _DRY_AIR_KG_PER_KMOL * gravity / _GAS_CONSTANT
        self._radius = EARTH_RADIUS_M + site.height_m
        self._tropopause = _TROPOPAUSE_M - site.height_m
        self._top = _TOP_M - site.height_m
        self._ground, gradient = self._troposphere(np.zeros((1, 1)))
        self._ground_slope = 1 + self._radius * gradient / (1 + self._ground)

    def bending_arcsec(self, observed_el_deg: Floats) -> Floats:
        """Refraction of rays that arrive at these elevations: one for each air, or any number for one air."""
        elevation = np.radians(observed_el_deg)[:, None]
        slope = np.maximum(self._ground_slope, _DUCTING_SLOPE)
        low = self._bending(elevation, self._troposphere, 0, self._tropopause, slope)
        high = self._bending(elevation, self._stratosphere, self._tropopause, self._top, np.ones((1, 1)))
        return (low + high) * ARCSEC_PER_RAD

    def lowest_ray_deg(self) -> float:
        """The lowest observed elevation that can be traced: 0, unless the air ducts or nearly does."""
        if self._ground_slope.min() >= _DUCTING_SLOPE:
            return 0.0
        heights = np.linspace(0, self._tropopause, 200)[None, :]
        dip = -self._growth(heights, self._troposphere(heights)[0]).min()
        return float(np.degrees(np.arccos(1 - dip))) + 0.5

    def _bending(self, elevation: Floats, layer: _Layer, bottom: float, top: float, slope: Floats) -> Floats:
        # tan z has a square-root singularity at the foot of a level ray. The variable v, which is
        # about cos z, removes it: v² = sin²E + rate·height.
        sin2, rate = np.sin(elevation) ** 2, 2 * slope / self._radius
        first = np.sqrt(sin2 + rate * bottom)
        half_span = (np.sqrt(sin2 + rate * top) - first) / 2
        step = half_span * (_NODES + 1)
        height = bottom + step * (2 * first + step) / rate
        excess, gradient = layer(height)
        growth = self._growth(height, excess)
        tan_z = np.cos(elevation) / np.sqrt(sin2 + growth * (2 + growth))
        integrand = -gradient / (1 + excess) * tan_z * 2 * (first + step) / rate
        bending: Floats = (integrand * half_span) @ _WEIGHTS
        return bending

    def _growth(self, height: Floats, excess: Floats) -> Floats:
        """n·r over its value at the observer, less 1."""
        growth: Floats = (excess - self._ground + (1 + excess) * height / self._radius) / (1 + self._ground)
        return growth

    def _troposphere(self, height: Floats) -> tuple[Floats, Floats]:
        k1, k2, k3 = self._constants
        gamma, delta = self._kelvin_per_m / LAPSE_K_PER_M, VAPOUR_EXPONENT
        lightness = self._vapour * (1 - _WATER_KG_PER_KMOL / _DRY_AIR_KG_PER_KMOL) * gamma / (delta - gamma)
        kelvin = self._kelvin - LAPSE_K_PER_M * height
        u = kelvin / self._kelvin
        moist = u**delta / kelvin
        # Three parts, each a power of the temperature.
        dry = k1 * (self._pressure + lightness) * u**gamma / kelvin
        induced = -(k1 * lightness + k2 * self._vapour) * moist
        dipole = k3 * self._vapour * moist / kelvin
        per_log_kelvin = (gamma - 1) * dry + (delta - 1) * induced + (delta - 2) * dipole
        return 1e-6 * (dry + induced + dipole), -1e-6 * per_log_kelvin * LAPSE_K_PER_M / kelvin

    def _stratosphere(self, height: Floats) -> tuple[Floats, Floats]:
        at_tropopause, _ = self._troposphere(np.full((1, 1), self._tropopause))
        decay = self._kelvin_per_m / (self._kelvin - LAPSE_K_PER_M * self._tropopause)
        excess = at_tropopause * np.exp(-decay * (height - self._tropopause))
        return excess, -decay * excess


def _refractivity_constants(wavelength_m: float) -> tuple[float, float, float]:
    """k1, k2 and k3 in 1e6 (n − 1) = (k1 P − k2 e)/T + k3 e/T²: Rüeger's for radio, the IAG's for light."""
    if wavelength_m >= _RADIO_FROM_M:
        return 77.6890, 6.3938, 375463.0
    microns = wavelength_m * 1e6
    return (287.6155 + 1.62887 / microns**2 + 0.01360 / microns**4) * ZERO_C_IN_K / 1013.25, 11.2684, 0.0


def ray_trace_arcsec(observed_el_deg: ArrayLike, air: Air, site: Site, wavelength_m: float) -> Floats:
    """Refraction at *observed* elevations from 0° to 90°, traced directly. Held below any duct."""
    elevation = within("observed_el_deg", observed_el_deg, 0, 90)
    atmosphere = Atmosphere([air], site, wavelength_m)
    traceable = np.maximum(elevation.ravel(), atmosphere.lowest_ray_deg())
    return atmosphere.bending_arcsec(traceable).reshape(elevation.shape)
