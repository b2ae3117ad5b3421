"""Keeps the snapshot in step with the database, which other processes and other replicas change too."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from sqlalchemy import Connection, Table

from pointd.errors import PointdError
from pointd.live.drift_log import KEPT_STATES
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset, OffsetLog
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.operations import stored
from pointd.operations.weather.intake import WeatherIntake
from pointd.runtime.background import in_background
from pointd.store import drift_queries, queries, rows, tables
from pointd.store.backend import FOR_REQUESTS
from pointd.store.bounded_lock import BoundedLock
from pointd.store.database import ChangeWatcher, Database
from pointd.tracking.varying import MOST_AHEAD_S

_POLL_S = 0.25
_PINS_IN_MEMORY = timedelta(days=1)
_STATES_AT_ONCE = 500

_AuditEntry = tuple[int, datetime]

logger = logging.getLogger(__name__)


class Sync:
    def __init__(
        self, database: Database, live: SnapshotHolder, weather: WeatherIntake, on_restore: Callable[[], object]
    ) -> None:
        self._database, self._live, self._weather, self._on_restore = database, live, weather, on_restore
        self._lock = BoundedLock(1, FOR_REQUESTS.lock_s, database.where)
        self._counted: tuple[int, int] | None = None
        self._last_entry: _AuditEntry | None = None
        self._set_id = self._offset_id = self._drift_id = 0
        self._sensor_id: int | None = None
        self._unspent: dict[Table, int] = {}
        self._in_step_at, self._failing = time.monotonic(), False

    @property
    def behind_s(self) -> float:
        """How long ago this process last knew that it was in step with the database."""
        return time.monotonic() - self._in_step_at

    def catch_up(self) -> None:
        """Afterwards the snapshot has all that was committed before. Cheap when nothing has changed."""
        with self._lock.taken():
            began, before = time.monotonic(), self._live.snapshot
            with self._reading() as connection:
                self._weather.catch_up(connection)
                restored = self._take_changes(connection, before)
                self._take_sensors(connection, restored)
                self._take_drift(connection, restored)
            self._in_step_at = max(began, self._in_step_at)
            if restored:
                logger.warning("The database has gone back to an earlier state. Serving what it holds now.")
                self._on_restore()
                answered = {tables.coefficient_sets: before.sets, tables.local_offsets: [before.offsets.highest_id]}
                answered[tables.drift_states] = [each.id for each in before.drift.values()]
                for table, ids in answered.items():
                    self._unspent[table] = max([self._unspent.get(table, 0), *ids])
            if self._unspent:
                self._spend_ids()

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        """To a view that began before pg_restore committed, every table is empty. So an empty one is taken again."""
        with self._database.reading() as connection:
            if self._last_entry is None or _audit_entry(connection):
                yield connection
                return
        with self._database.reading() as connection:
            yield connection

    def _take_changes(self, connection: Connection, before: Snapshot) -> bool:
        """Whether the database has lost something that is being served. Every change adds to the audit trail."""
        last_entry = _audit_entry(connection)
        if (last_entry, _counts(before)) == (self._last_entry, self._counted):
            return False
        # A request puts what it has committed in the snapshot itself, before it is seen here.
        own_sets = _identities(each for each in before.sets.values() if each.id > self._set_id)
        own_offsets = before.offsets.after(self._offset_id)
        own_drift = [each for each in before.drift.values() if each.id > self._drift_id]
        # First and by itself, so that no fault in a set can keep a revoked token alive.
        principals = stored.principals(connection)
        self._live.update(lambda old: replace(old, principals=principals))
        new_sets, new_offsets = _added(connection, self._set_id, self._offset_id)
        restored = (
            (self._last_entry is not None and _audit_entry(connection, self._last_entry[0]) != self._last_entry)
            or not own_sets <= _identities(new_sets)
            or any(new_offsets.find(key, offset_id) != offset for key, offset_id, offset in own_offsets)
            or any(stored.drift_state(connection, each.id) is None for each in own_drift)
        )
        if restored:
            new_sets, new_offsets = _added(connection, 0, 0)
        self._live.update(lambda old: _with(_emptied(old) if restored else old, new_sets, new_offsets))
        self._set_id = max((each.id for each in new_sets), default=0 if restored else self._set_id)
        self._offset_id = max(new_offsets.highest_id, 0 if restored else self._offset_id)
        self._last_entry, self._counted = last_entry, _counts(before)
        return restored

    def _take_sensors(self, connection: Connection, restored: bool) -> None:
        config, last_id = self._live.snapshot.config, drift_queries.last_id(connection, tables.sensor_readings)
        if last_id == self._sensor_id and not restored:
            return
        found: Iterable[rows.Row | None]
        if self._sensor_id is None or restored or last_id < self._sensor_id:
            sensors = ((telescope, name) for telescope, each in config.telescopes.items() for name in each.sensors)
            until = datetime.now(UTC) + timedelta(seconds=MOST_AHEAD_S)
            found = (rows.first(connection, drift_queries.sensor_latest_first(*each, until)) for each in sensors)
        else:
            found = rows.after(connection, tables.sensor_readings, self._sensor_id)
        if values := stored.sensor_values(config, found):
            self._live.update(lambda old: old.with_sensors(values))
        self._sensor_id = last_id

    def _take_drift(self, connection: Connection, restored: bool) -> None:
        after_id, last_id = (
            0 if restored else self._drift_id,
            drift_queries.last_id(connection, tables.drift_states),
        )
        if last_id > after_id:
            query = drift_queries.drift_states_to_load(after_id, datetime.now(UTC) - _PINS_IN_MEMORY, KEPT_STATES)
            for some in connection.execute(query).mappings().partitions(_STATES_AT_ONCE):
                self._live.update(partial(Snapshot.with_drift, states=[stored.drift_state_from(row) for row in some]))
        self._drift_id = max(after_id, last_id)

    def _spend_ids(self) -> None:
        """PostgreSQL's own tools restore its counters too, and control systems may still hold the later ids."""
        with self._database.writing() as connection:
            for table, highest in self._unspent.items():
                rows.spend_ids(connection, table, highest)
        self._unspent.clear()

    def following(self, also: Callable[[], object]) -> AbstractContextManager[None]:
        """Catch up in the background, and each time call `also`."""
        return in_background("sync", partial(self._follow, also))

    def _follow(self, also: Callable[[], object], stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                with self._database.watching() as lookout:
                    self._follow_on(lookout, also, stop)
            except Exception as error:  # whatever it was, revocations must get through afterwards
                if not self._failing:
                    logger.warning("Serving from memory only. %s", error, exc_info=not isinstance(error, PointdError))
                self._failing = True
                stop.wait(_POLL_S)

    def _follow_on(self, lookout: ChangeWatcher, also: Callable[[], object], stop: threading.Event) -> None:
        known = None
        while not stop.is_set():
            began = time.monotonic()
            if (mark := (_counts(self._live.snapshot), lookout.mark())) != known:
                self.catch_up()
            known, self._in_step_at = mark, max(began, self._in_step_at)
            if self._failing:
                logger.warning("In step with the database again.")
            self._failing = False
            also()
            lookout.wait(_POLL_S, stop)


def _counts(snapshot: Snapshot) -> tuple[int, int]:
    return len(snapshot.sets), len(snapshot.offsets)


def _audit_entry(connection: Connection, entry_id: int | None = None) -> _AuditEntry | None:
    """This one, or else the last."""
    row = rows.first(connection, queries.newest_first(tables.audit, id=entry_id))
    return (row["id"], row["created_at"]) if row else None


def _added(connection: Connection, set_id: int, offset_id: int) -> tuple[list[InstalledSet], OffsetLog]:
    new_sets = [stored.installed_from(row) for row in rows.every(connection, queries.coefficient_sets(set_id))]
    return new_sets, OffsetLog.of(map(_offset, rows.after(connection, tables.local_offsets, offset_id)))


def _offset(row: rows.Row) -> LocalOffset:
    """Even if it was set by a clock that is ahead of ours, it lasts no longer than was asked."""
    ahead = max(row["created_at"], now := datetime.now(UTC)) - now
    return replace(stored.offset_from(row), expires_at=row["expires_at"] - ahead)


def _identities(installed: Iterable[InstalledSet]) -> set[tuple[int, ConfigurationKey, int]]:
    return {(each.id, each.key, each.version) for each in installed}


def _emptied(old: Snapshot) -> Snapshot:
    snapshot = replace(Snapshot(old.config), principals=old.principals, sensors=old.sensors)
    for reading in old.weather.values():
        snapshot = snapshot.with_reading(reading)
    return snapshot


def _with(snapshot: Snapshot, new_sets: list[InstalledSet], new_offsets: OffsetLog) -> Snapshot:
    if unknown := [each for each in new_sets if each.id not in snapshot.sets]:
        snapshot = snapshot.with_sets(unknown)
    return snapshot.with_offsets(snapshot.offsets.plus(new_offsets))
