"""Weather that comes as text: a station's lines, or a CSV. A long text is dealt with in a worker process."""

from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Literal

from pydantic import Field

from pointd.atmosphere.watch import Watch
from pointd.errors import InputError, UnavailableError
from pointd.formats.runs.reading import column_mapping
from pointd.formats.stations import Entry, read_history, read_lines
from pointd.formats.text import check_row_count, decode
from pointd.formats.times import DateOrder
from pointd.operations.weather import stored, write_queue
from pointd.operations.weather.screening import Judge, Taken
from pointd.operations.weather.stored import Record
from pointd.runtime.priority import unhindered
from pointd.runtime.workers import Pieces, joined
from pointd.store.backend import FOR_WORKERS
from pointd.store.database import Database
from pointd.validation import Input, Label

MOST_LINES = 100_000

TextProtocol = Literal["vaisala", "field-system", "csv"]

_SHORT_BYTES = 2**14
_SHORT_LINES = 100
_LINES_AT_ONCE = 500
_MOST_REASONS = 100


class CsvOptions(Input):
    column: list[Label] = Field(default_factory=list)
    date_order: DateOrder | None = None


@dataclass(frozen=True)
class Text:
    body: Pieces
    protocol: TextProtocol
    csv: CsvOptions

    def __post_init__(self) -> None:
        if self.protocol != "csv" and (self.csv.column or self.csv.date_order):
            raise InputError(f"column and date_order are for a CSV, and would do nothing to {self.protocol} lines.")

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
            entries, warnings = read_history(text, column_mapping(self.csv.column), self.csv.date_order)
        else:  # noise on a serial line must cost that line only
            lines = read_lines(decode(joined(self.body), lenient=True), self.protocol)
            entries, warnings = list(islice(lines, MOST_LINES + 1)), []
        if len(entries) > MOST_LINES:
            raise InputError(f"There are over {MOST_LINES} readings: send them in parts.")
        return entries, warnings


@dataclass
class Tally:
    """What became of a text."""

    warnings: list[str]
    accepted: int = 0
    rejected: int = 0
    reasons: list[str] = field(default_factory=list)
    unsaved: list[bytes] = field(default_factory=list)
    """Packed records, for the queue."""
    dropped: int = 0
    _unsaved_bytes: int = 0

    def count(self, entries: list[Entry], outcomes: list[Taken]) -> list[Record]:
        for entry, taken in zip(entries, outcomes, strict=True):
            self.accepted += bool(taken.kept)
            self.rejected += not taken.kept
            self.reasons += [f"Line {entry.line}: {why}" for why in taken.reasons][: _MOST_REASONS - len(self.reasons)]
        return [record for taken in outcomes for record in taken.records]

    def hold(self, records: Iterable[Record]) -> None:
        for record in records:
            if self._unsaved_bytes > write_queue.MOST_BYTES:
                self.dropped += 1
            else:
                self.unsaved.append(write_queue.packed(record))
                self._unsaved_bytes += len(self.unsaved[-1])


def back_fill(url: str, judge: Judge, text: Text) -> tuple[Tally, Watch]:
    """For a worker. It stores a part at a time, so that others can write; what it cannot store, it hands back."""
    entries, warnings = text.read()
    tally = Tally(warnings)
    with closing(Database(url, FOR_WORKERS)) as database:
        for start in range(0, len(entries), _LINES_AT_ONCE):
            some = entries[start : start + _LINES_AT_ONCE]
            records = tally.count(some, [judge.take(entry) for entry in some])
            if tally.unsaved or not _stored(database, records):
                tally.hold(records)
    return tally, judge.present


@unhindered
def _stored(database: Database, records: list[Record]) -> bool:
    with suppress(UnavailableError):
        with database.writing() as connection:
            stored.store(connection, records)
        return True
    return False
