"""SQLite: one file, for the processes of one machine."""

import math
import sqlite3
import threading
import time
from pathlib import Path

from sqlalchemy import URL, Connection, create_engine, event

from pointd.store import sqlite_log
from pointd.store.backend import Timeouts


class Sqlite:
    begin_reading = "BEGIN"
    begin_writing = "BEGIN IMMEDIATE"

    def __init__(self, url: URL, patience: Timeouts) -> None:
        self.where = str(url.database)
        self.file: Path | None = Path(self.where)
        self.engine = create_engine(
            url, connect_args={"timeout": patience.lock_s}, max_overflow=-1, hide_parameters=True
        )
        event.listen(self.engine, "connect", _prepare)

    def is_outage(self, error: BaseException | None) -> bool:
        ours = (sqlite3.IntegrityError, sqlite3.ProgrammingError)
        return isinstance(error, sqlite3.DatabaseError) and not isinstance(error, ours)

    def is_lock_timeout(self, error: BaseException | None) -> bool:
        return isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY

    def writer_idle_s(self, connection: Connection) -> float:
        """A large transaction spills into the log as it goes."""
        try:
            return abs(time.time() - Path(f"{Path(self.where).resolve()}-wal").stat().st_mtime)
        except OSError:
            return math.inf

    def after_commit(self) -> None:
        sqlite_log.checkpoint_if_due(Path(self.where))

    def listen(self, driver_connection: sqlite3.Connection) -> None:
        """SQLite tells nobody, so polling does it all."""

    def wait(self, driver_connection: sqlite3.Connection, seconds: float, stop: threading.Event) -> None:
        stop.wait(seconds)


def _prepare(connection: sqlite3.Connection, _record: object) -> None:
    # Left to itself, the driver begins a transaction late and keeps schema changes out of it.
    connection.isolation_level = None
    for pragma in ("journal_mode = WAL", "foreign_keys = ON", *sqlite_log.pragmas()):
        connection.execute(f"PRAGMA {pragma}")
