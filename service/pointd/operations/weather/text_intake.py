"""Weather that comes as text: a station's lines, or a CSV. A long text is dealt with in a worker process."""

from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import timedelta, timezone
from itertools import islice
from typing import Annotated

from pydantic import Field

from pointd.atmosphere.channel_checks import ChannelChecks
from pointd.errors import InputError, UnavailableError
from pointd.formats.runs.reading import column_mapping
from pointd.formats.stations.entry import Entry
from pointd.formats.stations.history import read_history
from pointd.formats.stations.lines import TextProtocol, read_lines
from pointd.formats.text import check_row_count, decode
from pointd.formats.times import DateOrder
from pointd.operations.weather import stored_readings, write_queue
from pointd.operations.weather.screening import Screener, ScreeningResult
from pointd.operations.weather.stored_readings import Record
from pointd.runtime.priority import at_full_priority
from pointd.runtime.workers import Chunks, joined
from pointd.store.backend import FOR_WORKERS
from pointd.store.database import Database
from pointd.validation import Input, Label

MOST_LINES = 100_000


_SHORT_BYTES = 2**14
_SHORT_LINES = 100
_LINES_AT_ONCE = 500
_MOST_REASONS = 100


class CsvOptions(Input):
    column: list[Label] = Field(default_factory=list)
    date_order: DateOrder | None = None
    utc_offset_hours: Annotated[float, Field(ge=-14, le=14)] | None = None
    """Of times that have no zone, such as a logger's; UTC if left out."""

    @property
    def zone(self) -> timezone | None:
        return None if self.utc_offset_hours is None else timezone(timedelta(hours=self.utc_offset_hours))


@dataclass(frozen=True)
class Text:
    body: Chunks
    protocol: TextProtocol
    csv: CsvOptions

    def __post_init__(self) -> None:
        if self.protocol != "csv" and (self.csv.column or self.csv.date_order or self.csv.zone):
            raise InputError(
                f"utc_offset_hours, column and date_order are for a CSV, and would do nothing to {self.protocol} lines."
            )

    @property
    def is_short(self) -> bool:
        """Whether it takes no more than milliseconds."""
        if sum(map(len, self.body)) > _SHORT_BYTES:
            return False
        return len(joined(self.body).splitlines()) <= _SHORT_LINES

    def read(self) -> tuple[list[Entry], list[str]]:
        """Its entries, and warnings."""
        if self.protocol == "csv":
            check_row_count(text := decode(joined(self.body)), MOST_LINES)
            entries, warnings = read_history(text, column_mapping(self.csv.column), self.csv.date_order, self.csv.zone)
        else:  # noise on a serial line must cost that line only
            lines = read_lines(decode(joined(self.body), lenient=True), self.protocol)
            entries, warnings = list(islice(lines, MOST_LINES + 1)), []
        if len(entries) > MOST_LINES:
            raise InputError(f"There are over {MOST_LINES} readings: send them in parts.")
        return entries, warnings


@dataclass
class TextOutcome:
    """What became of a text."""

    warnings: list[str]
    accepted: int = 0
    rejected: int = 0
    reasons: list[str] = field(default_factory=list)
    unsaved: list[bytes] = field(default_factory=list)
    """Packed records, for the queue."""
    dropped: int = 0
    _unsaved_bytes: int = 0

    def count(self, entries: list[Entry], outcomes: list[ScreeningResult]) -> list[Record]:
        for entry, each in zip(entries, outcomes, strict=True):
            self.accepted += bool(each.kept)
            self.rejected += not each.kept
            self.reasons += [f"Line {entry.line}: {why}" for why in each.reasons][: _MOST_REASONS - len(self.reasons)]
        return [record for each in outcomes for record in each.records]

    def hold(self, records: Iterable[Record]) -> None:
        for record in records:
            if self._unsaved_bytes > write_queue.MOST_BYTES:
                self.dropped += 1
            else:
                self.unsaved.append(write_queue.packed(record))
                self._unsaved_bytes += len(self.unsaved[-1])


def back_fill(url: str, screener: Screener, text: Text) -> tuple[TextOutcome, ChannelChecks]:
    """For a worker. It stores a part at a time, so that others can write; what it cannot store, it hands back."""
    entries, warnings = text.read()
    tally = TextOutcome(warnings)
    with closing(Database(url, FOR_WORKERS)) as database:
        for start in range(0, len(entries), _LINES_AT_ONCE):
            some = entries[start : start + _LINES_AT_ONCE]
            records = tally.count(some, [screener.take(entry) for entry in some])
            if tally.unsaved or not _stored(database, records):
                tally.hold(records)
    return tally, screener.present


@at_full_priority
def _stored(database: Database, records: list[Record]) -> bool:
    with suppress(UnavailableError):
        with database.writing() as connection:
            stored_readings.store(connection, records)
        return True
    return False
