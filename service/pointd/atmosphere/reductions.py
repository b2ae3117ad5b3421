"""The ways in which stations reduce their pressure to sea level, forwards and back."""

from math import exp
from typing import Literal

from pointd.atmosphere.air import HPA_PER_UNIT, ZERO_C_IN_K, station_pressure_hpa

Reduction = Literal["station", "sea-level", "weewx", "altimeter"]

_SCALE_HEIGHT_M_PER_K = 29.263
_ALTIMETER_POWER, _ALTIMETER_ROOT, _ALTIMETER_PER_M = 0.1903, 5.255, 1.313e-5 / 0.3048


def at_station_hpa(reduction: Reduction, sent_hpa: float, temperature_c: float, height_m: float) -> float:
    """The pressure at a station of this height and temperature, from the one that it sends.

    `sea-level` is a column that warms by 6.5 K/km downwards. `weewx` is WeeWX's barometer, a column at the station's
    temperature throughout. `altimeter` is the altimeter setting (QNH) in the form of the US ASOS stations, which is
    WeeWX's too, and does not depend on temperature. The last two undo WeeWX 5's formulas to 0.01 hPa.
    """
    if reduction == "altimeter":
        raised = (sent_hpa / HPA_PER_UNIT["inHg"]) ** (1 / _ALTIMETER_ROOT) - _ALTIMETER_PER_M * height_m
        return float(raised ** (1 / _ALTIMETER_POWER) * HPA_PER_UNIT["inHg"])
    return sent_hpa * _ratio(reduction, temperature_c, height_m)


def as_sent_hpa(reduction: Reduction, station_hpa: float, temperature_c: float, height_m: float) -> float:
    """The inverse of `at_station_hpa`."""
    if reduction == "altimeter":
        raised = (station_hpa / HPA_PER_UNIT["inHg"]) ** _ALTIMETER_POWER + _ALTIMETER_PER_M * height_m
        return float(raised**_ALTIMETER_ROOT * HPA_PER_UNIT["inHg"])
    return station_hpa / _ratio(reduction, temperature_c, height_m)


def _ratio(reduction: Reduction, temperature_c: float, height_m: float) -> float:
    if reduction == "weewx":
        return exp(-height_m / (_SCALE_HEIGHT_M_PER_K * (temperature_c + ZERO_C_IN_K)))
    return station_pressure_hpa(1, temperature_c, height_m) if reduction == "sea-level" else 1
