"""Stored rows as the objects that the rest of the server works with, and back."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import asdict, replace
from datetime import UTC, datetime
from math import nan
from typing import Any, TypeVar

from pydantic import TypeAdapter
from sqlalchemy import Connection

from pointd.config import Config
from pointd.fitting import Measurement
from pointd.formats.observation import Measured, Observation, to_measurement
from pointd.live.drift_log import DRIFT_STATE
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import PINS_IN_MEMORY, LocalOffset, OffsetLog
from pointd.live.principal import Principal
from pointd.live.recalling import NotInMemoryError, Recall
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import Snapshot
from pointd.operations.weather.stored_readings import air_from
from pointd.pointing import CoefficientSet, Offset
from pointd.pointing.sun import AIR_SENSOR
from pointd.store import queries, rows, tables
from pointd.tracking.varying import DriftState, SensorValue

Result = TypeVar("Result")

SETTINGS = TypeAdapter(PhysicalSettings)
_STORED = TypeAdapter(CoefficientSet)


def to_json(coefficients: CoefficientSet) -> dict[str, Any]:
    """A set as the database holds it. This is a stored format, which later releases must go on reading."""
    return asdict(coefficients)


def from_json(content: dict[str, Any]) -> CoefficientSet:
    return _STORED.validate_python(content)


def key_from(row: rows.Row) -> ConfigurationKey:
    return ConfigurationKey(row["telescope"], row["receiver"], row["focus"])


def offset_from(row: rows.Row) -> LocalOffset:
    offset = Offset(row["cross_arcsec"], row["along_arcsec"])
    return LocalOffset(row["id"], key_from(row), row["coefficient_set"], offset, row["expires_at"])


def installed_from(row: rows.Row, config: Config) -> InstalledSet:
    """A set that has no settings yet, since an earlier release stored it, takes those of `config`."""
    key = key_from(row)
    settings = SETTINGS.validate_python(row["settings"]) if row["settings"] else PhysicalSettings.of(config, *key)
    return InstalledSet(
        row["id"], key, row["version"], row["mount"], from_json(row["content"]), row["created_at"], settings
    )


def stored_active(connection: Connection, key: ConfigurationKey, config: Config) -> InstalledSet | None:
    """The active set by the database, which the snapshot may be a moment behind."""
    row = rows.first(connection, queries.sets_newest_first(*key))
    return installed_from(row, config) if row else None


def active_sets(connection: Connection, config: Config, telescope: str) -> list[InstalledSet]:
    keys = (
        ConfigurationKey(telescope, each.receiver, each.focus) for each in config.telescope(telescope).configurations
    )
    return [active for key in keys if (active := stored_active(connection, key, config))]


def recent_offsets(connection: Connection, after_id: int = 0) -> OffsetLog:
    """Those after this id, from the first that can have been in effect within the last day."""
    first = (
        connection.scalar(queries.first_offset_ending_after(datetime.now(UTC) - PINS_IN_MEMORY)) if not after_id else 0
    )
    found = () if first is None else rows.after(connection, tables.local_offsets, max(after_id, first - 1))
    return OffsetLog.of(map(_offset_for_serving, found))


def _offset_for_serving(row: rows.Row) -> LocalOffset:
    """Even if it was set by a clock that is ahead of ours, it lasts no longer than was asked."""
    ahead = max(row["created_at"], now := datetime.now(UTC)) - now
    return replace(offset_from(row), expires_at=row["expires_at"] - ahead)


def recalled(connection: Connection, wanted: Recall) -> DriftState | LocalOffset | None:
    is_offset = wanted.kind == "local offset"
    row = rows.first(
        connection, queries.rows_of(tables.local_offsets if is_offset else tables.drift_states, id=wanted.id)
    )
    return None if row is None else offset_from(row) if is_offset else drift_state_from(row)


def with_recalls(snapshot: Snapshot, connection: Connection, work: Callable[[], Result]) -> Result:
    """For work on the snapshot that needs one thing that a pin names."""
    try:
        return work()
    except NotInMemoryError as error:
        snapshot.remember(filter(None, [recalled(connection, error.wanted)]))
        return work()


def principals(connection: Connection) -> dict[str, Principal]:
    """The holders of the tokens in force, by the digest of each token."""
    return {
        row["digest"]: Principal(row["name"], tuple(row["roles"]), tuple(row["telescopes"]), tuple(row["stations"]))
        for row in rows.every(connection, queries.live_tokens())
    }


def measurement_from(row: rows.Row) -> Measurement:
    """A stored observation as a fit takes it, with the weather and the measurement that it was resolved to."""
    # What was stored was valid, and stays usable even if a later release is stricter.
    observation = Observation.model_construct(**row["posted"] | {"time": row["time"], "run": row["run"]})
    measured = Measured(row["form"], row["frame"], row["cross_value"], row["along_value"])
    sensors = dict(row["sensors"] or {})
    if row["weather"] in ("stale", "default"):  # that temperature was not measured at its time
        sensors.setdefault(AIR_SENSOR, nan)
    air = None if row["weather"] == "refracted" else air_from(row)
    return to_measurement(observation, row["name"], measured, air, sensors)


def drift_state_from(row: rows.Row) -> DriftState:
    return DRIFT_STATE.validate_python({**row["content"], "id": row["id"], "coefficient_set": row["coefficient_set"]})


def sensor_values(config: Config, found: Iterable[rows.Row | None]) -> dict[str, dict[str, SensorValue]]:
    """The latest of each, by telescope and name. Sensors that are no longer configured are left aside."""
    values = defaultdict[str, dict[str, SensorValue]](dict)
    for row in (row for row in found if row and row["telescope"] in config.telescopes):
        if settings := config.telescopes[row["telescope"]].sensors.get(row["sensor"]):
            new = SensorValue(row["value"], row["time"].timestamp(), settings.max_age_s)
            if new.replaces(values[row["telescope"]].get(row["sensor"]), time.time()):
                values[row["telescope"]][row["sensor"]] = new
    return dict(values)
