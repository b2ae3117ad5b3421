"""Removes weather, and the readings of sensors, that are older than the site wants to keep."""

import logging
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import NamedTuple

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import PointdError, counted
from pointd.operations.weather.stored_readings import reading_from
from pointd.runtime.background import in_background
from pointd.runtime.clock import Clock
from pointd.runtime.priority import at_full_priority
from pointd.runtime.workers import Workers
from pointd.store import drift_queries, queries, rows, tables
from pointd.store.backend import FOR_WORKERS
from pointd.store.database import Database

_EVERY_S = 3600.0
_PAUSE_S = 0.05
_LONGEST_BATCH_S = 300.0
_ROWS_AT_ONCE = 500
_GRACE = timedelta(days=1)
"""History that has just been filled in is waiting for its observations."""
_BEFORE_ALL = datetime(1800, 1, 1, tzinfo=UTC)

logger = logging.getLogger(__name__)


class _Batch(NamedTuple):
    removed: int
    go_on_after: tuple[datetime, int] | None
    """The time and id of the last row looked at; None at the end."""


class _Limits(NamedTuple):
    measured_before: datetime
    arrived_before: datetime


class Retention:
    def __init__(self, config: Config, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._workers = Workers(_LONGEST_BATCH_S, config.fits.niceness)

    def pruning(self) -> AbstractContextManager[None]:
        if (days := self._config.storage.weather_retention_days) is None:
            return nullcontext()
        return in_background("retention", partial(self._prune_hourly, timedelta(days=days)), wake=self._workers.close)

    def _prune_hourly(self, kept_for: timedelta, stop: threading.Event) -> None:
        while not stop.is_set():
            self._clock.check()
            # A clock that has jumped ahead may be wrong, and deleting cannot be undone.
            now = datetime.now(UTC) - max(self._clock.stepped, timedelta())
            try:
                if removed := self._prune(_Limits(now - kept_for, now - _GRACE), stop):
                    logger.info("Removed %s from before %s.", counted(removed, "weather row"), f"{now - kept_for:%F}")
            except Exception as error:  # the next hour may go better
                if not stop.is_set():
                    logger.warning(
                        "Old weather was not removed. %s", error, exc_info=not isinstance(error, PointdError)
                    )
            self._workers.retire()
            stop.wait(_EVERY_S)

    def _prune(self, limits: _Limits, stop: threading.Event) -> int:
        removed = 0
        steps: list[Callable[..., _Batch]] = [
            partial(step, station=station)
            for station in self._config.weather_stations
            for step in (_prune_readings, _prune_refusals)
        ]
        for telescope, settings in self._config.telescopes.items():
            steps += [partial(_prune_sensor, telescope=telescope, sensor=name) for name in settings.sensors]
        for step in steps:
            after: tuple[datetime, int] | None = (_BEFORE_ALL, 0)
            while after and not stop.wait(_PAUSE_S):
                job = partial(step, limits=limits, after=after)
                count, after = self._workers.run(partial(_in_transaction, self._config.storage.url, job))
                removed += count
        return removed


@at_full_priority
def _in_transaction(url: str, job: Callable[[Connection], _Batch]) -> _Batch:
    with closing(Database(url, FOR_WORKERS)) as database, database.writing() as connection:
        return job(connection)


def _prune_readings(connection: Connection, station: str, limits: _Limits, after: tuple[datetime, int]) -> _Batch:
    """A reading goes only if another follows it, so a station's last one stays."""
    found = rows.every(connection, queries.weather_after(station, *after).limit(_ROWS_AT_ONCE + 1))
    old = [row for row in found[:-1] if row["time"] < limits.measured_before]
    if not old:
        return _Batch(0, None)
    needed = _needed(connection, old, [after[0], *(row["time"] for row in found[: len(old) + 1])])
    ids = [row["id"] for row in old if row["id"] not in needed and row["created_at"] < limits.arrived_before]
    connection.execute(queries.removal(tables.weather_readings, ids))
    return _Batch(len(ids), (old[-1]["time"], old[-1]["id"]))


def _needed(connection: Connection, readings: Sequence[rows.Row], times: list[datetime]) -> set[int]:
    """Those that an observation names, or that are next to one in time. `times` has one more at each end."""
    names = {row["id"]: reading_from(row).id for row in readings}
    named = set(connection.scalars(queries.readings_named_by_observations(list(names.values()))))
    observed = connection.scalars(queries.observation_times(times[0], times[-1])).all()

    def is_next_to_one(previous: datetime, time: datetime, following: datetime) -> bool:
        is_first_after = bisect_right(observed, previous) < bisect_right(observed, time)
        return is_first_after or bisect_left(observed, time) < bisect_left(observed, following)

    return {
        row["id"]
        for place, row in enumerate(readings)
        if names[row["id"]] in named or is_next_to_one(*times[place : place + 3])
    }


def _prune_refusals(connection: Connection, station: str, limits: _Limits, after: tuple[datetime, int]) -> _Batch:
    ids = connection.scalars(queries.refusals_before(station, limits.measured_before).limit(_ROWS_AT_ONCE)).all()
    connection.execute(queries.removal(tables.weather_refusals, ids))
    return _Batch(len(ids), after if ids else None)


def _prune_sensor(
    connection: Connection, telescope: str, sensor: str, limits: _Limits, after: tuple[datetime, int]
) -> _Batch:
    """Pins and observations hold their own values, so nothing names these."""
    ids = connection.scalars(drift_queries.old_sensor_readings(telescope, sensor, *limits).limit(_ROWS_AT_ONCE)).all()
    connection.execute(queries.removal(tables.sensor_readings, ids))
    return _Batch(len(ids), after if ids else None)
