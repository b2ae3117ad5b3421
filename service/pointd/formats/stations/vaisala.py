"""The messages of Vaisala's instruments."""

import re

from pointd.atmosphere.air import HPA_PER_UNIT
from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel
from pointd.errors import InputError
from pointd.formats.stations.entry import celsius
from pointd.formats.stations.vaisala_ptu import from_ptu300
from pointd.formats.text import is_number

_VAISALA_UNITS = {"H": "hPa", "P": "Pa", "B": "bar", "M": "mmHg", "I": "inHg"}
_CHANNELS: dict[str, Channel] = {"Ta": "temperature", "Ua": "humidity", "Pa": "pressure"}
_VAISALA = re.compile(r"[0-9A-Za-z]([Rr])[0-9],(.*)")


def from_vaisala(line: str) -> Sample | None:
    """None for a message with no air in it, such as wind."""
    if (match := _VAISALA.fullmatch(line)) is None:
        if re.match(r"[0-9A-Za-z]tx,", line, re.IGNORECASE):
            return None
        if sample := from_ptu300(line):
            return sample
        raise InputError(
            "This is not a Vaisala message, such as 0R2,Ta=23.6C,Ua=14.2P,Pa=1026.6H or P= 1026.6 hPa T= 23.6 'C."
        )
    body = match[2]
    if match[1] == "r":
        if _vaisala_crc(line[:-3]) != line[-3:]:
            raise InputError("The checksum is wrong, so the line was damaged on its way.")
        body = body[:-3]
    fields = {name.strip(): value.strip() for name, _, value in (each.partition("=") for each in body.split(","))}
    if not fields.keys() & _CHANNELS.keys():
        return None

    def value(name: str, units: str) -> float | None:
        if name not in fields or fields[name].endswith("#"):  # the station's own word that it is invalid
            return None
        if not is_number(fields[name][:-1]) or fields[name][-1] not in units:
            raise InputError(f"{name}={fields[name][:20]} is not a number with one of the units {', '.join(units)}.")
        return float(fields[name][:-1])

    temperature, pressure = value("Ta", "CF"), value("Pa", "HPBMI")
    return Sample(
        pressure_hpa=None if pressure is None else pressure * HPA_PER_UNIT[_VAISALA_UNITS[fields["Pa"][-1]]],
        temperature_c=celsius(temperature) if fields.get("Ta", "").endswith("F") else temperature,
        relative_humidity_pct=value("Ua", "P"),
        unusable=tuple(
            (channel, f"The station marks {name} as invalid.")
            for name, channel in _CHANNELS.items()
            if fields.get(name, "").endswith("#")
        ),
    )


def _vaisala_crc(text: str) -> str:
    crc = 0
    for byte in text.encode():
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))
