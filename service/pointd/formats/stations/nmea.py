"""The sentences of NMEA 0183 that are about the air: XDR, MDA, MMB, MTA and MHU."""

import re
from dataclasses import replace
from functools import reduce
from operator import xor
from typing import NamedTuple

from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel
from pointd.errors import InputError
from pointd.formats.stations.units import sample_of, with_invalid
from pointd.formats.text import is_number

_SENTENCE = re.compile(r"[$!](?P<body>(?P<address>[A-Z0-9]{3,10})(?:,[^*$]*)?)(?:\*(?P<checksum>[0-9A-Fa-f]{2}))?")
_PLACES = {
    "MDA": {0: "pressure_inhg", 2: "pressure_bar", 4: "temperature_c", 8: "relative_humidity_pct", 10: "dew_point_c"},
    "MMB": {0: "pressure_inhg", 2: "pressure_bar"},
    "MTA": {0: "temperature_c"},
    "MHU": {0: "relative_humidity_pct", 2: "dew_point_c"},
}
"""What each field holds. Bars come after inches, and so are preferred."""
_UNITS = {
    "P": {"H": "pressure_hpa", "B": "pressure_bar", "P": "pressure_pa", "I": "pressure_inhg", "M": "pressure_mmhg"},
    "C": {"C": "temperature_c", "F": "temperature_f", "K": "temperature_k"},
    "H": {"P": "relative_humidity_pct"},
}
"""For each type of transducer, what its units mean. H, I and M are Vaisala's additions."""
_CHANNELS: dict[str, Channel] = {"P": "pressure", "C": "temperature", "H": "humidity"}
_OF_THE_AIR = re.compile(
    r"(ENV|AIR|OUT(SIDE|DOORS?)?|AMB(IENT)?|ATMO(S|SPHERIC)?|BARO(METER|METRIC)?|STATION|REL(ATIVE)?"
    r"|TEMP(ERATURE)?|PRESS?(URE)?|HUM(IDITY)?|RH)*[TPH]?"
)
"""Makers name their transducers freely, so only a name that is made of these words alone is trusted."""
_OF_OTHER_THINGS = re.compile("WATER|SEA|WCH|CHILL|DEW|HEAT|HINX|INSIDE|INDOOR|CABIN|ENGINE|OIL|FUEL|EXHAUST|BATT")
"""A name that is neither might be the air's, so its value is listed among the refusals."""


class _Transducer(NamedTuple):
    type: str
    value: str
    unit: str
    name: str


def from_nmea(line: str) -> Sample | None:
    """None for a sentence with no air in it, such as wind or a heater's temperature."""
    if (match := _SENTENCE.fullmatch(line)) is None:
        raise InputError("This is not an NMEA sentence, such as $WIMTA,8.2,C*21.")
    if match["checksum"] and int(match["checksum"], 16) != reduce(xor, match["body"].encode()):
        raise InputError("The checksum is wrong, so the line was damaged on its way.")
    kind, fields = match["address"][-3:], [each.strip() for each in match["body"].split(",")[1:]]
    if kind == "XDR":
        is_whole = len(fields) % 4 == 0 and any(fields[-1:])
        words, marked, unknown = _transducers_words(fields)
    elif kind in _PLACES:
        is_whole = len(fields) > max(_PLACES[kind]) + 1
        words, marked, unknown = _placed_words(_PLACES[kind], fields), [], []
    else:
        return None
    if not (is_whole or match["checksum"]):
        raise InputError("The sentence has no checksum and lacks fields, so it was cut short on its way.")
    if bad := [word for word in words.values() if not is_number(word)]:
        raise InputError(f"{bad[0][:20]!r} is not a number.")
    sample = with_invalid(sample_of({name: float(word) for name, word in words.items()}), marked)
    return replace(sample, unusable=(*sample.unusable, *unknown)) if words or marked or unknown else None


def _placed_words(places: dict[int, str], fields: list[str]) -> dict[str, str]:
    words = {}
    for place, name in places.items():
        value, unit = [*fields[place : place + 2], "", ""][:2]
        if value:
            words[name.removesuffix("_c") + "_f" if unit == "F" and name.endswith("_c") else name] = value
    return words


def _transducers_words(fields: list[str]) -> tuple[dict[str, str], list[Channel], list[tuple[Channel, str]]]:
    """And the channels that are marked as invalid, and the reason for each that has only an unknown transducer."""
    every = [_Transducer(*fields[start : start + 4]) for start in range(0, len(fields) - 3, 4)]
    words, marked, unknown = {}, [], []
    for kind, units in _UNITS.items():
        first = next((each for each in every if each.type == kind and _is_of_the_air(each, every)), None)
        if first and first.unit == "#":
            marked.append(_CHANNELS[kind])
        elif first and first.value:
            if first.unit not in units:
                raise InputError(f"The unit of {first.value[:20]} is {first.unit[:9]!r}, not {' or '.join(units)}.")
            words[units[first.unit]] = first.value
        elif not first and (name := next((each.name for each in every if each.type == kind and _is_unknown(each)), "")):
            why = f"It is not known whether the transducer {name[:40]!r} measures the air. Rename it, as to AIR."
            unknown.append((_CHANNELS[kind], why))
    return words, marked, unknown


def _is_unknown(transducer: _Transducer) -> bool:
    name = transducer.name
    return bool(transducer.value) and not (name.isdecimal() or _OF_OTHER_THINGS.search(name.upper()))


def _is_of_the_air(transducer: _Transducer, every: list[_Transducer]) -> bool:
    if not transducer.name.isdecimal():
        name = re.sub("[^A-Z]", "", transducer.name.upper())
        return len(name) <= 40 and _OF_THE_AIR.fullmatch(name) is not None
    # A WXT gives its address to the air's three sensors, and the next numbers to its inside and its heater.
    # Where the barometer's number is not the hygrometer's, the instrument merely counts its sensors.
    numbers = {each.name for each in every if each.type in ("P", "H")}
    return transducer.type != "C" or len(numbers) > 1 or transducer.name in (numbers or {"0", "00"})
