"""The `wx` lines of a Field System log."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel
from pointd.errors import InputError
from pointd.formats.text import is_number

_FIELD_SYSTEM = re.compile(
    r"([0-9]{4})\.([0-9]{3})\.([0-9]{2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)(?:#wx#)?/wx/(.*)", re.I
)
_CHANNELS: tuple[Channel, ...] = ("temperature", "pressure", "humidity")


def from_field_system(line: str) -> Sample | None:
    """None for the log's other lines, an operator's comments among them."""
    if (match := _FIELD_SYSTEM.match(line)) is None:
        if re.match(r"[0-9]{4}\.[0-9]{3}\.[0-9]{2}:", line):
            return None
        raise InputError("This is not a Field System log line, such as 2016.012.17:00:01.58/wx/13.3,889.3,92.2.")
    year, day, hour, minute = map(int, match.groups()[:4])
    time = None
    with suppress(ValueError, OverflowError):
        time = datetime(year, 1, 1, hour, minute, tzinfo=UTC) + timedelta(days=day - 1, seconds=float(match[5]))
    if time is None or not 1 <= day <= 366:
        raise InputError("The line's time is not a time.")
    words = [(field.split() or [""])[0] for field in [*match[6].split(","), "", ""][:3]]
    temperature, pressure, humidity = (float(word) if is_number(word) else None for word in words)
    unusable = tuple(
        (channel, f"The {channel} {word[:20]!r} is not a number.")
        for channel, word in zip(_CHANNELS, words, strict=True)
        if word and not is_number(word)
    )
    return Sample(time, pressure, temperature, None, humidity, unusable=unusable)
