"""Whether a weather reading can be true, and what probably went wrong if it cannot."""

from pointd.arrays import within
from pointd.atmosphere.air import HPA_PER_UNIT, SEA_LEVEL_HPA, ZERO_C_IN_K, Air, station_pressure_hpa
from pointd.errors import InputError

PRESSURE_TOLERANCE_HPA = 45.0

_TEMPERATURE_C = (-95.0, 60.0)
_PRESSURE_HPA = (280.0, 1150.0)
_PRESSURE_UNITS_HPA = {unit: HPA_PER_UNIT[unit] for unit in ("Pa", "kPa", "inHg", "bar")}
# Hygrometers in fog read a little over saturation; up to these margins the air counts as saturated.
_MOST_HUMIDITY_PCT = 105.0
_DEW_POINT_MARGIN_K = 1.0
_HUMIDITY_DISAGREEMENT_PCT = 10.0


def checked_air(
    pressure_hpa: float,
    temperature_c: float,
    dew_point_c: float | None = None,
    relative_humidity_pct: float | None = None,
) -> Air:
    """The air that a reading describes; InputError if no air on Earth is like that."""
    within("temperature_c", temperature_c, *_TEMPERATURE_C, _temperature_hint(temperature_c))
    within("pressure_hpa", pressure_hpa, *_PRESSURE_HPA, _pressure_hint(pressure_hpa))
    if relative_humidity_pct is not None:
        within("relative_humidity_pct", relative_humidity_pct, 0, _MOST_HUMIDITY_PCT)
        relative_humidity_pct = min(relative_humidity_pct, 100)
    if dew_point_c is None:
        if relative_humidity_pct is None:
            raise InputError("The weather needs dew_point_c or relative_humidity_pct.")
        return Air.from_humidity(pressure_hpa, temperature_c, relative_humidity_pct)

    if dew_point_c > temperature_c + _DEW_POINT_MARGIN_K:
        raise InputError(
            f"dew_point_c is {dew_point_c:g}, above the air's temperature_c of {temperature_c:g}. "
            + (_temperature_hint(dew_point_c) or "Is it in °F, or are the two swapped? Send °C.")
        )
    within("dew_point_c", dew_point_c, -120, _TEMPERATURE_C[1] + _DEW_POINT_MARGIN_K)
    air = Air.from_dew_point(pressure_hpa, temperature_c, min(dew_point_c, temperature_c))
    implied_pct = air.relative_humidity_pct
    if relative_humidity_pct is not None and abs(implied_pct - relative_humidity_pct) > _HUMIDITY_DISAGREEMENT_PCT:
        raise InputError(
            f"dew_point_c means {implied_pct:.0f} % humidity, but relative_humidity_pct is "
            f"{relative_humidity_pct:g}. Send only the one that is measured."
        )
    return air


def check_pressure_at_height(
    air: Air, height_m: float, tolerance_hpa: float = PRESSURE_TOLERANCE_HPA, mend: str = ""
) -> None:
    """Refuse a pressure that does not belong to this height, such as one reduced to sea level."""
    standard_hpa = Air.standard(height_m).pressure_hpa
    # Pressure falls faster with height in cold air: polar sites lie well below the standard.
    for_temperature_hpa = station_pressure_hpa(SEA_LEVEL_HPA, air.temperature_c, height_m)
    low, high = sorted((standard_hpa, for_temperature_hpa))
    if not low - tolerance_hpa <= air.pressure_hpa <= high + tolerance_hpa:
        if abs(air.pressure_hpa * HPA_PER_UNIT["mmHg"] - standard_hpa) <= tolerance_hpa:
            mend = "It looks like mmHg: send hPa."
        raise InputError(
            f"pressure_hpa is {air.pressure_hpa:.1f}, but {standard_hpa:.0f} ± {tolerance_hpa:g} "
            f"is expected at {height_m:g} m. {mend}".strip()
        )


def _temperature_hint(value: float) -> str:
    low, high = _TEMPERATURE_C
    if low <= value - ZERO_C_IN_K <= high:
        return f"It looks like kelvin: send °C ({value - ZERO_C_IN_K:.2f})."
    if high < value <= high * 1.8 + 32:
        return f"It looks like °F: send °C ({(value - 32) / 1.8:.1f})."
    return ""


def _pressure_hint(value: float) -> str:
    low, high = _PRESSURE_HPA
    likely = [
        f"{unit} ({value * hpa:.1f} hPa)" for unit, hpa in _PRESSURE_UNITS_HPA.items() if low <= value * hpa <= high
    ]
    return f"It looks like {' or '.join(likely)}: send hPa." if likely else ""
