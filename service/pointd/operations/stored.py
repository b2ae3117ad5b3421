"""Stored rows as the objects that the rest of the server works with, and back."""

from dataclasses import asdict
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from pointd.fitting import Measurement
from pointd.formats.observation import Measured, Observation, to_measurement
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.principal import Principal
from pointd.operations.weather.stored_readings import air_from
from pointd.pointing import CoefficientSet, Offset
from pointd.store import queries, rows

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
    return to_measurement(
        observation, row["name"], measured, None if row["weather"] == "refracted" else air_from(row), {}
    )
