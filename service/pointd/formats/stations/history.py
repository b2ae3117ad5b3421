"""A table of past weather."""

from collections.abc import Mapping
from datetime import tzinfo

from pointd.atmosphere.channel_checks import Sample
from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.stations.entry import Entry
from pointd.formats.times import DateOrder
from pointd.validation import Input, Number, Time


class _HistoryRow(Input):
    time: Time
    pressure_hpa: Number | None = None
    temperature_c: Number | None = None
    dew_point_c: Number | None = None
    relative_humidity_pct: Number | None = None


def read_history(
    text: str, columns: Mapping[str, str], date_order: DateOrder | None, zone: tzinfo | None = None
) -> tuple[list[Entry], list[str]]:
    """The rows of a CSV in order of time, and warnings."""
    table = read_table(text, _HistoryRow, columns, date_order, zone)
    if table is None:
        raise InputError(
            "This must be a CSV with the columns time, pressure_hpa, temperature_c, and dew_point_c or "
            "relative_humidity_pct. Map other headings with --column; for a station's log, give its --protocol."
        )
    rows = sorted(zip(table.rows, table.lines, strict=True), key=lambda pair: pair[0].time)
    return [
        Entry(line, row.model_dump_json(exclude_none=True), Sample(**dict(row))) for row, line in rows
    ], table.warnings
