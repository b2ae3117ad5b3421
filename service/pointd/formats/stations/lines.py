"""The protocols that send a line of text for each reading."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Literal

from pointd.atmosphere.channel_checks import Sample
from pointd.errors import InputError
from pointd.formats.stations.entry import Entry, printable
from pointd.formats.stations.field_system import from_field_system
from pointd.formats.stations.nmea import from_nmea
from pointd.formats.stations.vaisala import from_vaisala
from pointd.formats.text import plain
from pointd.formats.times import in_utc, parse_time

LineProtocol = Literal["vaisala", "nmea", "field-system"]
TextProtocol = Literal[LineProtocol, "csv"]

UNDATED: tuple[LineProtocol, ...] = ("vaisala", "nmea")
"""Their lines have no time, unless a logger or the forwarder puts one before them."""
STAMP = re.compile(r"([0-9]{4}-[0-9]{2}-[0-9]{2}(?:T\S+| [0-9]\S*(?: ?(?:UTC|[+-][0-9]{2}:?[0-9]{2}))?))[ \t]+")

_LINE_END = re.compile(rb"[\r\n]")
_LONGEST_LINE = 4096

_LINE_READERS: dict[LineProtocol, Callable[[str], Sample | None]] = {
    "vaisala": from_vaisala,
    "nmea": from_nmea,
    "field-system": from_field_system,
}


def read_lines(text: str, protocol: LineProtocol) -> Iterator[Entry]:
    """An entry for each line that is about the air, or cannot be read. `decode` has made the line ends plain."""
    for number, raw in enumerate(text.split("\n"), 1):
        if line := plain(raw).strip(" \t"):
            try:
                if sample := _read_line(line, protocol):
                    yield Entry(number, line, sample)
            except InputError as error:
                yield Entry(number, line, None, printable(str(error)))


def _read_line(line: str, protocol: LineProtocol) -> Sample | None:
    if protocol in UNDATED and (stamp := STAMP.match(line)):
        sample = _LINE_READERS[protocol](line[stamp.end() :])
        return sample and replace(sample, time=in_utc(parse_time(stamp[1])))
    return _LINE_READERS[protocol](line)


class LineSplitter:
    """Cuts a stream into lines, which may end in CR, LF or both. One that is too long to be a station's is dropped."""

    def __init__(self) -> None:
        self._begun = b""

    def feed(self, chunk: bytes) -> list[bytes]:
        """The lines that this completes, without their ends, and apart from empty ones."""
        *lines, rest = _LINE_END.split(self._begun + chunk)
        self._begun = rest[: _LONGEST_LINE + 1]
        return [line for line in lines if 0 < len(line) <= _LONGEST_LINE]
