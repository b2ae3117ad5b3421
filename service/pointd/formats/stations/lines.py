"""The protocols that send a line of text for each reading."""

from collections.abc import Callable, Iterator
from typing import Literal

from pointd.atmosphere.channel_checks import Sample
from pointd.errors import InputError
from pointd.formats.stations.entry import Entry
from pointd.formats.stations.field_system import from_field_system
from pointd.formats.stations.vaisala import from_vaisala
from pointd.formats.text import plain

LineProtocol = Literal["vaisala", "field-system"]
TextProtocol = Literal[LineProtocol, "csv"]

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
