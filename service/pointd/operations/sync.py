"""Keeps the snapshot in step with the database, which `pointd token` changes from another process."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from pointd.errors import PointdError
from pointd.operations import sets, tokens
from pointd.operations.snapshot import Live
from pointd.store import queries, rows
from pointd.store.database import Database

_POLL_S = 0.25

logger = logging.getLogger(__name__)


class Sync:
    def __init__(self, database: Database, live: Live) -> None:
        self._database, self._live = database, live
        self._lock = threading.Lock()
        self._audit_id = -1
        self._set_id = 0

    def catch_up(self) -> None:
        """Cheap when nothing has changed: every change that matters here adds to the audit trail."""
        with self._lock, self._database.reading() as connection:
            audit_id = queries.latest_audit_id(connection)
            if audit_id == self._audit_id:
                return
            principals = tokens.principals(connection)
            new = [sets.installed_from(row) for row in rows.every(connection, queries.coefficient_sets(self._set_id))]
            self._live.update(lambda snapshot: replace(snapshot.with_sets(new), principals=principals))
            self._audit_id, self._set_id = audit_id, max((each.id for each in new), default=self._set_id)

    @contextmanager
    def following(self) -> Iterator[None]:
        stop = threading.Event()
        thread = threading.Thread(target=self._follow, args=(stop,), name="sync", daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _follow(self, stop: threading.Event) -> None:
        failing = False
        while not stop.wait(_POLL_S):
            try:
                self.catch_up()
                failing = False
            except Exception as error:  # whatever it was, revocations must get through afterwards
                if not failing:
                    logger.warning("Serving from memory only. %s", error, exc_info=not isinstance(error, PointdError))
                failing = True
