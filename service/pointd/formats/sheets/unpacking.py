"""Recognise a table's container, and turn the table into text."""

from collections.abc import Mapping

from pointd.formats.csv_table import is_time_heading
from pointd.formats.sheets import ecsv, fits, xlsx
from pointd.formats.sheets.sheet import Sheet
from pointd.formats.text import check_row_count, check_size, decode


def is_binary(content: bytes) -> bool:
    return xlsx.recognises(content) or fits.recognises(content)


def unpacked(content: bytes, columns: Mapping[str, str] | None = None, most_rows: int | None = None) -> Sheet:
    """An xlsx, FITS or ECSV table as CSV, and any other file as the text that it is."""
    check_size(content)
    if xlsx.recognises(content):
        sheet = xlsx.read(content, lambda heading: is_time_heading(heading, columns))
    else:
        sheet = fits.read(content) if fits.recognises(content) else Sheet(decode(content), [])
    if most_rows is not None:
        check_row_count(sheet.text, most_rows)
    return ecsv.read(sheet.text) if ecsv.recognises(sheet.text) else sheet
