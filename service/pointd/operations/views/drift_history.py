"""What an active set's drift has been, worked out again from the states that are stored. For a worker process."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from pointd.arrays import Floats
from pointd.config import Config
from pointd.live.installed_sets import InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.weather_readings import air_at
from pointd.maths import SCALAR
from pointd.operations import stored
from pointd.operations.views.last_scans import on_mount_axes
from pointd.operations.views.plot_subjects import DriftSubject
from pointd.operations.weather.stored_readings import reading_at
from pointd.plots.drift import Followed, Track
from pointd.pointing import Drift
from pointd.pointing.drift import DriftEstimate, DriftField
from pointd.pointing.sun import sunlight_at
from pointd.store import console_queries, queries, rows, tables
from pointd.tracking.varying import DriftState

MOST_ROWS = 1500
"""Of scans, of states and of local offsets."""

_STEPS = 300
_LATE_S = 300.0
_JUST_BEFORE_S = 1e-3


class _Era(NamedTuple):
    """A state, and when it took effect."""

    start_s: float
    state: DriftState


def followed(config: Config, connection: Connection, subject: DriftSubject) -> Followed:
    (row,) = rows.every(connection, queries.rows_of(tables.coefficient_sets, id=subject.coefficient_set))
    installed, since = stored.installed_from(row, config), subject.until - timedelta(hours=subject.hours)
    states, offsets = (
        rows.every(connection, console_queries.in_force_since(table, installed.id, since).limit(MOST_ROWS))[::-1]
        for table in (tables.drift_states, tables.local_offsets)
    )
    query = console_queries.scans_newest_first(installed.installed_at, since, subject.until, **installed.key._asdict())
    observed = rows.every(connection, query.limit(MOST_ROWS))[::-1]
    lists = ((states, "created_at"), (offsets, "created_at"), (observed, "time"))
    cuts = [found[0][column] for found, column in lists if len(found) == MOST_ROWS]
    first = min([installed.installed_at, *(each["time"] for each in observed[:1])])
    start = max([since, first, *cuts])
    past = _Past(config, connection, installed, (start.timestamp(), subject.until.timestamp()), states, offsets)
    served, held, at_bound, local = past.served()
    shown = [row for row in observed if row["time"] >= start]
    return Followed(
        kind=past.mount.kind,
        span_s=past.span_s,
        bound_arcsec=past.settings.max_arcsec if past.settings else None,
        scans=Track(
            np.array([row["time"].timestamp() for row in shown]), on_mount_axes(config, connection, installed, shown)
        ),
        served=served,
        held=held > 0,
        at_bound=at_bound > 0,
        offsets=local,
        hindsight=past.hindsight(),
        cut_short=bool(cuts),
    )


class _Past:
    def __init__(
        self,
        config: Config,
        connection: Connection,
        installed: InstalledSet,
        span_s: tuple[float, float],
        states: Sequence[rows.Row],
        offsets: Sequence[rows.Row],
    ) -> None:
        self._config, self._connection, self._installed, self.span_s = config, connection, installed, span_s
        self.mount, self.settings = config.telescope(installed.key.telescope).geometry, installed.coefficients.drift
        self._eras = [_Era(row["created_at"].timestamp(), stored.drift_state_from(row)) for row in states]
        self._offsets = [(row["created_at"].timestamp(), stored.offset_from(row)) for row in offsets]
        self._grid = np.linspace(*span_s, _STEPS)
        self._air_c = cache(self._read_air_c)

    def served(self) -> tuple[Track, Floats, Floats, Track]:
        """The drift; 1 where it was held; 1 where it was at its bound; and the local offset."""
        changes = [era.start_s for era in self._eras]
        changes += [time_s for set_s, each in self._offsets for time_s in (set_s, each.expires_at.timestamp())]
        seconds = self._instants(self._installed.installed_at.timestamp(), self.span_s[1], changes)
        values = np.array([self._served_at(time_s) for time_s in seconds.tolist()], dtype=np.float64).reshape(-1, 6)
        return Track(seconds, values[:, :2]), values[:, 3], values[:, 2], Track(seconds, values[:, 4:])

    def hindsight(self) -> Track:
        points = np.array(list(self._in_hindsight(self.settings)) if self.settings else []).reshape(-1, 3)
        return Track(points[:, 0], points[:, 1:])

    def _in_hindsight(self, settings: Drift) -> Iterator[tuple[float, float, float]]:
        """From the time of each late scan, until it arrived or the next was made."""
        news: list[tuple[float, DriftEstimate]] = []
        for arrived_s, state in self._eras:
            if state.estimate and not (news and state.estimate.time_s <= news[-1][1].time_s):
                news.append((arrived_s, state.estimate))
        made = pairwise([*(estimate.time_s for _, estimate in news), self.span_s[1]])
        for (arrived_s, estimate), (made_s, next_s) in zip(news, made, strict=True):
            if arrived_s - made_s > _LATE_S or (arrived_s > next_s > made_s):
                for time_s in self._instants(made_s, min(arrived_s, next_s), []).tolist():
                    yield time_s, *self._drift(settings, estimate, time_s)[:2]
                if self.span_s[0] < arrived_s < next_s:
                    yield arrived_s, nan, nan

    def _instants(self, start_s: float, end_s: float, changes: list[float]) -> Floats:
        """Within the span. Each change has one on either side of it, so that it is drawn as a step."""
        every = np.unique([*self._grid, start_s, end_s, *changes, *(each - _JUST_BEFORE_S for each in changes)])
        return np.compress((every >= max(start_s, self.span_s[0])) & (every <= min(end_s, self.span_s[1])), every)

    def _served_at(self, time_s: float) -> tuple[float, ...]:
        count, local = bisect_right(self._eras, time_s, key=lambda era: era.start_s), self._offset_at(time_s)
        state = self._eras[count - 1].state if count else None
        estimate = state.beside(local.id if local else None) if state else None
        drift = self._drift(self.settings, estimate, time_s) if self.settings else (nan, nan, False)
        return *drift, bool(state and state.held), *(local.offset if local else (nan, nan))

    def _offset_at(self, time_s: float) -> LocalOffset | None:
        count = bisect_right(self._offsets, time_s, key=lambda each: each[0])
        last = self._offsets[count - 1][1] if count else None
        return last if last and time_s < last.expires_at.timestamp() else None

    def _drift(self, settings: Drift, estimate: DriftEstimate | None, time_s: float) -> tuple[float, float, bool]:
        """At the place of the last scan: across, along, and whether that is at the bound."""
        if estimate is None:
            return 0.0, 0.0, False
        air_c = self._air_c(int(self._grid.searchsorted(time_s, "right")) - 1) if settings.thermal_arcsec else None
        field = DriftField(
            self.mount.kind, settings, estimate, time_s, sunlight_at(int(time_s), self.mount.site), air_c
        )
        cross, along, _, bounded = field.at(SCALAR, estimate.lon_deg, estimate.lat_deg)
        return cross, along, bounded

    def _read_air_c(self, step: int) -> float | None:
        time, name = datetime.fromtimestamp(self._grid[step], UTC), self._installed.key.telescope
        reading = reading_at(self._connection, self._config, name, time)
        return air_at(self._config, self._installed.settings, reading).temperature_c if reading else None
