"""Keeps the snapshot in step with the database, which other processes and other replicas change too."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial

from sqlalchemy import Connection

from pointd.errors import PointdError, UnavailableError
from pointd.live.drift_log import KEPT_STATES
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import PINS_IN_MEMORY, OffsetLog
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.operations import stored
from pointd.operations.marks import Marks, audit_entry
from pointd.operations.weather.intake import WeatherIntake
from pointd.runtime.background import in_background
from pointd.store import drift_queries, queries, rows, tables
from pointd.store.backend import FOR_REQUESTS
from pointd.store.bounded_lock import BoundedLock
from pointd.store.database import ChangeWatcher, Database
from pointd.tracking.varying import MOST_AHEAD_S, DriftState

_POLL_S = 0.25
_STATES_AT_ONCE = 500

logger = logging.getLogger(__name__)


class Sync:
    def __init__(
        self, database: Database, live: SnapshotHolder, weather: WeatherIntake, on_restore: Callable[[], object]
    ) -> None:
        self._database, self._live, self._weather, self._on_restore = database, live, weather, on_restore
        self._lock = BoundedLock(1, FOR_REQUESTS.lock_s, database.where)
        self.marks: Marks | None = None
        self.revoked: frozenset[str] = frozenset()
        """The digests of all tokens that are known to have been revoked, whatever the database says."""
        self.settle: Callable[[bool], object] = lambda has_gone_back: None
        """Makes a database fit to be served, after `start_afresh`. It may raise, and is then called again."""
        self.reloads = 0
        """How often all that was being served has been replaced."""
        self._afresh = self._has_gone_back = False
        self._counted: tuple[int, int] | None = None
        self._set_id = self._offset_id = self._drift_id = 0
        self._sensor_id: int | None = None
        self._in_step_at, self._failing = time.monotonic(), False

    @property
    def behind_s(self) -> float:
        """How long ago this process last knew that it was in step with the database."""
        return time.monotonic() - self._in_step_at

    def start_afresh(self, why: str) -> None:
        """Until the database has been settled and read whole, go on with what is in memory and write nothing."""
        self._afresh, self._database.refusal = True, why

    def catch_up(self) -> None:
        """Afterwards the snapshot has all that was committed before. Cheap when nothing has changed."""
        with self._lock.taken():
            began = time.monotonic()
            while self._afresh or not self._take_changes():
                self._reload()
            self._in_step_at = max(began, self._in_step_at)

    def _reload(self) -> None:
        if self._has_gone_back and not self._afresh:
            logger.warning("The database has gone back to an earlier state.")
            self.start_afresh(f"The database {self._database.where} has gone back, and is being reconciled.")
        try:
            self.settle(self._has_gone_back)
            self._has_gone_back = False
            self._take_changes(whole=True)
        except UnavailableError as error:
            self._database.refusal = str(error)
            raise
        self._afresh, self._database.refusal = False, None
        self._on_restore()

    @contextmanager
    def _reading(self) -> Iterator[Connection]:
        """To a view that began before pg_restore committed, every table is empty. So an empty one is taken again."""
        with self._database.reading() as connection:
            if self.marks is None or self.marks.last_entry is None or audit_entry(connection):
                yield connection
                return
        with self._database.reading() as connection:
            yield connection

    def _take_changes(self, whole: bool = False) -> bool:
        """False, and nothing is taken, if the database has lost something that is being served."""
        self._weather.follow_the_clock()  # first, or the view would be older than what a step makes of the weather
        before = self._live.snapshot
        with self._reading() as connection:
            self._weather.catch_up(connection)
            # Every change but those of the weather, the sensors and the drift adds to the audit trail.
            if (
                whole
                or not self.marks
                or (audit_entry(connection), _counts(before)) != (self.marks.last_entry, self._counted)
            ):
                if not self._take_audited(connection, before, whole):
                    self._has_gone_back = True
                    return False
                if self._live.config.weather_stations.keys() - before.config.weather_stations.keys():
                    self._weather.catch_up(connection)
            self._take_sensors(connection, whole or self._live.config is not before.config)
            self._take_drift(connection)
        return True

    def _take_audited(self, connection: Connection, before: Snapshot, whole: bool) -> bool:
        last = None if whole or not self.marks else self.marks.last_entry
        if last and audit_entry(connection, last[0]) != last:
            return False
        # First and by itself, so that no fault in a set can keep a revoked token alive.
        revoked = self.revoked.union(row["digest"] for row in rows.every(connection, queries.revoked_tokens()))
        self.revoke(revoked, stored.principals(connection))
        set_id, offset_id = (0, 0) if whole else (self._set_id, self._offset_id)
        found = rows.every(connection, queries.coefficient_sets(set_id))
        new_sets = [
            stored.installed_from(row, before.config) for row in found if before.config.has(*stored.key_from(row))
        ]
        new_offsets = stored.recent_offsets(connection, offset_id)
        # A request puts what it has committed in the snapshot itself, before it is seen here.
        if not whole and (
            not _identities(each for each in before.sets.values() if each.id > set_id) <= _identities(new_sets)
            or any(new_offsets.find(key, own_id) != offset for key, own_id, offset in before.offsets.after(offset_id))
            or max((each.id for each in before.drift.values()), default=0)
            > drift_queries.last_id(connection, tables.drift_states)
        ):
            return False
        states = _last_states(connection, new_sets)
        self._live.update(lambda old: _with(_emptied(old) if whole else old, new_sets, new_offsets).with_drift(states))
        self._set_id = max((row["id"] for row in found), default=set_id)
        self._offset_id = drift_queries.last_id(connection, tables.local_offsets)
        if whole or not self.marks:
            self._drift_id = max(drift_queries.last_id(connection, tables.drift_states) - KEPT_STATES, 0)
        self.marks, self._counted, self.reloads = Marks.of(connection), _counts(before), self.reloads + whole
        self._live.on_change()
        return True

    def revoke(self, digests: Set[str], principals: Mapping[str, Principal] | None = None) -> None:
        """Refuse these tokens from now on. `principals` replaces those that are known."""

        def without(old: Snapshot) -> Snapshot:
            self.revoked |= digests
            known = old.principals if principals is None else principals
            kept = {digest: each for digest, each in known.items() if digest not in self.revoked}
            return old if kept == old.principals else replace(old, principals=kept)

        self._live.update(without)

    def _take_sensors(self, connection: Connection, every: bool) -> None:
        config, last_id = self._live.snapshot.config, drift_queries.last_id(connection, tables.sensor_readings)
        if last_id == self._sensor_id and not every:
            return
        found: Iterable[rows.Row | None]
        if self._sensor_id is None or every or last_id < self._sensor_id:
            sensors = ((telescope, name) for telescope, each in config.telescopes.items() for name in each.sensors)
            until = datetime.now(UTC) + timedelta(seconds=MOST_AHEAD_S)
            found = (rows.first(connection, drift_queries.sensor_latest_first(*each, until)) for each in sensors)
        else:
            found = rows.after(connection, tables.sensor_readings, self._sensor_id)
        if values := stored.sensor_values(config, found):
            self._live.update(lambda old: old.with_sensors(values))
        self._sensor_id = last_id

    def _take_drift(self, connection: Connection) -> None:
        if (last_id := drift_queries.last_id(connection, tables.drift_states)) > self._drift_id:
            query = drift_queries.recent_drift_states(self._drift_id, datetime.now(UTC) - PINS_IN_MEMORY)
            for some in connection.execute(query).mappings().partitions(_STATES_AT_ONCE):
                self._live.update(partial(Snapshot.with_drift, states=[stored.drift_state_from(row) for row in some]))
            # After a long outage, the state in effect may be older than those.
            self._live.update(
                partial(
                    Snapshot.with_drift,
                    states=_last_states(connection, self._live.snapshot.active.values(), self._drift_id),
                )
            )
            self._drift_id = last_id

    def following(self, also: Callable[[], object]) -> AbstractContextManager[None]:
        """Catch up in the background, and each time call `also`."""
        return in_background("sync", partial(self._follow, also))

    def _follow(self, also: Callable[[], object], stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                if self._afresh:
                    self.catch_up()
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
            if (mark := (_counts(self._live.snapshot), lookout.mark())) != known or self._afresh:
                self.catch_up()
            known, self._in_step_at = mark, max(began, self._in_step_at)
            if self._failing:
                logger.warning("In step with the database again.")
            self._failing = False
            also()
            lookout.wait(_POLL_S, stop)


def _counts(snapshot: Snapshot) -> tuple[int, int]:
    return len(snapshot.sets), snapshot.offsets.highest_id


def _last_states(connection: Connection, sets: Iterable[InstalledSet], after_id: int = 0) -> list[DriftState]:
    """Of the newest of these sets for each configuration."""
    newest = {each.key: each for each in sorted(sets, key=lambda each: each.version)}
    ids = [each.id for each in newest.values() if each.coefficients.drift]
    found = rows.every(connection, drift_queries.last_drift_states(ids, after_id)) if ids else []
    return [stored.drift_state_from(row) for row in found]


def _identities(installed: Iterable[InstalledSet]) -> set[tuple[int, ConfigurationKey, int]]:
    return {(each.id, each.key, each.version) for each in installed}


def _emptied(old: Snapshot) -> Snapshot:
    snapshot = replace(Snapshot(old.config, old.written), principals=old.principals, sensors=old.sensors)
    for reading in old.weather.values():
        snapshot = snapshot.with_reading(reading)
    return snapshot


def _with(snapshot: Snapshot, new_sets: list[InstalledSet], new_offsets: OffsetLog) -> Snapshot:
    if unknown := [each for each in new_sets if each.id not in snapshot.sets]:
        snapshot = snapshot.with_sets(unknown)
    return snapshot.with_offsets(snapshot.offsets.plus(new_offsets, datetime.now(UTC)))
