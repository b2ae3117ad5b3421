"""The first table of a FITS file, with the units of its TUNITn."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from pointd.errors import InputError
from pointd.formats.sheets.sheet import Sheet, as_csv, check_is_utc, refusing_damage

_OVER_999 = re.compile(rb"(?:NAXIS|TFIELDS) *= *\+?0*[1-9][0-9]{3}")
_ROWS_AT_ONCE = 1000


def recognises(content: bytes) -> bool:
    return content.startswith(b"SIMPLE  =")


def read(content: bytes) -> Sheet:
    """Line 1 has the names and line 2 the units. A column with an array in each cell is left out."""
    from astropy.io import fits

    if _OVER_999.search(content):
        raise InputError("The FITS header claims over 999 axes or columns, so the file is damaged.")
    with refusing_damage("FITS"), fits.open(io.BytesIO(content), disable_image_compression=True) as parts:
        tables = [each for each in parts if isinstance(each, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError("The FITS file has no table.")
        table = tables[0]
        if max(table.header["NAXIS1"], 1) * table.header["NAXIS2"] > len(content):
            raise InputError("The FITS table is cut short.")
        columns = [each for each in table.columns if _is_scalar(table.data[each.name])]
        if any("time" in each.name.lower() for each in columns):
            check_is_utc(table.header.get("TIMESYS", parts[0].header.get("TIMESYS", "UTC")))
        warnings = [f"Only the first of the file's {len(tables)} tables was read."] * (len(tables) > 1)
        if len(columns) < len(table.columns):
            warnings.append("The columns that hold arrays were ignored.")
        heading = [[each.name for each in columns], [each.unit for each in columns]]
        rows = zip(*(_cells(table.data[each.name], each) for each in columns), strict=True)
        return Sheet(as_csv(chain(heading, rows)), warnings)


def _is_scalar(values: Any) -> bool:
    return bool(values.ndim == 1 and values.dtype.kind in "biufSU")


def _cells(values: Any, column: Any) -> Iterator[object]:
    """TNULLn is a stored number, and the values have been scaled."""
    null = column.null * (column.bscale or 1) + (column.bzero or 0) if isinstance(column.null, int) else None
    for start in range(0, len(values), _ROWS_AT_ONCE):
        for value in values[start : start + _ROWS_AT_ONCE].tolist():
            yield None if value == null else value.decode("latin-1") if isinstance(value, bytes) else value
