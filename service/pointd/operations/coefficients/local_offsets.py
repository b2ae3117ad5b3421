"""Local offsets: a small, short-lived correction to one configuration, which needs no approval."""

from collections import deque
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from math import hypot
from typing import Annotated

from pydantic import Field
from sqlalchemy import Connection

from pointd.errors import InputError, NotFoundError, UnavailableError
from pointd.fitting import Measurement
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset, OffsetLog
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.operations import audit, stored
from pointd.operations.as_served import batch_as_served
from pointd.operations.coefficients.choices import Which
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.paging import Page, read_page
from pointd.operations.stored import measurement_from
from pointd.operations.sync import Sync
from pointd.pointing import Offset
from pointd.runtime.clock import Clock
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Flag, Number, Output, Prose

_USUAL_DURATION_S = 2 * 3600.0
_ONE_SCAN = timedelta(minutes=10)
"""Scans of the two axes that are this close in time count as one."""


class OffsetRequest(Which):
    """It replaces the present offset: offsets do not add up."""

    cross_arcsec: Number | None = None
    """On the sky, along the mount's own axes: ΔA·cos E or ΔH·cos D."""
    along_arcsec: Number | None = None
    from_scan: Flag = False
    """Take the offset from the latest accepted scan, in place of the two numbers."""
    duration_s: Annotated[Number, Field(gt=0)] | None = None
    note: Prose | None = None


class OffsetRecord(Output):
    local_offset: int
    receiver: str
    focus: str
    coefficient_set: int
    cross_arcsec: float
    along_arcsec: float
    in_effect: bool
    set_by: str
    set_at: datetime
    expires_at: datetime
    note: str | None


class LocalOffsets:
    def __init__(self, database: Database, live: SnapshotHolder, sync: Sync, clock: Clock) -> None:
        self._database, self._live = database, live
        self._sync, self._clock = sync, clock
        self._unsaved_steps = deque[tuple[timedelta, list[LocalOffset]]]()
        clock.on_step(self._follow_step)

    def set(self, telescope: str, request: OffsetRequest, by: Principal) -> OffsetRecord:
        active = self._active(telescope, request)
        limits = self._live.config.local_offsets
        if request.from_scan == (request.cross_arcsec is not None or request.along_arcsec is not None):
            raise InputError("Give cross_arcsec and along_arcsec, or else from_scan.")
        duration_s = request.duration_s or min(_USUAL_DURATION_S, limits.max_duration_s)
        if duration_s > limits.max_duration_s:
            raise InputError(
                f"duration_s is {duration_s:g}, but a local offset may last {limits.max_duration_s:g} s at most."
            )
        offset, note = Offset(request.cross_arcsec or 0.0, request.along_arcsec or 0.0), request.note
        if request.from_scan:
            with self._database.reading() as connection:
                scans = self._latest_scans(connection, active.key)
            offset = self._measured_by(scans, active)
            note = f"From scan {' and '.join(each.label for each in scans)}. {note or ''}".strip()
        if hypot(*offset) > limits.max_arcsec:
            raise InputError(
                f"The offset is {hypot(*offset):.1f}″, over the limit of {limits.max_arcsec:g}″ for a local one. "
                "An error of that size belongs in the coefficients: fit or propose them."
            )
        return self._add(active, offset, duration_s, note, "local offset set", by)

    def clear(self, telescope: str, which: Which, by: Principal) -> OffsetRecord:
        active = self._active(telescope, which)
        return self._add(active, Offset(), 0, "Cleared.", "local offset cleared", by)

    def page(self, telescope: str, wanted: ConfigurationFilter) -> Page[OffsetRecord]:
        self._live.config.matching(telescope, wanted.receiver, wanted.focus)
        query = queries.rows_of(tables.local_offsets, telescope=telescope, receiver=wanted.receiver, focus=wanted.focus)
        return read_page(self._database, query, wanted, self._record)

    def get(self, telescope: str, offset_id: int) -> OffsetRecord:
        with self._database.reading() as connection:
            row = rows.first(connection, queries.rows_of(tables.local_offsets, telescope=telescope, id=offset_id))
        if row is None:
            raise NotFoundError(f"{telescope} has no local offset {offset_id}.")
        return self._record(row)

    def save_step(self) -> None:
        """Store what a step of the clock did to the offsets, so that it outlasts a restart."""
        while self._unsaved_steps:
            step, moved = self._unsaved_steps[0]
            try:
                with self._database.writing() as connection:
                    for each in moved:
                        _redate(connection, each)
                    details = {"step_s": step.total_seconds(), "local_offsets": [each.id for each in moved]}
                    audit.record(connection, "pointd", "clock stepped", None, **details)
            except UnavailableError:
                return
            self._unsaved_steps.popleft()

    def _follow_step(self, step: timedelta) -> None:
        """An offset in effect keeps the time that it had left, and one that has ended does not come back."""

        def shifted(snapshot: Snapshot) -> Snapshot:
            now, moved = datetime.now(UTC), []
            for each in snapshot.offsets.last.values():
                if each.expires_at > min(now, now - step):
                    moved.append(replace(each, expires_at=each.expires_at + step))
            self._unsaved_steps.append((step, moved))
            return snapshot.with_offsets(snapshot.offsets.redated(moved))

        self._live.update(shifted)

    def _active(self, telescope: str, which: Which) -> InstalledSet:
        self._sync.catch_up()  # an offset to a set that another replica has just replaced would do nothing
        return self._live.snapshot.active_set(ConfigurationKey(telescope, which.receiver, which.focus))

    def _add(
        self, active: InstalledSet, offset: Offset, duration_s: float, note: str | None, action: str, by: Principal
    ) -> OffsetRecord:
        key = active.key
        details = {"receiver": key.receiver, "focus": key.focus, **offset._asdict(), "note": note}
        with self._database.writing() as connection:
            self._clock.check()
            held = {"coefficient_set": active.id, "expires_at": datetime.now(UTC) + timedelta(seconds=duration_s)}
            offset_id = rows.add(connection, tables.local_offsets, by.name, telescope=key.telescope, **details, **held)
            audit.record(
                connection, by.name, action, key.telescope, local_offset=offset_id, duration_s=duration_s, **details
            )
            (row,) = rows.every(connection, queries.rows_of(tables.local_offsets, id=offset_id))
        added = OffsetLog.of([stored.offset_from(row)])
        self._live.update(lambda snapshot: snapshot.with_offsets(snapshot.offsets.plus(added, datetime.now(UTC))))
        return self._record(row)

    def _latest_scans(self, connection: Connection, key: ConfigurationKey) -> list[Measurement]:
        """The latest scan and, if it has one axis only, one of the other axis from just before."""
        most_age_s = self._live.config.local_offsets.max_duration_s
        since = datetime.now(UTC) - timedelta(seconds=most_age_s)
        found = rows.every(connection, queries.recent_observations(10, since, since, only_scans=True, **key._asdict()))
        if not found:
            raise InputError(f"{key} has no accepted scan from the last {most_age_s:g} s.")
        latest, *earlier = (measurement_from(row) for row in found if found[0]["time"] - row["time"] <= _ONE_SCAN)
        missing = [axis for axis in ("cross", "along") if getattr(latest, axis) is None]
        others = [
            each
            for each in earlier
            for axis in missing
            if getattr(each, axis) is not None and each.frame == latest.frame
        ]
        return [latest, *others[:1]]

    def _measured_by(self, scans: list[Measurement], active: InstalledSet) -> Offset:
        """What the scans say that the active set misses by. An axis that they lack keeps its present offset."""
        with self._database.reading() as connection:
            batch = batch_as_served(self._live.config, connection, active, scans)
        present = self._live.snapshot.offset_in_effect(active, datetime.now(UTC))
        return batch.offset_to_meet(active.coefficients, present.offset if present else Offset())

    def _record(self, row: rows.Row) -> OffsetRecord:
        snapshot = self._live.snapshot
        active = snapshot.active.get(stored.key_from(row))
        present = snapshot.offset_in_effect(active, datetime.now(UTC)) if active else None
        in_effect = present is not None and present.id == row["id"]
        return OffsetRecord(
            **row, local_offset=row["id"], in_effect=in_effect, set_by=row["created_by"], set_at=row["created_at"]
        )


def _redate(connection: Connection, offset: LocalOffset) -> None:
    """Doing it twice, as two replicas will, is the same as once. The audit trail keeps the time that it was set at."""
    if row := rows.first(connection, queries.rows_of(tables.local_offsets, id=offset.id)):
        back = max(row["expires_at"] - offset.expires_at, timedelta())
        connection.execute(queries.redating(offset.id, row["created_at"] - back, offset.expires_at))
