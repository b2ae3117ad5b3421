"""The small tables: candidate positions for a plan, and a survey of the track."""

from pointd.errors import InputError
from pointd.formats.csv_table import Row, read_table
from pointd.formats.observation import Place
from pointd.formats.sheets.unpacking import unpacked
from pointd.validation import Input, Number


class TrackPoint(Input):
    az_deg: Number
    height_mm: Number


def read_places(content: bytes) -> tuple[list[Place], list[str]]:
    """The rows, and warnings."""
    return _rows(content, Place, "az_deg and el_deg, or ha_deg and dec_deg, or icrs_ra_deg and icrs_dec_deg")


def read_track_survey(content: bytes) -> tuple[list[TrackPoint], list[str]]:
    return _rows(content, TrackPoint, "az_deg and height_mm")


def _rows(content: bytes, kind: type[Row], columns: str) -> tuple[list[Row], list[str]]:
    text, warnings = unpacked(content)
    table = read_table(text, kind)
    if table is None or not table.rows:
        raise InputError(f"This must be a table with the columns {columns}, and at least one row.")
    return table.rows, warnings + table.warnings
