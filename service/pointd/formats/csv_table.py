"""CSV, read however it was saved, and written so that no cell is a formula."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from itertools import islice, takewhile
from typing import Any, Generic, TypeVar

from pointd.errors import InputError, counted
from pointd.formats.columns import Column, Columns, plain_name
from pointd.formats.table_layout import find_layout, find_units
from pointd.formats.text import angle, checked_hours, is_number, plain
from pointd.formats.times import DateOrder, in_utc, parse_time
from pointd.validation import Input

Row = TypeVar("Row", bound=Input)

_MOST_IGNORED = 8
_TEXT_COLUMNS = {"id", "receiver", "focus", "source", "run", "weather_reading", "dataset", "target"}
_TIME_COLUMNS = {"time", "timestamp_ut"}
_NO_VALUE = frozenset({"nan", "-nan", "+nan", r"\n"})
"""In lower case. \\N is what databases export for a null."""
_LOGGERS_NO_VALUE = _NO_VALUE | {"inf", "-inf", "+inf"}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_FORMULA = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


@dataclass(frozen=True)
class Table(Generic[Row]):
    rows: list[Row]
    lines: list[int]
    warnings: list[str]


def read_table(
    text: str,
    kind: type[Row],
    mapping: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
    zone: tzinfo | None = None,
    *,
    known: Columns | None = None,
    completed: Callable[[dict[str, Any]], dict[str, Any]] = dict,
) -> Table[Row] | None:
    """None if the text has no header with the fields of `kind`. `mapping` is from its headings to those.

    Times with no zone are in `zone`, or else in UTC with a warning. A table that may have other columns than
    those fields gives them as `known`, and `completed` turns the values of each row into the fields.
    """
    known = known or Columns(kind.model_fields.keys(), mapping)
    if (layout := find_layout(text, known)) is None:
        return None
    start = layout.start
    reader, ahead = (
        csv.reader(layout.lines(text, start), delimiter=layout.delimiter, skipinitialspace=True) for _ in range(2)
    )
    table, cells = (
        Table(list[Row](), [], []),
        _Cells(date_order, zone, _LOGGERS_NO_VALUE if layout.is_toa5 else _NO_VALUE),
    )
    try:
        first, _ = next(reader), next(ahead)
        header = layout.header or first
        units_index, units = find_units(text, layout, len(header)) or (start, [])
        columns = _without_worded_sensors(known.of(header, table.warnings, units), ahead, table.warnings)
        if layout.is_toa5:
            _skip_toa5_heading(reader)
        for row in reader:
            is_comment = len(row) < len(columns) and "".join(row[:1]).startswith("#")
            if any(cell.strip() for cell in row) and not is_comment and start + reader.line_num != units_index + 1:
                fields = completed(cells.fields(columns, row))
                table.rows.append(_parsed(kind, fields, [] if table.rows else table.warnings))
                table.lines.append(start + reader.line_num)
    except (InputError, csv.Error) as error:
        raise InputError(f"Line {start + reader.line_num}: ", error) from None
    if cells.zoneless:
        table.warnings.append(f"{counted(cells.zoneless, 'time')} with no time zone: taken as UTC.")
    return table


def is_time_heading(heading: str, mapping: Mapping[str, str] | None) -> bool:
    names = {plain_name(theirs): plain_name(ours) for theirs, ours in (mapping or {}).items()}
    return names.get(plain_name(heading), plain_name(heading)) in _TIME_COLUMNS


def write_table(names: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    """Text that a spreadsheet would run gets an apostrophe before it, which `read_table` takes off again."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writerow(names)
    for row in rows:
        cells = (row.get(name) for name in names)
        writer.writerow(f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell for cell in cells)
    return out.getvalue()


def _skip_toa5_heading(rows: Iterable[list[str]]) -> None:
    """Under the names come the units, and then how each value was made: Avg, Smp and so on."""
    for row in islice((row for row in rows if row), 2):
        if any(is_number(cell.strip()) for cell in row):
            raise InputError("A TOA5 file has a row of units and a row of methods under its names, but this is data.")


def _without_worded_sensors(columns: list[Column], rows: Iterable[list[str]], warnings: list[str]) -> list[Column]:
    """A column such as sensor_model, with text and never a number, is not a sensor's."""
    doubted = {index: False for index, each in enumerate(columns) if (each.field or "").startswith("sensor_")}
    with suppress(csv.Error):  # it is met again, where its line is known
        for row in takewhile(lambda _: doubted, rows):
            for index in [index for index in doubted if index < len(row) and row[index].strip()]:
                doubted[index] = True
                if is_number(plain(row[index]).strip().replace(",", ".")):
                    del doubted[index]
    worded = [index for index, filled in doubted.items() if filled]
    warnings += [f"The column {columns[index].heading!r} has no numbers, and was ignored." for index in worded]
    return [each._replace(field=None) if index in worded else each for index, each in enumerate(columns)]


def _parsed(kind: type[Row], fields: Mapping[str, object], ignored: list[str]) -> Row:
    """What the first row lacks is often in a column that was ignored, so a refusal carries those warnings."""
    try:
        return kind.parse(fields)
    except InputError as error:
        raise InputError(error, *(f" {each}" for each in ignored[:_MOST_IGNORED])) from None


class _Cells:
    """Turns the cells of rows into the values of fields."""

    def __init__(self, date_order: DateOrder | None, zone: tzinfo | None, no_value: frozenset[str]) -> None:
        self._date_order, self._zone, self._no_value = date_order, zone, no_value
        self._has_points = False
        self._doubtful: str | None = None
        self.zoneless = 0

    def fields(self, columns: list[Column], row: list[str]) -> dict[str, object]:
        named = len(columns) - next(i for i, column in enumerate(reversed(columns)) if column.heading)
        if len(row) < named or any(cell.strip() for cell in row[named:]):
            raise InputError(f"The row has {counted(len(row), 'cell')}, but the header has {named}.")
        cells = ((column, cell.strip()) for column, cell in zip(columns, row, strict=False))
        return {
            column.field: self._value(column, cell)
            for column, cell in cells
            if cell and column.field and (column.field in _TEXT_COLUMNS or cell.lower() not in self._no_value)
        }

    def _value(self, column: Column, cell: str) -> object:
        name = column.field or ""
        if name in _TEXT_COLUMNS:
            # Names that look alike must be alike, or a file saved twice would be uploaded twice.
            cell = unicodedata.normalize("NFC", cell).replace("\u00a0", " ")
            return cell.removeprefix("'") if _FORMULA.match(cell) else cell
        cell = plain(cell).strip()
        if name in ("flipped", "refracted"):
            return _TRUTH.get(cell.lower(), cell)
        if name.startswith("approach_") or (name, cell.lower()) == ("local_offset", "none"):
            return cell.lower()
        try:
            return self._time(cell) if name in _TIME_COLUMNS else self._number(column, cell)
        except InputError as error:
            raise InputError(f"{column.heading}: ", error) from None

    def _number(self, column: Column, cell: str) -> float:
        self._has_points |= "." in cell
        if "," in cell and _THOUSANDS.fullmatch(cell):
            self._doubtful = cell
        if self._doubtful and self._has_points:
            raise InputError(f"{self._doubtful!r} may have a decimal comma or a thousands mark, as others have points.")
        word = cell.replace(",", ".")
        value = float(word) if is_number(word) else None
        if value is None and column.sexagesimal:
            value = angle(word.lower() if "H" in word else word)
            if value is not None and "h" in word.lower() and not column.in_hours:
                raise InputError(f"{cell[:40]!r} is in hours: end the column's name in _hours.")
            if value is not None and re.search("[°d]", word) and column.in_hours:
                raise InputError(f"{cell[:40]!r} is in degrees: end the column's name in _deg.")
            if value is not None and column.field == "icrs_ra_deg" and not (column.in_hours or re.search("[°d]", word)):
                raise InputError(f"{cell[:40]!r} may be in hours. If so, end the column's name in _hours; else add °.")
        if value is None:
            raise InputError(f"{cell[:40]!r} is not a number. Leave the cell empty if it is unknown.")
        return (checked_hours(value) if column.in_hours else value) * column.factor + column.offset

    def _time(self, cell: str) -> object:
        if is_number(cell):
            return float(cell)
        time = parse_time(cell, self._date_order)
        if self._zone and time.tzinfo is None:
            return time.replace(tzinfo=self._zone)
        self.zoneless += time.tzinfo is None
        return in_utc(time)
