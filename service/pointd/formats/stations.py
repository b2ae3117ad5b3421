"""What weather stations send: Weather Underground and Ecowitt pushes, Vaisala and Field System lines, and CSV."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

from pointd.atmosphere.air import HPA_PER_UNIT
from pointd.atmosphere.channel_checks import Sample
from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.text import is_number, plain
from pointd.formats.times import DateOrder, in_utc, parse_time
from pointd.validation import Input, Number, Time

LineProtocol = Literal["vaisala", "field-system"]
TextProtocol = Literal[LineProtocol, "csv"]

_VAISALA_UNITS = {"H": "hPa", "P": "Pa", "B": "bar", "M": "mmHg", "I": "inHg"}
_VAISALA = re.compile(r"[0-9A-Za-z]([Rr])[0-9],(.*)")
_FIELD_SYSTEM = re.compile(
    r"([0-9]{4})\.([0-9]{3})\.([0-9]{2}):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)(?:#wx#)?/wx/(.*)", re.I
)


class Entry(NamedTuple):
    """A line's sample, or else why there is none."""

    line: int
    text: str
    sample: Sample | None
    problem: str | None = None


def _celsius(fahrenheit: float | None) -> float | None:
    return None if fahrenheit is None else (fahrenheit - 32) / 1.8


def from_device(fields: Mapping[str, str]) -> Sample:
    """A Weather Underground query or an Ecowitt form. The absolute pressure is taken where there is one."""

    def number(name: str) -> float | None:
        word = fields.get(name, "").strip()
        return float(word) if is_number(word) and float(word) > -9000 else None

    absolute = number("absbaromin") or number("baromabsin")
    inches, stamp = absolute or number("baromin"), fields.get("dateutc", "now").strip()
    return Sample(
        time=None if stamp.lower() in ("now", "") else in_utc(parse_time(stamp)),
        pressure_hpa=None if inches is None else inches * HPA_PER_UNIT["inHg"],
        temperature_c=_celsius(number("tempf")),
        # The humidity is what is measured; the dew point is worked out from it, and rounded.
        dew_point_c=_celsius(number("dewptf")) if number("humidity") is None else None,
        relative_humidity_pct=number("humidity"),
        pressure_is_absolute=absolute is not None,
    )


def from_vaisala(line: str) -> Sample | None:
    """None for a message with no air in it, such as wind. An ISO time and a space may stand before the message."""
    stamp, _, rest = line.partition(" ")
    if re.match(r"[0-9]{4}-[0-9]{2}-[0-9]{2}T", stamp):
        sample = from_vaisala(rest.strip()) if not re.match(r"\s*[0-9]{4}-", rest) else None
        return sample and replace(sample, time=in_utc(parse_time(stamp)))
    if (match := _VAISALA.fullmatch(line)) is None:
        if re.match(r"[0-9A-Za-z]tx,", line, re.IGNORECASE):
            return None
        raise InputError("This is not a Vaisala message, such as 0R2,Ta=23.6C,Ua=14.2P,Pa=1026.6H.")
    body = match[2]
    if match[1] == "r":
        if _vaisala_crc(line[:-3]) != line[-3:]:
            raise InputError("The checksum is wrong, so the line was damaged on its way.")
        body = body[:-3]
    fields = {name.strip(): value.strip() for name, _, value in (each.partition("=") for each in body.split(","))}
    if not fields.keys() & {"Ta", "Ua", "Pa"}:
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
        temperature_c=_celsius(temperature) if fields.get("Ta", "").endswith("F") else temperature,
        relative_humidity_pct=value("Ua", "P"),
    )


def _vaisala_crc(text: str) -> str:
    crc = 0
    for byte in text.encode():
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 * (crc & 1))
    return "".join(chr(0x40 | (crc >> shift) & 0x3F) for shift in (12, 6, 0))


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
    return Sample(time, pressure, temperature, None, humidity)


_LINE_READERS: dict[LineProtocol, Callable[[str], Sample | None]] = {
    "vaisala": from_vaisala,
    "field-system": from_field_system,
}


def read_lines(text: str, protocol: LineProtocol) -> Iterator[Entry]:
    """An entry for each line that is about the air, or cannot be read."""
    for number, raw in enumerate(text.split("\n"), 1):
        if line := plain(raw).strip(" \t"):
            try:
                if sample := _LINE_READERS[protocol](line):
                    yield Entry(number, line, sample)
            except InputError as error:
                yield Entry(number, line, None, str(error))


class _HistoryRow(Input):
    time: Time
    pressure_hpa: Number | None = None
    temperature_c: Number | None = None
    dew_point_c: Number | None = None
    relative_humidity_pct: Number | None = None


def read_history(text: str, columns: Mapping[str, str], date_order: DateOrder | None) -> tuple[list[Entry], list[str]]:
    """The rows of a CSV in order of time, and warnings."""
    table = read_table(text, _HistoryRow, columns, date_order)
    if table is None:
        raise InputError(
            "This must be a CSV with the columns time, pressure_hpa, temperature_c, and dew_point_c or "
            "relative_humidity_pct. Map other headings with --column; for a station's log, give its --protocol."
        )
    rows = sorted(zip(table.rows, table.lines, strict=True), key=lambda pair: pair[0].time)
    return [
        Entry(line, row.model_dump_json(exclude_none=True), Sample(**dict(row))) for row, line in rows
    ], table.warnings
