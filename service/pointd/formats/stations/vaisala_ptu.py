"""The lines of Vaisala's PTU, PTB and HMT instruments, such as P= 921.4 hPa T= 8.2 'C RH= 71.0 %RH."""

import re

from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel
from pointd.errors import InputError
from pointd.formats.stations.units import QUANTITIES, sample_of, with_invalid
from pointd.formats.text import is_number

_FIELD = re.compile(r"(?<![^\s>,;])(P[123]?|T|TD|RH) ?=\s*([-+0-9.*]*)[ \t]*(?!\w+ ?=)([^\s,;]*)", re.IGNORECASE)
_MEASURES = {"P": "pressure", "T": "temperature", "TD": "dew_point", "RH": "relative_humidity"}
_CHANNELS: dict[str, Channel] = {"P": "pressure", "T": "temperature", "TD": "humidity", "RH": "humidity"}
_SPELLINGS = {"%rh": "pct", "%": "pct", "torr": "mmhg", "mb": "mbar"}


def from_ptu300(line: str) -> Sample | None:
    """None if the line has none of their fields. P is the mean of the barometers P1 to P3, which stand in for it."""
    if not (fields := _FIELD.findall(line)):
        return None
    values, barometers, starred = dict[str, float](), list[float](), list[Channel]()
    for label, word, unit in fields:
        if "*" in word:  # the instrument's own word that it has no value
            starred.append(_CHANNELS[label.upper().rstrip("123")])
            continue
        spelt = unit.lower().lstrip("'°")
        name = f"{_MEASURES[label.upper().rstrip('123')]}_{_SPELLINGS.get(spelt, spelt)}"
        if not is_number(word) or name not in QUANTITIES:
            raise InputError(f"{label}={word[:20]} {unit[:20]} is not a number with a unit such as hPa, 'C or %RH.")
        if label[-1].isdigit():
            barometers.append(float(word) * QUANTITIES[name].factor)
        else:
            values[name] = float(word)
    sample = sample_of(({"pressure_hpa": sum(barometers) / len(barometers)} if barometers else {}) | values)
    return with_invalid(sample, starred)
