"""The sensors and the drift at the time of an observation, as the database has them."""

from datetime import datetime, timedelta
from functools import cached_property

from sqlalchemy import Connection

from pointd.live.installed_sets import InstalledSet
from pointd.live.snapshot import Snapshot
from pointd.operations import stored
from pointd.store import drift_queries, queries, rows, tables
from pointd.tracking.conditions import Conditions
from pointd.tracking.varying import Varying, varies


class Sensing:
    def __init__(self, snapshot: Snapshot, connection: Connection, telescope: str) -> None:
        self._snapshot, self._connection, self._name = snapshot, connection, telescope
        self._telescope = snapshot.config.telescope(telescope)

    @cached_property
    def _heard_since(self) -> dict[str, datetime]:
        """So that an upload of old observations asks nothing more."""
        first = (drift_queries.sensor_earliest_first(self._name, name) for name in self._telescope.sensors)
        return {row["sensor"]: row["time"] for query in first if (row := rows.first(self._connection, query))}

    def measured(self, time: datetime) -> dict[str, float]:
        """Of each sensor, the last value before this time or else the next after it, if within its max_age_s."""
        values = {}
        for name, first in self._heard_since.items():
            near = timedelta(seconds=min(self._telescope.sensors[name].max_age_s, 1e9))
            before, after = drift_queries.sensor_latest_first, drift_queries.sensor_earliest_first
            for ordered in (before, after) if time >= first - near else ():
                if (row := rows.first(self._connection, ordered(self._name, name, time))) and abs(
                    row["time"] - time
                ) <= near:
                    values[name] = row["value"]
                    break
        return values

    def applied(self, installed: InstalledSet, conditions: Conditions | None, time: datetime) -> Varying | None:
        """What was moving this set: as the conditions of a pin say, or else as it was being served at that time."""
        if not varies(installed.coefficients):
            return None
        if conditions and conditions.coefficient_set == installed.id:
            return stored.with_recalls(
                self._snapshot, self._connection, lambda: self._snapshot.varying(installed, conditions)
            )
        latest = (drift_queries.sensor_latest_first(self._name, name, time) for name in installed.coefficients.sensors)
        found = (rows.first(self._connection, queries.added_by(query, time)) for query in latest)
        sensors = stored.sensor_values(self._snapshot.config, found).get(self._name, {})
        states = queries.newest_first(tables.drift_states, coefficient_set=installed.id)
        row = rows.first(self._connection, queries.added_by(states, time))
        drift = stored.drift_state_from(row) if row else None
        return Varying(installed.id, installed.coefficients, installed.geometry, sensors, drift)
