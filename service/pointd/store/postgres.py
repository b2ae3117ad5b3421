"""PostgreSQL: one database for several replicas."""

import math
import os
import threading
import time
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, TypeVar

import psycopg
from sqlalchemy import URL, Connection, create_engine, event

from pointd.errors import InputError
from pointd.store.backend import Timeouts
from pointd.store.host_lists import hosts_of
from pointd.store.strict_json import from_json, to_json

Result = TypeVar("Result")

_CHANNEL = "pointd"
_WRITERS_LOCK = int.from_bytes(b"pointd")
_READERS_WAIT_MS = 500
"""Only a restore or a migration holds a reader up. This is under deadlock_timeout, so the reader gives way."""
_GREETING_S = 3
"""For connecting, and for the trivial queries that show whether a connection is still there."""
_UNLESS_IN_THE_URL = {"connect_timeout": str(_GREETING_S), "application_name": "pointd"}
_WRITER_IDLE_S = (
    "SELECT CASE WHEN state = 'active' THEN 0 ELSE extract(epoch FROM clock_timestamp() - state_change) END "
    "FROM pg_locks JOIN pg_stat_activity USING (pid) "
    "WHERE locktype = 'advisory' AND granted AND datname = current_database()"
)
_MISSING_OR_FORBIDDEN = (psycopg.errors.UndefinedTable, psycopg.errors.InsufficientPrivilege)


class _Connection(psycopg.Connection[Any]):
    """Gives up on a silent server. TCP's timeouts miss one that is frozen, since its kernel still answers."""

    silence_s: float = _GREETING_S

    def wait(self, gen: Generator[Any, Any, Result], *arguments: Any, **named: Any) -> Result:
        return super().wait(self._until_silent(gen), *arguments, **named)

    def _until_silent(self, exchange: Generator[Any, Any, Result]) -> Generator[Any, Any, Result]:
        heard = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                # psycopg resumes this ten times a second, with 0 if the socket is not ready.
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > self.silence_s:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"it has not answered for {self.silence_s:g} s")
                wanted = exchange.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result


class Postgres:
    file: Path | None = None
    begin_reading = f"BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL lock_timeout = {_READERS_WAIT_MS}"

    def __init__(self, url: URL, patience: Timeouts) -> None:
        # One writer at a time, so ids are committed in order. Under READ COMMITTED, the statements after the lock see
        # what the last writer did. The notification goes out only with the commit. A reader may be idle for as long
        # as it likes: it holds nobody up, and resolving a large upload can take minutes.
        self.begin_writing = (
            "BEGIN ISOLATION LEVEL READ COMMITTED; "
            f"SET LOCAL idle_in_transaction_session_timeout = {patience.silence_s * 1000:.0f}; "
            f"SELECT pg_advisory_xact_lock({_WRITERS_LOCK}); NOTIFY {_CHANNEL}"
        )
        self._patience = patience
        hosts, port = hosts_of(url), f":{url.port}" if url.port else ""
        # Left to itself, libpq settles for the first host that answers, even a standby, which refuses every write.
        choosy = len(hosts) > 1 and "PGTARGETSESSIONATTRS" not in os.environ
        options = _UNLESS_IN_THE_URL | ({"target_session_attrs": "read-write"} if choosy else {})
        self.where = f"{url.database or 'of PostgreSQL'} on {' or '.join(hosts)}{port}"
        self.engine = create_engine(
            url.set(drivername="postgresql+psycopg", query={**options, **url.query}),
            max_overflow=-1,
            pool_pre_ping=True,
            hide_parameters=True,
            use_native_hstore=False,
            json_serializer=to_json,
            json_deserializer=from_json,
        )
        event.listen(self.engine, "do_connect", self._connect)
        event.listen(self.engine, "checkout", lambda connection, *_: _allow(connection, patience.silence_s))
        event.listen(self.engine, "checkin", lambda connection, *_: _allow(connection, _GREETING_S))

    def _connect(self, _dialect: object, _record: object, arguments: list[Any], named: dict[str, Any]) -> _Connection:
        fixed: dict[str, Any] = {"autocommit": True, "prepare_threshold": None, "client_encoding": "utf8"}
        connection = _Connection.connect(*arguments, **named | fixed)
        if (encoding := connection.info.parameter_status("server_encoding")) != "UTF8":
            connection.close()
            raise InputError(f"The database {self.where} has the encoding {encoding}. Create it with UTF8.")
        connection.execute(
            f"SET lock_timeout = {self._patience.lock_s * 1000:.0f}; SET extra_float_digits = 3; "
            # So that the server frees the lock of a replica that has vanished.
            "SET tcp_keepalives_idle = 5; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; "
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )
        return connection

    def create(self) -> None:
        """Its administrator does that."""

    def check_present(self, info: Mapping[Any, Any]) -> None:
        """PostgreSQL closes the connections of a database that is dropped."""

    def is_outage(self, error: BaseException | None) -> bool:
        if isinstance(error, psycopg.ProgrammingError):
            # With no state, it is the driver's complaint about an option in the URL.
            return error.sqlstate is None or isinstance(error, _MISSING_OR_FORBIDDEN)
        return isinstance(error, psycopg.Error) and not isinstance(error, psycopg.IntegrityError | psycopg.DataError)

    def is_lock_timeout(self, error: BaseException | None) -> bool:
        return isinstance(error, psycopg.errors.LockNotAvailable)

    def writer_idle_s(self, connection: Connection) -> float:
        """0 if the lock has just been freed. Another user's sessions cannot be seen into."""
        seconds = connection.exec_driver_sql(_WRITER_IDLE_S).scalars()
        return max((math.inf if each is None else float(each) for each in seconds), default=0.0)

    def after_commit(self) -> None:
        """PostgreSQL sees to its own upkeep."""

    def listen(self, driver_connection: _Connection) -> None:
        _allow(driver_connection, _GREETING_S)
        driver_connection.execute(f"SET lock_timeout = {_READERS_WAIT_MS}; LISTEN {_CHANNEL}")

    def wait(self, driver_connection: _Connection, seconds: float, stop: threading.Event) -> None:
        for _ in driver_connection.notifies(timeout=seconds, stop_after=1):
            pass


def _allow(connection: _Connection | None, silence_s: float) -> None:
    if connection is not None:
        connection.silence_s = silence_s
