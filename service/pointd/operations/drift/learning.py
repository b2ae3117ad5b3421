"""The drift of one active set, brought up to date within a transaction.

Only the process that holds the database's write lock learns, and it stores what it found. Replicas serve what is
stored, and so agree. The result depends only on what the database holds, so work that a crash lost is simply redone.
"""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
from sqlalchemy import Connection

from pointd.config import Config
from pointd.fitting.drift.kalman import MOST_RECALLED, DriftFilter
from pointd.fitting.drift.scans import Scans
from pointd.live.drift_log import DRIFT_STATE
from pointd.live.installed_sets import InstalledSet
from pointd.operations import stored
from pointd.operations.as_served import batch_as_served
from pointd.operations.drift.progress import Hold, Progress, StoredFilter
from pointd.pointing import Drift
from pointd.pointing.drift import DriftEstimate
from pointd.pointing.sun import sunlight_at
from pointd.store import drift_queries, queries, rows, tables
from pointd.tracking.varying import DriftState

_CLOCKS_APART = timedelta(seconds=60)


def _is_after(scan: rows.Row, offset: rows.Row) -> bool:
    """A scan that was made before an offset knows nothing of its cause, and would undo it, however late it comes."""
    if scan["posted"].get("local_offset") == offset["id"]:
        return True
    return bool(min(scan["created_at"], scan["time"] + _CLOCKS_APART) >= offset["created_at"])


class Learner:
    def __init__(self, config: Config, connection: Connection, installed: InstalledSet, settings: Drift) -> None:
        """`installed` must come from the database, with the time that is stored there."""
        self._config, self._connection, self._installed, self._settings = config, connection, installed, settings
        self._mount, self._now = installed.geometry, datetime.now(UTC)
        row = rows.first(connection, queries.rows_of(tables.drift_filters, coefficient_set=installed.id))
        self._progress = Progress.model_validate(row["content"]) if row else Progress()
        self._last_id = rows.highest_id(connection, tables.observations)
        if row is None:
            connection.execute(drift_queries.filters_of_earlier_sets(installed.id, **installed.key._asdict()))

    @property
    def held(self) -> bool:
        return self._progress.hold is not None

    def learn(self) -> bool:
        """Take in what has been posted, masked or unmasked since the last time. Whether any of it mattered."""
        progress, key = self._progress, self._installed.key._asdict()
        seen = (progress.reset_after_id, progress.seen_id)
        masks = drift_queries.masks_after(progress.seen_mask_id, seen, self._installed.installed_at, **key)
        masked, (new, found) = rows.first(self._connection, masks), self._scans(progress.seen_id)
        if masked or (new and progress.whole and new.seconds[0] < progress.whole.time_s):
            progress.whole = progress.beside_offset = None
            new, found = self._scans(progress.reset_after_id)
        progress.seen_id, progress.seen_mask_id = self._last_id, rows.highest_id(self._connection, tables.masks)
        if not new:
            return bool(masked)
        progress.whole = self._taken(progress.whole, new)
        row = rows.first(self._connection, queries.newest_first(tables.local_offsets, **key))
        if row and (local := stored.offset_from(row)).applies(self._installed.id, self._now):
            since = new[np.flatnonzero([_is_after(each, row) for each in found])].less(local.offset)
            known = progress.beside_offset if progress.local_offset == local.id else None
            progress.local_offset, progress.beside_offset = local.id, self._taken(known, since)
        else:
            progress.local_offset = progress.beside_offset = None
        return True

    def reset(self) -> None:
        """Forget every scan so far, for good."""
        self._progress = Progress(reset_after_id=self._last_id, seen_id=self._last_id, hold=self._progress.hold)

    def hold(self, air_c: float | None) -> None:
        self._progress.hold = self._progress.hold or Hold(
            time_s=int(self._now.timestamp()), air_c=air_c, after_id=self._last_id
        )

    def resume(self) -> None:
        self._progress.skipped, self._progress.hold = self._skipped(), None

    def save(self, by: str) -> DriftState:
        progress, set_id = self._progress, self._installed.id
        whole, beside = self._estimate(progress.whole), self._estimate(progress.beside_offset)
        state = DriftState(0, set_id, self.held, whole, progress.local_offset, beside)
        content = DRIFT_STATE.dump_python(state, mode="json", exclude={"id", "coefficient_set"})
        rows.put(
            self._connection, tables.drift_filters, coefficient_set=set_id, content=progress.model_dump(mode="json")
        )
        return replace(
            state, id=rows.add(self._connection, tables.drift_states, by, coefficient_set=set_id, content=content)
        )

    def _skipped(self) -> list[tuple[int, int]]:
        hold = self._progress.hold
        return [*self._progress.skipped, *([(hold.after_id, self._last_id)] if hold else [])]

    def _scans(self, after_id: int) -> tuple[Scans | None, list[rows.Row]]:
        """Those that count, oldest first, and their rows. One from a clock that is ahead counts as of its arrival."""
        key, hold = self._installed.key, self._progress.hold
        until = datetime.fromtimestamp(hold.time_s, UTC) if hold else self._now
        since = until - timedelta(seconds=self._settings.memory_s)
        query = drift_queries.scans_to_learn(
            after_id, self._skipped(), self._installed.installed_at, since, **key._asdict()
        )
        found = rows.every(self._connection, query.limit(MOST_RECALLED))
        found = sorted(found, key=lambda row: (min(row["time"], row["created_at"]), row["id"]))
        measurements = [
            replace(stored.measurement_from(row), time=min(row["time"], row["created_at"])) for row in found
        ]
        batch = batch_as_served(self._config, self._connection, self._installed, measurements)
        return Scans.of(batch, self._installed.coefficients) if found else None, found

    def _filter(self, known: StoredFilter | None) -> DriftFilter:
        return DriftFilter(self._mount, self._settings, known.state() if known else None)

    def _taken(self, known: StoredFilter | None, scans: Scans) -> StoredFilter:
        learner = self._filter(known)
        for row in range(len(scans)):
            learner.learn(scans, row)
        return StoredFilter.of(learner.state)

    def _estimate(self, known: StoredFilter | None) -> DriftEstimate | None:
        estimate, hold = self._filter(known).estimate(), self._progress.hold
        if not (estimate and hold):
            return estimate
        sun = sunlight_at(int(hold.time_s), self._mount.site)
        return replace(estimate, held_factors=estimate.factors(self._settings, hold.time_s, sun, hold.air_c))
