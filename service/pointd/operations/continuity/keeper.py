"""A server's start from its database or else from its last good snapshot, and the keeping of that snapshot."""

import logging
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from pointd.errors import InputError, PointdError, UnavailableError
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.operations import audit
from pointd.operations.coefficients import edited_settings
from pointd.operations.continuity import going_back, last_good
from pointd.operations.continuity.last_good import Memory, Traces
from pointd.operations.sync import Sync
from pointd.operations.weather.intake import WeatherIntake
from pointd.runtime.background import in_background, is_in_background
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.store.last_good_file import DamagedFileError
from pointd.store.schema import NewerSchemaError

_POLL_S = 0.25
_LONGEST_WAIT_S = 1.0
"""For a change to be in the file, before its request is answered anyway."""

logger = logging.getLogger(__name__)


class Keeper:
    def __init__(self, database: Database, live: SnapshotHolder, weather: WeatherIntake, sync: Sync) -> None:
        self._database, self._live, self._weather, self._sync = database, live, weather, sync
        self._file, self._traces = last_good.file_of(live.config), Traces({}, frozenset(), None)
        self._changed, self._wanted, self._done = threading.Condition(), 1, 0
        self._written: Memory | None = None
        self._reloads, self._stored_revoked = 0, frozenset[str]()
        sync.settle = self._settle
        self.failing = False
        """The file could not be written, the last time that was tried."""

    def start(self, new_database: bool = False) -> None:
        """Raises only if there is neither a database nor a last good snapshot to serve from."""
        self._read_traces()
        if new_database:  # one that is there is left as it is
            self._database.migrate()
        self._sync.revoke(self._traces.revoked)
        self._sync.start_afresh("The server has yet to read its database.")
        try:
            self._sync.catch_up()
        except Exception as error:  # damage can show as anything
            if isinstance(error, NewerSchemaError | InputError) or not (self._file and self._traces.marks):
                raise
            kept = last_good.read_snapshot(self._file, self._live.snapshot.written)
            self._live.update(lambda _: kept)
            logger.error("Serving from the last good snapshot, %s. %s", self._file.path, error)
        self._reloads = self._sync.reloads
        self._weather.take_kept(self._traces.watches)

    def _read_traces(self) -> None:
        try:
            self._traces = last_good.read_traces(self._file) if self._file and self._file.exists() else self._traces
        except UnavailableError as error:
            logger.warning("Starting without the last good snapshot. %s", error)

    def _settle(self, has_gone_back: bool) -> None:
        marks = self._sync.marks.with_served(self._live.snapshot) if self._sync.marks else self._traces.marks
        with closing(Database(self._database.url)) as database:
            database.migrate(create=not (marks or (self._file and self._file.exists())))
            edited_settings.adopt(database, self._live.config, self._served)
            with database.reading() as connection:
                has_gone_back = has_gone_back or bool(marks and marks.are_ahead_of(connection))
            if not (marks and has_gone_back):
                return
            served = self._served()
            with database.writing() as connection:
                is_news = not going_back.is_reconciled(connection, marks)
                said = going_back.reconcile(connection, served, marks)
                going_back.keep_revoked(connection, self._sync.revoked, "pointd")
                if is_news:
                    audit.record(connection, "pointd", "database went back", came_back=said)
            logger.warning("Serving what the database holds now. %s", " ".join(said) or "The beam does not move.")

    def _served(self) -> Snapshot:
        """By this process or, until that has read its database, by the one before it."""
        if self._file and self._traces.marks and not self._sync.marks:
            return last_good.read_as_served(self._file, self._live.snapshot.written)
        return self._live.snapshot

    def store_revocations(self) -> None:
        """Those that were made while the database was away."""
        if (revoked := self._sync.revoked) != self._stored_revoked:
            with self._database.reading() as connection:
                lacking = revoked.intersection(row["digest"] for row in rows.every(connection, queries.live_tokens()))
            if lacking:
                with self._database.writing() as connection:
                    going_back.keep_revoked(connection, lacking, "pointd")
            self._stored_revoked = revoked

    @contextmanager
    def keeping(self) -> Iterator[None]:
        if self._file is None:
            yield
            return
        with in_background("last good snapshot", self._keep_until, wake=self._wake):
            self._live.on_change = self._wait_until_kept
            self._wait_until_kept()
            try:
                yield
            finally:
                self._live.on_change = lambda: None

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _wait_until_kept(self) -> None:
        with self._changed:
            self._wanted = wanted = self._wanted + 1
            self._changed.notify_all()
            if not is_in_background():
                self._changed.wait_for(lambda: self._done >= wanted or self.failing, _LONGEST_WAIT_S)

    def _keep_until(self, stop: threading.Event) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: (self._wanted > self._done and not self.failing) or stop.is_set(), _POLL_S
                )
                wanted, is_last = self._wanted, stop.is_set()
            try:
                self._keep(wanted > self._done)
            except Exception as error:  # whatever it was, tracking goes on, and the next round may go better
                if not self.failing:
                    logger.warning(
                        "The last good snapshot is falling behind. %s",
                        error,
                        exc_info=not isinstance(error, PointdError),
                    )
                self.failing, wanted = True, self._done
                if isinstance(error, DamagedFileError) and self._file:
                    with suppress(OSError):
                        self._file.remove()
            else:
                self.failing = False
            with self._changed:
                self._done = wanted
                self._changed.notify_all()
            if is_last:
                return

    def _keep(self, has_changed: bool) -> None:
        assert self._file
        if not self._file.exists():
            self._written, has_changed = None, True
        elif (revoked := last_good.read_revoked(self._file)) - self._sync.revoked:
            self._sync.revoke(revoked)
        reloads, marks, snapshot = self._sync.reloads, self._sync.marks or self._traces.marks, self._live.snapshot
        if has_changed and marks:
            memory, afresh = (
                Memory(snapshot, self._weather.watches, self._sync.revoked, marks.with_served(snapshot)),
                reloads != self._reloads,
            )
            last_good.write(self._file, memory, None if afresh else self._written, afresh)
            self._written, self._reloads = memory, reloads
