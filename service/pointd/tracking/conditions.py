"""What an answer rests on besides its set, weather and local offset, and how `weather_reading` carries that.

Control systems copy only three pins from an answer. So for a set with sensors or a drift, the name of the weather
reading is followed by a full stop and these conditions, with a checksum. All of it is under 200 characters.
"""

import base64
import binascii
import struct
import zlib
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from pointd.errors import NotFoundError

_HEAD = struct.Struct(">III?")
_SINGLE = struct.Struct(">f")
_FOR_URLS, _PADDING = bytes.maketrans(b"+/", b"-_"), b"=\n"


class Conditions(NamedTuple):
    coefficient_set: int
    """They mean nothing under another set."""
    second: int
    """The instant, in Unix seconds."""
    drift_state: int
    """0 if there was none."""
    stale: bool
    values: tuple[float, ...]
    """Of the set's sensors but the Sun's, and then of the air if only its drift needs that. NaN is unknown."""


def as_pinned(value: float) -> float:
    """To the seven figures that a pin holds. These are also what is served, so that a pin gives the same answer."""
    return float(f"{_SINGLE.unpack(_SINGLE.pack(float(f'{value:.7g}')))[0]:.7g}")


def pin_of(reading: str, conditions: Conditions) -> str:
    number, second, state, stale, values = conditions
    body = _HEAD.pack(number, second, state, stale) + b"".join(map(_SINGLE.pack, values))
    body += zlib.crc32(reading.encode(errors="replace") + body).to_bytes(4)
    return f"{reading}.{binascii.b2a_base64(body).translate(_FOR_URLS, _PADDING).decode()}"


@lru_cache(maxsize=16_384)
def split_pin(pin: str) -> tuple[str, Conditions | None]:
    """The name of the weather reading, and the conditions if it has any. NotFoundError if those are damaged."""
    reading, stop, tail = pin.partition(".")
    if not stop:
        return pin, None
    with suppress(ValueError, OverflowError, struct.error):
        body = base64.urlsafe_b64decode(tail + "==")[:-4]
        values = (float(f"{each:.7g}") for (each,) in _SINGLE.iter_unpack(body[_HEAD.size :]))
        conditions = Conditions(*_HEAD.unpack_from(body), values=tuple(values))  # type: ignore[misc]
        if pin_of(reading, conditions) == pin:
            return reading, conditions
    raise NotFoundError(f"weather_reading {pin[:60]!r} is not one that pointd gave: copy it whole from an answer.")
