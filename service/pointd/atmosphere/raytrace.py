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
RADIO_FROM_M = 100e-6
"""From this wavelength up, refraction does not depend on it."""
_PLACE = ("latitude_deg", "height_m")
_DRY_AIR_KG_PER_KMOL = 28.9644
_WATER_KG_PER_KMOL = 18.0152
_GAS_CONSTANT = 8314.32

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)
_DUCTING_SLOPE = 0.25
"""d(n·r)/dr at the ground is about 0.8 in ordinary air; at 0 a level ray follows the Earth's curve."""

_Layer = Callable[[Floats], tuple[Floats, Floats]]
"""From height above the observer (m) to n − 1 and dn/dr (per m)."""


class Atmosphere:
    """One model atmosphere for each `Air`, above its own site or all above one.

    Arrays inside run over airs, rays and integration nodes.
    """

    def __init__(self, airs: Sequence[Air], sites: Sequence[Site], wavelength_m: float) -> None:
        check_wavelength(wavelength_m)
        self._pressure = _column([air.pressure_hpa for air in airs])
        self._kelvin = _column([air.temperature_c + ZERO_C_IN_K for air in airs])
        self._vapour = _column([air.vapour_pressure_hpa for air in airs])
        self._constants = _refractivity_constants(wavelength_m)
        latitude_deg, height_m = (_column([getattr(site, name) for site in sites]) for name in _PLACE)
        gravity = 9.784 * (1 - 0.0026 * np.cos(2 * np.radians(latitude_deg)) - 2.8e-7 * height_m)
        self._kelvin_per_m = _DRY_AIR_KG_PER_KMOL * gravity / _GAS_CONSTANT
        self._radius = EARTH_RADIUS_M + height_m
        self._tropopause = _TROPOPAUSE_M - height_m
        self._top = _TOP_M - height_m
        self._ground, gradient = self._troposphere(_column([0]))
        self._ground_slope = 1 + self._radius * gradient / (1 + self._ground)

    def bending_arcsec(self, observed_el_deg: Floats) -> Floats:
        """Refraction of rays that arrive at these observed elevations, which are given as a row for each air.

        The elevations must be from `lowest_rays_deg` to 90°. Each layer is integrated by Gauss–Legendre with 24 nodes.
        """
        elevation = np.radians(observed_el_deg)[:, :, None]
        sin2, slope = np.sin(elevation) ** 2, np.maximum(self._ground_slope, _DUCTING_SLOPE)
        low = self._bending(sin2, self._troposphere, _column([0]), self._tropopause, slope)
        high = self._bending(sin2, self._stratosphere, self._tropopause, self._top, _column([1]))
        bending: Floats = (low + high) * np.cos(elevation[:, :, 0]) * ARCSEC_PER_RAD
        return bending

    def lowest_rays_deg(self) -> Floats:
        """For each air, the lowest observed elevation that can be traced: 0, unless it ducts or nearly does."""
        ducts = self._ground_slope[:, 0, 0] < _DUCTING_SLOPE
        if not ducts.any():
            return np.zeros(ducts.size)
        heights = np.linspace(0, 1, 200) * self._tropopause
        dip = -self._growth(heights, self._troposphere(heights)[0]).min(axis=(1, 2))
        return np.where(ducts, np.degrees(np.arccos(np.minimum(1 - dip, 1))) + 0.5, 0.0)

    def _bending(self, sin2: Floats, layer: _Layer, bottom: Floats, top: Floats, slope: Floats) -> Floats:
        """Over cos E."""
        # tan z has a square-root singularity at the foot of a level ray. The variable v, which is
        # about cos z, removes it: v² = sin²E + rate·height.
        rate = 2 * slope / self._radius
        first = np.sqrt(sin2 + rate * bottom)
        half_span = (np.sqrt(sin2 + rate * top) - first) / 2
        step = half_span * (_NODES + 1)
        v = first + step
        height = bottom + step * (first + v) / rate
        excess, gradient = layer(height)
        growth = self._growth(height, excess)
        integrand = gradient * v / ((1 + excess) * np.sqrt(sin2 + growth * (2 + growth)))
        # Not a matrix product, whose last digits would depend on what else is traced at the same time.
        bending: Floats = np.einsum("ijk,k->ij", integrand, _WEIGHTS) * (-2 * half_span / rate)[:, :, 0]
        return bending

    def _growth(self, height: Floats, excess: Floats) -> Floats:
        """n·r over its value at the observer, less 1."""
        growth: Floats = (excess - self._ground + (1 + excess) * height / self._radius) / (1 + self._ground)
        return growth

    def _troposphere(self, height: Floats) -> tuple[Floats, Floats]:
        k1, k2, k3 = self._constants
        gamma, delta = self._kelvin_per_m / LAPSE_K_PER_M, VAPOUR_EXPONENT
        lightness = self._vapour * (1 - _WATER_KG_PER_KMOL / _DRY_AIR_KG_PER_KMOL) * gamma / (delta - gamma)
        # Three parts, each a power of u, the temperature over that at the ground.
        u = 1 - LAPSE_K_PER_M / self._kelvin * height
        log_u, per_kelvin = np.log(u), 1e-6 / self._kelvin
        moist = np.exp((delta - 1) * log_u)
        dry = k1 * (self._pressure + lightness) * per_kelvin * np.exp((gamma - 1) * log_u)
        induced = -(k1 * lightness + k2 * self._vapour) * per_kelvin * moist
        dipole = k3 * self._vapour / self._kelvin * per_kelvin * moist / u
        per_log_u = (gamma - 1) * dry + (delta - 1) * induced + (delta - 2) * dipole
        return dry + induced + dipole, -LAPSE_K_PER_M / self._kelvin * per_log_u / u

    def _stratosphere(self, height: Floats) -> tuple[Floats, Floats]:
        at_tropopause, _ = self._troposphere(self._tropopause)
        decay = self._kelvin_per_m / (self._kelvin - LAPSE_K_PER_M * self._tropopause)
        excess = at_tropopause * np.exp(-decay * (height - self._tropopause))
        return excess, -decay * excess


def _column(values: Sequence[float]) -> Floats:
    return np.array(values, dtype=np.float64)[:, None, None]


def _refractivity_constants(wavelength_m: float) -> tuple[float, float, float]:
    """k1, k2 and k3 in 1e6 (n − 1) = (k1 P − k2 e)/T + k3 e/T²: Rüeger's for radio, the IAG's for light."""
    if wavelength_m >= RADIO_FROM_M:
        return 77.6890, 6.3938, 375463.0
    microns = wavelength_m * 1e6
    return (287.6155 + 1.62887 / microns**2 + 0.01360 / microns**4) * ZERO_C_IN_K / 1013.25, 11.2684, 0.0


def ray_trace_arcsec(observed_el_deg: ArrayLike, air: Air, site: Site, wavelength_m: float) -> Floats:
    """Refraction in arcsec, observed less true elevation, traced directly and with no table.

    `observed_el_deg` is where the source is seen, from 0° to 90°, and not its elevation in vacuum. `air` is that at
    the telescope. `wavelength_m` is from 2e-7 to 100; from 100 µm up the refraction is the same at every wavelength.
    In air that ducts, the value from 0.5° above the duct is held below there.

    It agrees with PAL's `refro` to 0.00004″. The real sky departs from any model atmosphere by about 1″ at 10°.
    Source: the model atmosphere of C. Y. Hohenkerk and A. T. Sinclair (1985), which cools by 6.5 K/km up to 11 km and
    is isothermal from there to 80 km.
    """
    elevation = within("observed_el_deg", observed_el_deg, 0, 90)
    atmosphere = Atmosphere([air], [site], wavelength_m)
    traceable = np.maximum(elevation.reshape(1, -1), atmosphere.lowest_rays_deg())
    return atmosphere.bending_arcsec(traceable).reshape(elevation.shape)
