"""Where a table's header is, what splits its cells, and whether a row of units follows."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from pointd.formats.columns import Columns, is_unit
from pointd.formats.text import is_number, plain

_HEADER_WITHIN_LINES = 100
_LONGEST_HEADER = 20_000
_DELIMITERS = ",;\t|"
_TOA5 = re.compile(r'\s*"?TOA5"?\s*[,;\t|]')
_COMMENT = re.compile(r"\s*#(?!N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)")
"""A spreadsheet's error in the first cell is no comment."""


class Layout(NamedTuple):
    start: int
    """The index of the header's line."""
    delimiter: str
    """A space stands for any run of spaces and tabs."""
    header: list[str] | None = None
    """Only where it is behind `#` or split by spaces. In such a table, `#` starts a comment on any line."""
    is_toa5: bool = False
    """The file is a Campbell logger's, whose header always has the units under it."""

    def lines(self, text: str, first: int) -> Iterator[str]:
        """From this index on, for `csv.reader`."""
        for line in islice(io.StringIO(text), first, None):
            if self.header and _COMMENT.match(line):
                yield ""
            else:
                yield _spaced(line) if self.delimiter == " " else line


def find_layout(text: str, known: Columns) -> Layout | None:
    """None if no line is a header."""
    filled = ((index, line) for index, line in enumerate(io.StringIO(text)) if line.strip())
    top = [each for each in islice(filled, _HEADER_WITHIN_LINES) if len(each[1]) < _LONGEST_HEADER]
    for index, line in top:
        if not line.lstrip().startswith(("!", "#")):
            for delimiter in _DELIMITERS:
                if known.count_in(line.split(delimiter)) >= 2:
                    return Layout(index, delimiter, is_toa5=any(_TOA5.match(each) for at, each in top if at < index))
    # Prose can name a column or two, so such a header must name three, and be as wide as the row under it.
    found, row = None, ""
    for index, line in reversed(top):
        if row and not line.lstrip().startswith("!") and (layout := _loose(index, line, row, known)):
            found, row = layout, ""
        elif not _COMMENT.match(line) and not any(_is_units(_split(line, each)) for each in f"{_DELIMITERS} "):
            row = line
    return found


def find_units(text: str, layout: Layout, width: int) -> tuple[int, list[str]] | None:
    """The index of the line under the header and its cells, if they are units."""
    below = islice(enumerate(io.StringIO(text)), layout.start + 1, None)
    index, line = next(((index, line) for index, line in below if line.strip()), (0, ""))
    commented = line.lstrip().startswith("#")
    cells = _split(line.lstrip().removeprefix("#") if commented else line, layout.delimiter)
    # Among spaces or in a comment, a unit can be placed only if every column has a cell.
    placed = len(cells) == width or not (commented or layout.delimiter == " ")
    return (index, cells) if layout.is_toa5 or (placed and _is_units(cells)) else None


def _loose(index: int, line: str, row: str, known: Columns) -> Layout | None:
    bare = line.strip().lstrip("#")
    for delimiter in f"{_DELIMITERS} ":
        header = _split(bare, delimiter) if delimiter != " " else _headings(bare)
        if len(header) >= 2 and known.count_in(header) >= min(3, len(header)):
            for splitting in (delimiter, *_DELIMITERS, " "):
                if len(_split(row, splitting)) == len(header):
                    return Layout(index, splitting, header)
    return None


def _headings(line: str) -> list[str]:
    """A unit in brackets belongs to the word before it."""
    return _split(re.sub(r"(?<=\S) +(?=[(\[])", "", _spaced(line)), " ")


def _spaced(line: str) -> str:
    return line.replace("\t", " ").replace("\u00a0", " ").strip()


def _split(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        lines = [_spaced(line) if delimiter == " " else line]
        return next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), [])
    return []


def _is_units(cells: list[str]) -> bool:
    has_a_number = any(is_number(plain(cell).strip().replace(",", ".")) for cell in cells)
    is_a_row = sum(any(map(str.isdigit, cell)) for cell in cells) > 1
    return any(map(is_unit, cells)) and not has_a_number and not is_a_row
