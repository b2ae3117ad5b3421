"""Connections, transactions and migration."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from sqlalchemy import Connection, exc, make_url

from pointd.errors import InputError, UnavailableError
from pointd.store import schema
from pointd.store.backend import FOR_MAINTENANCE, FOR_REQUESTS, Backend, Timeouts
from pointd.store.bounded_lock import LONGEST_WAIT_S, BoundedLock
from pointd.store.host_lists import parse_url
from pointd.store.sqlite import Sqlite

_NO_NEW_ONE = "This site has had one, so restore a backup; or begin anew with `pointd serve --new-database`."
_MOST_READERS = 12
_MARGIN_S = 1.0
"""Writers wait this much longer for their turn than the first waits for the lock, so as to hear what it found."""
_STRAY_AT_SIGN = re.compile(r"[^:]*://[^:/]*:[^@]*@[^?]*\?[^=]*@")
"""A second one after the password has begun, where an option's name would be."""
_MARK = (
    "SELECT (SELECT max(id) FROM audit), (SELECT created_at FROM audit ORDER BY id DESC LIMIT 1), "
    "(SELECT sum(revision) FROM weather_states), "
    "(SELECT max(id) FROM sensor_readings), (SELECT max(id) FROM drift_states)"
)


class ChangeWatcher(NamedTuple):
    """A connection of its own, without SQLAlchemy, since it is asked all the time."""

    mark: Callable[[], object]
    """A value that changes whenever something that is served does."""
    wait: Callable[[float, threading.Event], None]
    """For so many seconds, or until there is word of a commit."""


class Database:
    def __init__(self, url: str, patience: Timeouts = FOR_REQUESTS) -> None:
        self._patience = patience
        self.url, self._backend = url, _backend_for(url, patience)
        self.where, self.file = self._backend.where, self._backend.file
        self.refusal: str | None = None
        """While this is set, nothing is written, and it says why."""
        self._readers = BoundedLock(_MOST_READERS, patience.lock_s, self.where)
        self._writers = BoundedLock(1, patience.lock_s + _MARGIN_S, self.where)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A consistent view, which writers do not block."""
        with self._readers.taken(), self._outages(), self._backend.engine.connect() as connection:
            connection.exec_driver_sql(self._backend.begin_reading)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """The only writer for its duration, among all processes. All or nothing, and on disk once it has ended."""
        self.check_writable()
        deadline = time.monotonic() + LONGEST_WAIT_S
        with self._writers.taken(), self._outages(), self._backend.engine.connect() as connection:
            self._begin_writing(connection, deadline)
            yield connection
            with self._outages(" The change was either stored whole or not at all: look before sending it again."):
                connection.commit()
                self._backend.check_present(connection.info)
            self._backend.after_commit()

    def check_writable(self) -> None:
        if refusal := self.refusal:
            raise UnavailableError(refusal)

    def writer_gives_up_at(self, since: float) -> float:
        """For one that waits on another thread's write, and should be as patient as that is. In monotonic time."""
        return self._writers.gives_up_at(since)

    def _begin_writing(self, connection: Connection, deadline: float) -> None:
        """A writer that is seen to be at work is waited for longer than one that merely holds the lock."""
        while True:
            try:
                connection.exec_driver_sql(self._backend.begin_writing)
                return
            except exc.OperationalError as error:
                if not self._backend.is_lock_timeout(error.orig) or time.monotonic() > deadline:
                    raise
                connection.rollback()
                if self._backend.writer_idle_s(connection) > self._patience.lock_s / 2:
                    raise
                self._writers.prolong()

    @contextmanager
    def watching(self) -> Iterator[ChangeWatcher]:
        with self._outages():
            pooled = self._backend.engine.raw_connection()
            driver: Any = pooled.driver_connection
            info = dict(pooled.info)
            pooled.detach()

            def mark() -> object:
                self._backend.check_present(info)
                return driver.execute(_MARK).fetchall()

            with closing(driver):
                self._backend.listen(driver)
                yield ChangeWatcher(
                    mark,
                    lambda seconds, stop: self._backend.wait(driver, seconds, stop),
                )

    @contextmanager
    def _outages(self, advice: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = error.orig if isinstance(error, exc.DBAPIError) else error
            if not self._backend.is_outage(cause):
                raise
            if self.file and not self._backend.is_lock_timeout(cause):
                self.close()  # a file that is mended in place must not be seen through the old connections' caches
            why = str(cause).partition("\n")[0].rstrip(". ")
            raise UnavailableError(f"The database {self.where} cannot be used: {why}.{advice}") from None

    def migrate(self, revision: str = "head", create: bool = True) -> None:
        """Create the tables or bring them up to date, in one transaction. Of several processes, the first does it."""
        if create:
            self._backend.create()
        if not (create or self.file is None or self.file.exists()):
            raise UnavailableError(f"The database {self.where} is missing. {_NO_NEW_ONE}")
        with self.reading() as connection:
            if schema.is_current(connection, self.where):
                return
            if not (create or schema.is_known(connection)):
                raise UnavailableError(f"The database {self.where} is empty. {_NO_NEW_ONE}")
        with closing(Database(self.url, FOR_MAINTENANCE)) as patient, patient.writing() as connection:
            schema.upgrade(connection, self.where, revision)

    def close(self) -> None:
        self._backend.engine.dispose()


def sqlite_url(file: Path) -> str:
    return make_url("sqlite://").set(database=str(file)).render_as_string()


def _backend_for(url: str, patience: Timeouts) -> Backend:
    try:
        parsed = parse_url(url)
    except (exc.ArgumentError, ValueError):
        parsed = None
    if parsed and parsed.drivername == "sqlite" and parsed.database not in (None, "", ":memory:"):
        return Sqlite(parsed, patience)
    if parsed and parsed.drivername in ("postgresql", "postgres", "postgresql+psycopg"):
        # Part of the password would be taken for the host or the database, and shown.
        if _STRAY_AT_SIGN.match(url) or "@" in f"{parsed.host}{parsed.database}":
            raise InputError("storage.url has more than one @. In a password, write it as %40.")
        try:
            from pointd.store.postgres import Postgres
        except ImportError:
            raise InputError(
                "storage.url names PostgreSQL, which needs psycopg: install pointd with the extra [postgres]."
            ) from None
        return Postgres(parsed, patience)
    raise InputError(
        'storage.url must name an SQLite file, as in "sqlite:///pointd.db", '
        'or a PostgreSQL database, as in "postgresql://user@host/pointd".'
    )
