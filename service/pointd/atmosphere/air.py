"""The state of the air at one place, and how it changes with height."""

from dataclasses import dataclass
from math import log10
from typing import Self

from pointd.arrays import within
from pointd.maths import Value

ZERO_C_IN_K = 273.15
LAPSE_K_PER_M = 0.0065
SEA_LEVEL_HPA = 1013.25
HPA_PER_UNIT = {"hPa": 1.0, "mbar": 1.0, "Pa": 0.01, "kPa": 10.0, "bar": 1000.0, "inHg": 33.8639, "mmHg": 1.33322}
VAPOUR_EXPONENT = 18.36
"""Vapour pressure falls with height as temperature to this power (Hohenkerk and Sinclair)."""
_PRESSURE_EXPONENT = 5.25588
"""The same for total pressure, in the standard atmosphere."""


def saturation_hpa(temperature_c: float, pressure_hpa: float) -> float:
    """Saturation vapour pressure over liquid water in moist air, in hPa; over water also below freezing.

    Meant for −40 to +40 °C. There the value for pure water is within 0.25 % of Murphy and Koop's (2005), and from
    −60 to +60 °C within 0.7 %. Source: A. E. Gill, "Atmosphere–Ocean Dynamics" (1982), with his factor for moist air.
    """
    t = temperature_c
    over_pure_water: float = 10 ** ((0.7859 + 0.03477 * t) / (1 + 0.00412 * t))
    return over_pure_water * _enhancement(t, pressure_hpa)


def _enhancement(temperature_c: float, pressure_hpa: float) -> float:
    return 1 + pressure_hpa * (4.5e-6 + 6e-10 * temperature_c**2)


@dataclass(frozen=True)
class Air:
    """Pressure, temperature and water vapour at one height."""

    pressure_hpa: float
    temperature_c: float
    vapour_pressure_hpa: float

    def __post_init__(self) -> None:
        # Only what the formulas can take. `checked_air` says whether a reading is believable.
        within("pressure_hpa", self.pressure_hpa, 50, 4000)
        within("temperature_c", self.temperature_c, -160, 130)
        within("vapour_pressure_hpa", self.vapour_pressure_hpa, 0, self.pressure_hpa)

    @classmethod
    def from_dew_point(cls, pressure_hpa: float, temperature_c: float, dew_point_c: float) -> Self:
        """Air from its pressure where it is (not reduced to sea level), its temperature and its dew point over water.

        InputError outside 50 to 4000 hPa and −160 to 130 °C. The vapour pressure is that of `saturation_hpa`.
        """
        within("dew_point_c", dew_point_c, -160, 130)
        return cls(pressure_hpa, temperature_c, saturation_hpa(dew_point_c, pressure_hpa))

    @classmethod
    def from_humidity(cls, pressure_hpa: float, temperature_c: float, relative_humidity_pct: float) -> Self:
        """Air from its pressure where it is (not reduced to sea level), its temperature and its relative humidity.

        The humidity, from 0 to 100 %, is the vapour pressure over its saturation value above water, as a hygrometer
        gives it. The other ranges are those of `from_dew_point`.
        """
        within("temperature_c", temperature_c, -160, 130)
        within("relative_humidity_pct", relative_humidity_pct, 0, 100)
        vapour_hpa = relative_humidity_pct / 100 * saturation_hpa(temperature_c, pressure_hpa)
        return cls(pressure_hpa, temperature_c, vapour_hpa)

    @classmethod
    def standard(cls, height_m: float) -> Self:
        """The standard atmosphere at this height above sea level, at 50 % humidity.

        That is 1013.25 hPa and 15 °C at sea level, cooling by 6.5 K/km. It holds up to the tropopause at 11,000 m.
        """
        temperature_c = 15 - LAPSE_K_PER_M * height_m
        return cls.from_humidity(station_pressure_hpa(SEA_LEVEL_HPA, temperature_c, height_m), temperature_c, 50)

    @property
    def relative_humidity_pct(self) -> float:
        """Over water, also below freezing."""
        return 100 * self.vapour_pressure_hpa / saturation_hpa(self.temperature_c, self.pressure_hpa)

    @property
    def dew_point_c(self) -> float | None:
        """The inverse of `from_dew_point`, to rounding error. None for air with no water in it."""
        if self.vapour_pressure_hpa < 1e-12:
            return None
        dew_point = 0.0
        for _ in range(5):  # the enhancement factor depends, very weakly, on the answer
            power = log10(self.vapour_pressure_hpa / _enhancement(dew_point, self.pressure_hpa))
            dew_point = (power - 0.7859) / (0.03477 - 0.00412 * power)
        return dew_point


def raised(air: Air, height_m: float) -> Air:
    """The air `height_m` higher up, or lower down if that is negative.

    It follows the ray trace's troposphere: 6.5 K/km, hydrostatic pressure, and vapour pressure as temperature to the
    power 18.36, capped at saturation. It is meant for the step from a weather mast to a telescope, and knows nothing
    of inversions.
    """
    if height_m == 0:
        return air
    pressure_hpa, temperature_c, vapour_hpa, saturated_hpa = carried(air, height_m)
    return Air(pressure_hpa, temperature_c, min(vapour_hpa, saturated_hpa))


def carried(air: Air, height_m: Value) -> tuple[Value, Value, Value, Value]:
    """`raised` for one height or many: the pressure, the temperature, and the vapour pressure beside its cap."""
    cooling = LAPSE_K_PER_M * height_m
    ratio = 1 - cooling / (air.temperature_c + ZERO_C_IN_K)
    pressure_hpa, temperature_c = air.pressure_hpa * ratio**_PRESSURE_EXPONENT, air.temperature_c - cooling
    vapour_hpa = air.vapour_pressure_hpa * ratio**VAPOUR_EXPONENT
    return pressure_hpa, temperature_c, vapour_hpa, saturation_hpa(temperature_c, pressure_hpa)


def station_pressure_hpa(sea_level_hpa: float, temperature_c: float, height_m: float) -> float:
    """Undo a station's reduction to sea level, given the temperature at the station and its height.

    It is the barometric formula for a column that warms by 6.5 K/km downwards. A station that reduces by another
    convention is not undone exactly.
    """
    kelvin = temperature_c + ZERO_C_IN_K
    return float(sea_level_hpa * (kelvin / (kelvin + LAPSE_K_PER_M * height_m)) ** _PRESSURE_EXPONENT)


def pressure_height_m(pressure_hpa: float) -> float:
    """The height at which the standard atmosphere has this pressure."""
    ratio = (pressure_hpa / SEA_LEVEL_HPA) ** (1 / _PRESSURE_EXPONENT)
    return float((15 + ZERO_C_IN_K) * (1 - ratio) / LAPSE_K_PER_M)
