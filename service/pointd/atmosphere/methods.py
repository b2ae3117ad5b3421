"""The refraction methods, each as a lift against the target's elevation."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, inf
from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from pointd.arrays import ARCSEC_PER_DEG, ARCSEC_PER_RAD, Floats, within
from pointd.atmosphere.air import ZERO_C_IN_K, Air, saturation_hpa
from pointd.atmosphere.raytrace import EARTH_RADIUS_M, Atmosphere
from pointd.atmosphere.site import Site
from pointd.errors import InputError, listing

Method = Literal["ray-trace", "von-hoerner", "two-term", "none"]

_MMHG_PER_HPA = 760 / 1013.25
_DUCTS_REACH_DEG = 2.0
_SPACING = np.linspace(0, 1, 128) ** 2.5


@dataclass(frozen=True)
class Refraction:
    """A method, and the factor on its lift at the target's elevation."""

    method: Method = "ray-trace"
    scale: float = 1.0
    dry_height_m: float | None = None
    """With `wet_height_m`, the scale heights of `two-term`: 8000 m and 2000 m unless given."""
    wet_height_m: float | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"There is no refraction method {self.method!r}; there are {listing(METHODS)}.")
        within("The refraction scale", self.scale, 0, 2, "It is a plain factor, normally 1.")
        for name, usual in (("dry_height_m", 8000.0), ("wet_height_m", 2000.0)):
            height = getattr(self, name)
            if self.method == "two-term":
                object.__setattr__(self, name, usual if height is None else float(within(name, height, 500, 12000)))
            elif height is not None:
                raise InputError(f"{name} is a setting of the two-term refraction, but the method is {self.method}.")


class Lift(NamedTuple):
    """What a method gives for one state of the air. Elevations are the target's."""

    arcsec: Callable[[Floats], Floats]
    lowest_deg: float
    """`arcsec` is defined from here to the zenith."""
    doubtful_below_deg: float = -inf


def elevation_nodes(lowest_deg: float) -> Floats:
    """Elevations up to the zenith, crowded at the bottom where refraction changes fastest."""
    return lowest_deg + (90 - lowest_deg) * _SPACING


def _ray_trace(settings: Refraction, air: Air, site: Site, wavelength_m: float) -> Lift:
    atmosphere = Atmosphere([air], site, wavelength_m)
    observed = elevation_nodes(atmosphere.lowest_ray_deg())
    bending = atmosphere.bending_arcsec(observed)
    target = observed - bending / ARCSEC_PER_DEG
    return Lift(CubicSpline(target, bending), target[0], _DUCTS_REACH_DEG if observed[0] > 0 else -inf)


def _von_hoerner(settings: Refraction, air: Air, site: Site, wavelength_m: float) -> Lift:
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


def _two_term(settings: Refraction, air: Air, site: Site, wavelength_m: float) -> Lift:
    """Murphy (1992), for radio: A cot E − B cot³ E at the observed elevation. The memo's plus sign is a misprint."""
    assert settings.dry_height_m is not None
    assert settings.wet_height_m is not None
    kelvin, dew_point_c = air.temperature_c + 273.2, air.dew_point_c
    vapour_hpa = 0.0 if dew_point_c is None else exp(17.27 * dew_point_c / (237.3 + dew_point_c) + 1.81)
    dry, wet = 77.6e-6 * air.pressure_hpa / kelvin, 77.6e-6 * 4810 * vapour_hpa / kelvin**2
    x, y = dry + wet, (dry * settings.dry_height_m + wet * settings.wet_height_m) / EARTH_RADIUS_M
    a, b = x - y, y - x**2 / 2
    # The series peaks near 3° and then dives, so it is held from there down.
    observed = elevation_nodes(max(3.0, np.degrees(np.arctan(np.sqrt(max(3 * b / a, 0))))))
    cot = 1 / np.tan(np.radians(observed))
    bending = (a * cot - b * cot**3) * ARCSEC_PER_RAD
    target = observed - bending / ARCSEC_PER_DEG
    return Lift(CubicSpline(target, bending), target[0], target[0])


def _none(settings: Refraction, air: Air, site: Site, wavelength_m: float) -> Lift:
    return Lift(np.zeros_like, 0.0)


METHODS: dict[Method, Callable[[Refraction, Air, Site, float], Lift]] = {
    "ray-trace": _ray_trace,
    "von-hoerner": _von_hoerner,
    "two-term": _two_term,
    "none": _none,
}
