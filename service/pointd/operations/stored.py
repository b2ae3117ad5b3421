"""Stored rows as the objects that the rest of the server works with, and back."""

import time
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict
from math import nan
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from pointd.config import Config
from pointd.fitting import Measurement
from pointd.formats.observation import Measured, Observation, to_measurement
from pointd.live.drift_log import DRIFT_STATE
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.principal import Principal
from pointd.operations.weather.stored_readings import air_from
from pointd.pointing import CoefficientSet, Offset
from pointd.pointing.sun import AIR_SENSOR
from pointd.store import queries, rows, tables
from pointd.tracking.varying import DriftState, SensorValue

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


def installed_from(row: rows.Row) -> InstalledSet:
    return InstalledSet(
        row["id"], key_from(row), row["version"], row["mount"], from_json(row["content"]), row["created_at"]
    )


def stored_active(connection: Connection, key: ConfigurationKey) -> InstalledSet | None:
    """The active set by the database, which the snapshot may be a moment behind."""
    row = rows.first(connection, queries.sets_newest_first(*key))
    return installed_from(row) if row else None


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


def drift_state(connection: Connection, state_id: int) -> DriftState | None:
    row = rows.first(connection, queries.rows_of(tables.drift_states, id=state_id))
    return drift_state_from(row) if row else None


def sensor_values(config: Config, found: Iterable[rows.Row | None]) -> dict[str, dict[str, SensorValue]]:
    """The latest of each, by telescope and name. Sensors that are no longer configured are left aside."""
    values = defaultdict[str, dict[str, SensorValue]](dict)
    for row in (row for row in found if row and row["telescope"] in config.telescopes):
        if settings := config.telescopes[row["telescope"]].sensors.get(row["sensor"]):
            new = SensorValue(row["value"], row["time"].timestamp(), settings.max_age_s)
            if new.replaces(values[row["telescope"]].get(row["sensor"]), time.time()):
                values[row["telescope"]][row["sensor"]] = new
    return dict(values)
