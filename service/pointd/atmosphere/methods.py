"""The refraction methods, each as a lift against the target's elevation."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, inf
from typing import Literal, NamedTuple

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, ARCSEC_PER_RAD, Floats, within
from pointd.atmosphere.air import ZERO_C_IN_K, Air, saturation_hpa
from pointd.atmosphere.cubic import Cubic, cubics_through
from pointd.atmosphere.raytrace import EARTH_RADIUS_M, Atmosphere
from pointd.atmosphere.site import Site
from pointd.errors import InputError, listing
from pointd.maths import ARRAY, Maths, Value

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
        if self.method not in _METHODS:
            raise InputError(f"There is no refraction method {self.method!r}; there are {listing(_METHODS)}.")
        within("The refraction scale", self.scale, 0, 2, "It is a plain factor, normally 1.")
        for name, usual in (("dry_height_m", 8000.0), ("wet_height_m", 2000.0)):
            height = getattr(self, name)
            if self.method == "two-term":
                object.__setattr__(self, name, usual if height is None else float(within(name, height, 500, 12000)))
            elif height is not None:
                raise InputError(f"{name} is a setting of the two-term refraction, but the method is {self.method}.")


@dataclass(frozen=True, slots=True)
class VonHoerner:
    """Radio refraction in arcsec: R = 60 K cos E / (sin E + 0.00175 cot(E + 2.5°)).

    E is the target's elevation in vacuum, from −2° to 90°, and not the observed one. K is in arcmin: 1.0003 for
    920 hPa, 10 °C and a dew point of 5 °C. R does not depend on wavelength, and is not for optical use. In Green Bank's
    weather it departs from the ray trace by up to 0.8″ at 45°, 7.5″ at 10° and 23″ at 5°.
    Source: S. von Hoerner, "Astronomical Pointing Parameters" (1993), equation 15.
    """

    k_arcmin: float

    def at(self, maths: Maths, el_deg: Value) -> Value:
        """R in arcsec, at the target's elevation in degrees."""
        (sin_el, cos_el), (sin_up, cos_up) = maths.sin_cos(el_deg), maths.sin_cos(el_deg + 2.5)
        return 60 * self.k_arcmin * cos_el / (sin_el + 0.00175 * cos_up / sin_up)

    @property
    def knots(self) -> Floats:
        return elevation_nodes(-2.0)

    @property
    def values(self) -> Floats:
        values: Floats = self.at(ARRAY, self.knots)
        return values


class Lift(NamedTuple):
    """What a method gives for one state of the air. Elevations are the target's."""

    arcsec: Cubic | VonHoerner
    """Defined from its first knot to the zenith."""
    doubtful_below_deg: float = -inf


class RefractionInputs(NamedTuple):
    """All that refraction depends on."""

    settings: Refraction
    air: Air
    site: Site
    wavelength_m: float


def elevation_nodes(lowest_deg: float | Floats) -> Floats:
    """128 elevations in degrees up to the zenith, crowded at the bottom, where refraction changes fastest."""
    return lowest_deg + (90 - lowest_deg) * _SPACING


def lifts_of(all_inputs: Sequence[RefractionInputs]) -> list[Lift]:
    """The unscaled refraction for each of these inputs, which must share a method and a wavelength."""
    return _METHODS[all_inputs[0].settings.method](all_inputs)


def _against_target(observed_deg: Floats, bending_arcsec: Floats) -> list[Cubic]:
    return cubics_through(observed_deg - bending_arcsec / ARCSEC_PER_DEG, bending_arcsec)


def _ray_trace(all_inputs: Sequence[RefractionInputs]) -> list[Lift]:
    """A spline through 128 traced rays. It is within 0.0004″ of PAL's `refro` from 0° to 90°."""
    atmosphere = Atmosphere(
        [each.air for each in all_inputs], [each.site for each in all_inputs], all_inputs[0].wavelength_m
    )
    lowest = atmosphere.lowest_rays_deg()
    observed = elevation_nodes(lowest[:, None])
    tables = _against_target(observed, atmosphere.bending_arcsec(observed))
    return [Lift(table, _DUCTS_REACH_DEG if low else -inf) for table, low in zip(tables, lowest.tolist(), strict=True)]


def _von_hoerner(inputs: RefractionInputs) -> Lift:
    """K in arcmin is the memo's equation 13, with pressures in mmHg."""
    air = inputs.air
    kelvin, vapour = air.temperature_c + ZERO_C_IN_K, _von_hoerner_vapour_mmhg(air)
    return Lift(
        VonHoerner((0.354 * air.pressure_hpa * _MMHG_PER_HPA - 0.0585 * vapour + 1701 * vapour / kelvin) / kelvin)
    )


def _von_hoerner_vapour_mmhg(air: Air) -> float:
    """The memo's equation 12, a polynomial in the dew point, as far down as it holds."""

    def equation_12(dew_point_c: float) -> float:
        d = dew_point_c / 10
        return 4.58 + 3.369 * d + 1.029 * d**2 + 0.2080 * d**3 + 0.02778 * d**4

    dew_point_c = air.dew_point_c
    if dew_point_c is not None and dew_point_c >= -20:
        return equation_12(dew_point_c)
    # The polynomial turns upward below −28 °C, so the true vapour pressure takes over, scaled to meet it.
    return equation_12(-20) * air.vapour_pressure_hpa / saturation_hpa(-20, air.pressure_hpa)


def _two_term(inputs: RefractionInputs) -> Lift:
    """Radio refraction as A cot E − B cot³ E, at the observed elevation E.

    It diverges near 3°, so from there down it is held and flagged. In Green Bank's weather it departs from the ray
    trace by up to 0.2″ at 45°, 1.9″ at 10° and 27″ at 5°.
    Source: T. Murphy, "Pointing Accuracy of the 45-Foot Antenna" (1992), whose plus sign before B is a misprint.
    """
    settings, air = inputs.settings, inputs.air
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
    (table,) = _against_target(observed[None], bending[None])
    return Lift(table, float(table.knots[0]))


NO_LIFT = Lift(Cubic(np.vstack([[0.0, 30, 60, 90], np.zeros((4, 4))])))

_METHODS: dict[Method, Callable[[Sequence[RefractionInputs]], list[Lift]]] = {
    "ray-trace": _ray_trace,
    "von-hoerner": lambda all_inputs: list(map(_von_hoerner, all_inputs)),
    "two-term": lambda all_inputs: list(map(_two_term, all_inputs)),
    "none": lambda all_inputs: [NO_LIFT] * len(all_inputs),
}
