"""The first sheet of an Excel workbook."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from typing import Any

from pointd.errors import InputError
from pointd.formats.sheets.sheet import TOO_LARGE, Sheet, as_csv, refusing_damage
from pointd.formats.text import MOST_FILE_BYTES

_MOST_PARTS = 1000
_MOST_ROWS = 2**20
"""Excel's own limit."""
_MOST_DAYS = 1e6
"""A larger number is a time in Unix seconds."""
_FORMULA = re.compile(rb"<(?:\w{1,20}:)?f[ >]")


def recognises(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def read(content: bytes, is_time: Callable[[str], bool]) -> Sheet:
    """`is_time` tells the heading under which a bare number is a count of days."""
    from openpyxl import load_workbook

    with refusing_damage("an xlsx workbook"):
        unpacked = _unpacked(content)
        book = load_workbook(io.BytesIO(unpacked), read_only=True, data_only=True, keep_links=False)
        sheet, *others = book.worksheets
        text = as_csv(_rows(sheet, is_time, book.epoch))
        if _FORMULA.search(unpacked):
            _check_formulas(sheet, load_workbook(io.BytesIO(unpacked), read_only=True, keep_links=False).worksheets[0])
        return Sheet(text, [f"Only the first sheet, {sheet.title[:40]!r}, was read."] * bool(others))


def _unpacked(content: bytes) -> bytes:
    """The same archive with no compression, so that no size which it states has to be believed."""
    out, room = io.BytesIO(), MOST_FILE_BYTES
    with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(out, "w") as stored:
        parts = packed.infolist()
        if len(parts) > _MOST_PARTS or sum(part.file_size for part in parts) > room:
            raise InputError(TOO_LARGE)
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("The workbook is not compressed as Excel does it: save it again.")
            with packed.open(part) as file:
                data = file.read(part.file_size)
            if part.filename.endswith((".xml", ".rels")) and b"<!DOCTYPE" in data.replace(b"\0", b""):
                raise InputError("The workbook has a DTD or entities, which are not accepted.")
            stored.writestr(part.filename, data)
    return out.getvalue()


def _rows(sheet: Any, is_time: Callable[[str], bool], epoch: datetime) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    times, width = set[int](), 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MOST_ROWS:
            raise InputError(f"The sheet has over {_MOST_ROWS} rows: split it.")
        values = [_value(cell, epoch if place in times else None) for place, cell in enumerate(row)]
        words = {place: value for place, value in enumerate(values) if isinstance(value, str)}
        if not times and len(words) > 1:
            times = {place for place, word in words.items() if is_time(word)}
        width = max(width, len(values))
        yield values + [None] * (width - len(values)) if values else []


def _value(cell: Any, epoch: datetime | None) -> object:
    value = cell.value
    if isinstance(value, timedelta):  # what Excel makes of 123:45:06
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if type(value) not in (int, float):
        return value
    if epoch and 0 < value < _MOST_DAYS:
        return epoch + timedelta(seconds=round(value * 86400, 3))
    return value * 100 if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "") else value


def _check_formulas(values: Any, formulas: Any) -> None:
    """A script that writes a formula stores no result, and the cell would pass for an empty one."""
    formulas.reset_dimensions()
    for results, cells in zip(values.iter_rows(), formulas.iter_rows(), strict=True):
        for result, cell in zip(results, cells, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                raise InputError(
                    f"The formula in {cell.coordinate} has no stored result: open the workbook and save it again."
                )
