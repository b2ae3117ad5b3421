"""CSV, with the names of the JSON fields as the header."""

import csv
import io
import re
from collections.abc import Set
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import get_close_matches
from itertools import islice
from typing import Generic, TypeVar

from pointd.errors import InputError, counted, listing
from pointd.formats.text import is_number, plain
from pointd.validation import Input

_HEADER_WITHIN_LINES = 100
_TEXT_COLUMNS = {"id", "receiver", "focus", "source", "run", "weather_reading"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


Row = TypeVar("Row", bound=Input)


@dataclass(frozen=True)
class Table(Generic[Row]):
    rows: list[Row]
    lines: list[int]
    warnings: list[str]


def read_table(text: str, kind: type[Row]) -> Table[Row] | None:
    """None if the text has no header with the fields of `kind`."""
    known = kind.model_fields.keys()
    if (header := _find_header(text, known)) is None:
        return None
    start, delimiter = header
    reader = csv.reader(islice(io.StringIO(text), start, None), delimiter=delimiter, skipinitialspace=True)
    table, cells = Table(list[Row](), [], []), _Cells(known, decimal_comma=delimiter != ",")
    try:
        columns = _columns(next(reader), known, table.warnings)
        for row in reader:
            if any(cell.strip() for cell in row) and not (len(row) < len(columns) and row[0].startswith("#")):
                table.rows.append(kind.parse(cells.fields(columns, row)))
                table.lines.append(start + reader.line_num)
    except (InputError, csv.Error) as error:
        raise InputError(f"Line {start + reader.line_num}: {error}") from None
    if cells.zoneless:
        table.warnings.append(f"{counted(cells.zoneless, 'time')} with no time zone: taken as UTC.")
    return table


def _find_header(text: str, known: Set[str]) -> tuple[int, str] | None:
    """The index of its line, and the delimiter."""
    for index, line in enumerate(islice(io.StringIO(text), _HEADER_WITHIN_LINES)):
        for delimiter in ",;\t|":
            names = {_column(cell) for cell in line.split(delimiter)} & set(known)
            if len(names) >= 2 and not line.lstrip().startswith(("!", "#")):
                return index, delimiter
    return None


def _column(cell: str) -> str:
    return re.sub(r"[\s_-]+", "_", cell.strip().strip("\"'").strip().lower())


def _columns(header: list[str], known: Set[str], warnings: list[str]) -> list[str]:
    columns = [_column(cell) for cell in header]
    if twice := sorted({name for name in columns if name in known and columns.count(name) > 1}):
        raise InputError(f"The header has {listing(twice)} more than once.")
    for name in columns:
        if name and name not in known:
            close = get_close_matches(name, known - set(columns), n=1)
            mend = f" Did you mean {close[0]}?" if close else ""
            warnings.append(f"The column {name!r} is not known, and was ignored.{mend}")
    return columns


class _Cells:
    """Turns the cells of rows into the values of fields."""

    def __init__(self, known: Set[str], decimal_comma: bool) -> None:
        self._known, self._decimal_comma = known, decimal_comma
        self.zoneless = 0

    def fields(self, columns: list[str], row: list[str]) -> dict[str, object]:
        named = len(columns) - next(i for i, name in enumerate(reversed(columns)) if name)
        if len(row) < named or any(cell.strip() for cell in row[named:]):
            raise InputError(f"The row has {counted(len(row), 'cell')}, but the header has {named}.")
        cells = ((name, cell.strip()) for name, cell in zip(columns, row, strict=False))
        return {name: self._value(name, cell) for name, cell in cells if cell and name in self._known}

    def _value(self, name: str, cell: str) -> object:
        if name in _TEXT_COLUMNS:
            return cell
        cell = plain(cell)
        if name == "time":
            return self._time(cell)
        if name in ("flipped", "refracted"):
            return _TRUTH.get(cell.lower(), cell)
        if name.startswith("approach_") or (name, cell.lower()) == ("local_offset", "none"):
            return cell.lower()
        number = cell.replace(",", ".") if self._decimal_comma else cell
        if not is_number(number):
            raise InputError(f"{name} is {cell[:40]!r}, which is not a number. Leave the cell empty if it is unknown.")
        return float(number)

    def _time(self, cell: str) -> object:
        if is_number(cell):
            return float(cell)
        try:
            time = datetime.fromisoformat(cell)
        except ValueError:
            raise InputError(f"time is {cell[:40]!r}: write it as 2026-03-04T21:30:00Z.") from None
        self.zoneless += time.tzinfo is None
        return time.replace(tzinfo=time.tzinfo or UTC)
