"""The refraction methods, each as a lift against the target's elevation."""

from collections.abc import Callable
from math import inf
from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere.air import ZERO_C_IN_K, Air, saturation_hpa
from pointd.atmosphere.raytrace import Atmosphere
from pointd.atmosphere.site import Site

Method = Literal["ray-trace", "von-hoerner", "none"]

_MMHG_PER_HPA = 760 / 1013.25
_DUCTS_REACH_DEG = 2.0
_SPACING = np.linspace(0, 1, 128) ** 2.5


class Lift(NamedTuple):
    """What a method gives for one state of the air. Elevations are the target's."""

    arcsec: Callable[[Floats], Floats]
    lowest_deg: float
    """`arcsec` is defined from here to the zenith."""
    doubtful_below_deg: float = -inf


def elevation_nodes(lowest_deg: float) -> Floats:
    """Elevations up to the zenith, crowded at the bottom where refraction changes fastest."""
    return lowest_deg + (90 - lowest_deg) * _SPACING


def _ray_trace(air: Air, site: Site, wavelength_m: float) -> Lift:
    atmosphere = Atmosphere([air], site, wavelength_m)
    observed = elevation_nodes(atmosphere.lowest_ray_deg())
    bending = atmosphere.bending_arcsec(observed)
    target = observed - bending / ARCSEC_PER_DEG
    return Lift(CubicSpline(target, bending), target[0], _DUCTS_REACH_DEG if observed[0] > 0 else -inf)


def _von_hoerner(air: Air, site: Site, wavelength_m: float) -> Lift:
    """Equations 13 and 15 of von Hoerner (1993): a radio formula, the same at every wavelength."""
    kelvin, vapour = air.temperature_c + ZERO_C_IN_K, _von_hoerner_vapour_mmhg(air)
    k_arcmin = (0.354 * air.pressure_hpa * _MMHG_PER_HPA - 0.0585 * vapour + 1701 * vapour / kelvin) / kelvin

    def arcsec(el_deg: Floats) -> Floats:
        el = np.radians(el_deg)
        lift: Floats = 60 * k_arcmin * np.cos(el) / (np.sin(el) + 0.00175 / np.tan(el + np.radians(2.5)))
        return lift

    return Lift(arcsec, -2.0)


def _von_hoerner_vapour_mmhg(air: Air) -> float:
    def equation_12(dew_point_c: float) -> float:
        d = dew_point_c / 10
        return 4.58 + 3.369 * d + 1.029 * d**2 + 0.2080 * d**3 + 0.02778 * d**4

    dew_point_c = air.dew_point_c
    if dew_point_c is not None and dew_point_c >= -20:
        return equation_12(dew_point_c)
    # The polynomial turns upward below −28 °C, so the true vapour pressure takes over, scaled to meet it.
    return equation_12(-20) * air.vapour_pressure_hpa / saturation_hpa(-20, air.pressure_hpa)


def _none(air: Air, site: Site, wavelength_m: float) -> Lift:
    return Lift(np.zeros_like, 0.0)


METHODS: dict[Method, Callable[[Air, Site, float], Lift]] = {
    "ray-trace": _ray_trace,
    "von-hoerner": _von_hoerner,
    "none": _none,
}
