"""A look-up table in azimuth, as CSV."""

from pointd.errors import InputError, listing
from pointd.formats.csv_table import read_table
from pointd.formats.text import check_is_content, check_row_count, decode
from pointd.pointing import AzimuthTable
from pointd.pointing.terms.azimuth_table import MOST_TABLE_ROWS
from pointd.validation import Input, Number


class _Row(Input):
    az_deg: Number
    delta_az_arcsec: Number | None = None
    delta_cross_el_arcsec: Number | None = None
    tilt_arcsec: Number | None = None
    delta_el_arcsec: Number | None = None


def read_azimuth_table(content: bytes) -> tuple[AzimuthTable, list[str]]:
    """Read a CSV whose header has `az_deg` and any of the other fields of an `AzimuthTable`; and give any warnings."""
    check_is_content(content)
    check_row_count(text := decode(content), MOST_TABLE_ROWS)
    if (table := read_table(text, _Row)) is None:
        raise InputError(f"The header must have az_deg, and one or more of {listing(list(_Row.model_fields)[1:])}.")
    columns = {name: [getattr(row, name) for row in table.rows] for name in _Row.model_fields}
    filled = {name: values for name, values in columns.items() if name == "az_deg" or set(values) != {None}}
    for name, values in filled.items():
        if None in values:
            raise InputError(f"Line {table.lines[values.index(None)]}: {name} is empty, but other rows have it.")
    return AzimuthTable(**{name: tuple(values) for name, values in filled.items()}), table.warnings
