"""The pushes of weather consoles: Weather Underground's query, and Ecowitt's and Ambient's forms."""

from collections.abc import Callable, Mapping
from datetime import UTC, datetime, timedelta

from pointd.atmosphere.air import HPA_PER_UNIT
from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel
from pointd.errors import InputError
from pointd.formats.stations.entry import Entry, celsius
from pointd.formats.text import is_number
from pointd.formats.times import in_utc, parse_time

_Units = dict[str, Callable[[float], float | None]]


def _from_inches(inches: float) -> float:
    return inches * HPA_PER_UNIT["inHg"]


_ABSOLUTE: _Units = {"absbaromin": _from_inches, "baromabsin": _from_inches, "absbaro": float}
_PRESSURE: _Units = {**_ABSOLUTE, "baromin": _from_inches}
_TEMPERATURE: _Units = {"tempf": celsius, "outtemp": float}
# The humidity is what is measured; the dew point is worked out from it, and rounded.
_DEW_POINT: _Units = {"dewptf": celsius, "dewpoint": float}
_HUMIDITY: _Units = {"humidity": float, "outhumi": float, **_DEW_POINT}
_CHANNELS: dict[Channel, _Units] = {"pressure": _PRESSURE, "temperature": _TEMPERATURE, "humidity": _HUMIDITY}
"""Each with its fields in order of preference."""
_RELATIVE = ("baromrelin", "relbaro")
_KEPT = ("dateutc", *_TEMPERATURE, *_HUMIDITY, *_PRESSURE, *_RELATIVE)
"""Only these are ever kept of a push: the others include its password."""
_NO_VALUE_BELOW = -9000
_LONGEST_BACKLOG = timedelta(days=365)


def from_device(fields: Mapping[str, str]) -> Entry:
    """A time that is older than any console's memory is from a clock that was reset, and stands for now."""
    sent = {name: fields[name].strip() for name in _KEPT if name in fields}
    text, stamp = "&".join(f"{name}={word}" for name, word in sent.items()), sent.get("dateutc", "")
    try:
        time = None if stamp.lower() in ("now", "") else in_utc(parse_time(stamp))
    except InputError as error:
        return Entry(1, text, None, f"dateutc: {error}")
    given = {name: word for name, word in sent.items() if not _is_blank(word)}
    values: dict[str, float | None] = {}
    unusable: dict[Channel, str] = {}
    if relative := next((name for name in _RELATIVE if name in given), None):
        unusable["pressure"] = f"{relative} has an unknown offset in it, so the absolute pressure is needed."
    for channel, units in _CHANNELS.items():
        for name in (name for name in units if name in given):
            if is_number(given[name]):
                values[name] = units[name](float(given[name]))
                unusable.pop(channel, None)
                break
            unusable[channel] = f"{name}={given[name][:20]} is not a number."

    def first_of(units: _Units) -> float | None:
        return next((values[name] for name in units if name in values), None)

    sample = Sample(
        time=None if time and time < datetime.now(UTC) - _LONGEST_BACKLOG else time,
        pressure_hpa=first_of(_PRESSURE),
        temperature_c=first_of(_TEMPERATURE),
        dew_point_c=first_of(_DEW_POINT),
        relative_humidity_pct=first_of(_HUMIDITY) if first_of(_DEW_POINT) is None else None,
        pressure_is_absolute=first_of(_ABSOLUTE) is not None,
        unusable=tuple(unusable.items()),
    )
    return Entry(1, text, sample)


def _is_blank(word: str) -> bool:
    """How consoles say that they have no such sensor."""
    return float(word) <= _NO_VALUE_BELOW if is_number(word) else not word.strip("-.")
