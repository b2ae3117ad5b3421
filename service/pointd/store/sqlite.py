"""SQLite: one file, for the processes of one machine."""

import math
import sqlite3
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, exc
from sqlalchemy.pool import ConnectionPoolEntry

from pointd.store import sqlite_log
from pointd.store.backend import Timeouts
from pointd.store.sqlite_files import companions_of


class Sqlite:
    begin_reading = "BEGIN"
    begin_writing = "BEGIN IMMEDIATE"

    def __init__(self, url: URL, patience: Timeouts) -> None:
        self.where = str(url.database)
        self.file: Path | None = Path(self.where)
        self.engine = create_engine(
            url, connect_args={"timeout": patience.lock_s}, max_overflow=-1, hide_parameters=True
        )
        event.listen(self.engine, "do_connect", self._note_file)
        event.listen(self.engine, "connect", _prepare)
        event.listen(self.engine, "checkout", self._replace_if_moved)

    def create(self) -> None:
        with suppress(OSError):  # opening it then says why
            if not Path(self.where).exists():
                # Companions of a lost file would be applied to the new one.
                for each in companions_of(Path(self.where)):
                    each.unlink(missing_ok=True)
                Path(self.where).touch(mode=0o644)

    def check_present(self, info: Mapping[Any, Any]) -> None:
        if self._identity() != info["file"]:
            raise sqlite3.OperationalError("its file has been deleted or replaced")

    def _identity(self) -> tuple[int, int] | None:
        try:
            found = Path(self.where).stat()
        except OSError:
            return None
        return found.st_dev, found.st_ino

    def _note_file(self, _dialect: object, record: ConnectionPoolEntry, *_: object) -> None:
        """SQLite would make a file that is missing; and it goes on writing to one that is deleted later."""
        record.info["file"] = self._identity()
        if record.info["file"] is None:
            raise sqlite3.OperationalError("unable to open database file, since there is none")

    def _replace_if_moved(self, _connection: object, record: ConnectionPoolEntry, _proxy: object) -> None:
        if self._identity() != record.info["file"]:
            raise exc.DisconnectionError

    def is_outage(self, error: BaseException | None) -> bool:
        ours = (sqlite3.IntegrityError, sqlite3.ProgrammingError)
        return isinstance(error, sqlite3.DatabaseError) and not isinstance(error, ours)

    def is_lock_timeout(self, error: BaseException | None) -> bool:
        return bool(getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY)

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
