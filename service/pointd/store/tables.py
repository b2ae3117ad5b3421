"""The schema as the newest migration leaves it.

Records are only added. What can change is a token's `revoked_at`, and an offset's times when the clock steps.
The working state of the weather's checks and of the drift filters is replaced, and so are the totals of runs.
Only readings of the weather and of sensors that are past their retention are deleted.
"""

from datetime import UTC, datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    TypeDecorator,
    UniqueConstraint,
    types,
)
from sqlalchemy.schema import SchemaItem


class UtcTime(TypeDecorator[datetime]):
    """Stored as UTC without a zone, which every database holds alike."""

    impl = DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Text(TypeDecorator[str]):
    """With a stand-in for NUL, which PostgreSQL refuses, and for a lone surrogate, which both databases do."""

    impl = types.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", "\ufffd").encode(errors="replace").decode()


metadata = MetaData()


def _log(name: str, *items: SchemaItem) -> Table:
    """A table whose rows are numbered and say who added them, and when."""
    return Table(
        name,
        metadata,
        Column("id", Integer, primary_key=True),
        Column("created_at", UtcTime, nullable=False),
        Column("created_by", Text, nullable=False),
        *items,
    )


def _configuration() -> list[Column[str]]:
    return [Column(name, Text, nullable=False) for name in ("telescope", "receiver", "focus")]


def _air(nullable: bool) -> list[Column[float]]:
    names = ("pressure_hpa", "temperature_c", "vapour_pressure_hpa")
    return [Column(name, Double(asdecimal=False), nullable=nullable) for name in names]


tokens = _log(
    "tokens",
    Column("name", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("roles", JSON, nullable=False),
    Column("telescopes", JSON, nullable=False),
    Column("stations", JSON, nullable=False),
    Column("revoked_at", UtcTime),
    UniqueConstraint("digest", name="one_token_a_digest"),
)

# Who is signed in to the console. A row goes when its holder signs out, or once it has expired.
sessions = _log(
    "sessions",
    Column("digest", Text, nullable=False),
    Column("token_digest", Text, nullable=False),
    Column("expires_at", UtcTime, nullable=False),
    UniqueConstraint("digest", name="one_session_a_digest"),
)

# A row is the last good value of every channel as of `time`, with the state of the checks in `watch`.
weather_readings = _log(
    "weather_readings",
    Column("station", Text, nullable=False),
    Column("time", UtcTime, nullable=False),
    *_air(nullable=False),
    Column("oldest_time", UtcTime, nullable=False),
    Column("sent", Text, nullable=False),
    Column("watch", JSON, nullable=False),
    Index("weather_by_time", "station", "time"),
    Index("weather_in_order", "station", "id"),
)

weather_refusals = _log(
    "weather_refusals",
    Column("station", Text, nullable=False),
    Column("channel", Text),
    Column("reason", Text, nullable=False),
    Column("sent", Text, nullable=False),
    Index("refusals_by_time", "station", "created_at"),
    Index("refusals_in_order", "station", "id"),
)

# What is in effect for each station, with the state of its checks. `revision` is drawn at random for each write.
weather_states = Table(
    "weather_states",
    metadata,
    Column("station", Text, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("watch", JSON, nullable=False),
)

# `posted` is what was sent. The columns after it are what that was resolved to when it arrived.
observations = _log(
    "observations",
    *_configuration(),
    Column("name", Text, nullable=False),
    Column("run", Text, nullable=False),
    Column("time", UtcTime, nullable=False),
    Column("posted", JSON, nullable=False),
    Column("form", Text, nullable=False),
    Column("frame", Text, nullable=False),
    Column("cross_value", Double(asdecimal=False)),
    Column("along_value", Double(asdecimal=False)),
    Column("weather", Text, nullable=False),
    Column("weather_reading", Text),
    *_air(nullable=True),
    Column("scan", JSON(none_as_null=True)),
    Column("sensors", JSON(none_as_null=True)),
    UniqueConstraint("telescope", "name", name="one_observation_a_name"),
    Index("observations_by_run", "telescope", "receiver", "focus", "run"),
    Index("observations_by_time", "time"),
    Index("observations_by_reading", "weather_reading"),
    Index("observations_in_order", "telescope", "id"),
    Index("observations_of_receiver", "telescope", "receiver", "id"),
    Index("observations_of_configuration", "telescope", "receiver", "focus", "id"),
    Index("observations_of_configuration_by_time", "telescope", "receiver", "focus", "time", "id"),
    Index("observations_of_run", "telescope", "run", "id"),
)

# The totals of each run and configuration, which `run_totals` keeps. A row's id is that of its first observation.
runs = Table(
    "runs",
    metadata,
    Column("id", Integer, primary_key=True),
    *_configuration(),
    Column("run", Text, nullable=False),
    Column("observations", Integer, nullable=False),
    Column("first_time", UtcTime, nullable=False),
    Column("last_time", UtcTime, nullable=False),
    Column("last_observation", Integer, nullable=False),
    UniqueConstraint("run", "telescope", "receiver", "focus", name="one_total_a_run"),
    Index("runs_in_order", "telescope", "id"),
    Index("runs_of_configuration", "telescope", "receiver", "focus", "id"),
    Index("runs_by_last", "last_observation"),
)

# What the sender of an upload was warned of. Its observations are those from the first id to the last.
upload_warnings = _log(
    "upload_warnings",
    Column("telescope", Text, nullable=False),
    Column("first_observation", Integer, nullable=False),
    Column("last_observation", Integer, nullable=False),
    Column("warnings", JSON, nullable=False),
    Index("warnings_by_last", "telescope", "last_observation"),
)

# The last row of an observation says whether it is masked.
masks = _log(
    "masks",
    Column("observation_id", ForeignKey("observations.id"), nullable=False),
    Column("masked", Boolean, nullable=False),
    Column("reason", Text),
    Index("masks_by_observation", "observation_id"),
)

fits = _log(
    "fits",
    Column("telescope", Text, nullable=False),
    Column("request", JSON, nullable=False),
    Column("summary", JSON, nullable=False),
    Column("residuals", JSON, nullable=False),
)


def _draft() -> list[Column[Any]]:
    return [
        Column("telescope", Text, nullable=False),
        Column("origin", Text, nullable=False),
        Column("note", Text),
        Column("warnings", JSON, nullable=False),
        Column("changes", JSON, nullable=False),
        Column("effects", JSON, nullable=False),
    ]


DRAFT_COLUMNS = tuple(column.name for column in _draft())

proposals = _log(
    "proposals", *_draft(), Column("fit_id", ForeignKey("fits.id")), Index("one_proposal_a_fit", "fit_id", unique=True)
)

# The proposal that a fit would have made. Proposing it copies the row to `proposals`.
trials = _log(
    "trials",
    *_draft(),
    Column("fit_id", ForeignKey("fits.id"), nullable=False),
    Index("one_trial_a_fit", "fit_id", unique=True),
)

decisions = _log(
    "decisions",
    Column("proposal_id", ForeignKey("proposals.id"), nullable=False),
    Column("verdict", Text, nullable=False),
    Column("comment", Text),
    Column("accepted_large_change", Boolean, nullable=False),
    UniqueConstraint("proposal_id", name="one_decision_a_proposal"),
)

# The active set of a configuration is the one with the highest version. One that an earlier release stored has no
# `settings` until a server first starts with its telescope.
coefficient_sets = _log(
    "coefficient_sets",
    *_configuration(),
    Column("version", Integer, nullable=False),
    Column("mount", Text, nullable=False),
    Column("proposal_id", ForeignKey("proposals.id"), nullable=False),
    Column("content", JSON, nullable=False),
    Column("settings", JSON(none_as_null=True)),
    UniqueConstraint("telescope", "receiver", "focus", "version", name="one_set_a_version"),
    Index("sets_in_order", "telescope", "id"),
    Index("sets_of_receiver", "telescope", "receiver", "id"),
    Index("sets_of_configuration", "telescope", "receiver", "focus", "id"),
)

# A telescope's physical settings as the configuration had them, each time that they were not the approved ones, with
# the proposal that was made of them. The last row of a telescope is the present one.
settings_edits = _log(
    "settings_edits",
    Column("telescope", Text, nullable=False),
    Column("content", JSON, nullable=False),
    Column("proposal_id", ForeignKey("proposals.id")),
)

# The last row of a configuration replaces those before it; clearing adds one that has already expired.
local_offsets = _log(
    "local_offsets",
    *_configuration(),
    Column("coefficient_set", ForeignKey("coefficient_sets.id"), nullable=False),
    Column("cross_arcsec", Double(asdecimal=False), nullable=False),
    Column("along_arcsec", Double(asdecimal=False), nullable=False),
    Column("expires_at", UtcTime, nullable=False),
    Column("note", Text),
    Index("offsets_by_time", "telescope", "receiver", "focus", "created_at"),
    Index("offsets_by_end", "expires_at"),
    Index("offsets_in_order", "telescope", "id"),
    Index("offsets_of_receiver", "telescope", "receiver", "id"),
    Index("offsets_of_configuration", "telescope", "receiver", "focus", "id"),
    Index("offsets_by_set", "coefficient_set", "id"),
)

sensor_readings = _log(
    "sensor_readings",
    Column("telescope", Text, nullable=False),
    Column("sensor", Text, nullable=False),
    Column("time", UtcTime, nullable=False),
    Column("value", Double(asdecimal=False), nullable=False),
    Index("sensors_by_time", "telescope", "sensor", "time"),
)

# What was served as the drift. The last row of a set is in effect, and pins name the others.
drift_states = _log(
    "drift_states",
    Column("coefficient_set", ForeignKey("coefficient_sets.id"), nullable=False),
    Column("content", JSON, nullable=False),
    Index("drift_by_set", "coefficient_set", "id"),
)

# What the filter of an active set needs to take in its next scan.
drift_filters = Table(
    "drift_filters",
    metadata,
    Column("coefficient_set", ForeignKey("coefficient_sets.id"), primary_key=True),
    Column("content", JSON, nullable=False),
)

# In these three, the last row of a telescope or a pad is the present one.
running_solutions = _log(
    "running_solutions", Column("telescope", Text, nullable=False), Column("content", JSON, nullable=False)
)
pads = _log("pads", Column("pad", Text, nullable=False), Column("constants", JSON, nullable=False))
placements = _log(
    "placements",
    Column("telescope", Text, nullable=False),
    Column("pad", Text, nullable=False),
    Column("constants", JSON, nullable=False),
)

audit = _log(
    "audit",
    Column("action", Text, nullable=False),
    Column("telescope", Text),
    Column("details", JSON, nullable=False),
    Index("audit_in_order", "telescope", "id"),
)

# People and control systems hold the ids of these, so an id that a restore has taken away is not given out again.
NEVER_REUSED = (coefficient_sets, local_offsets, drift_states, proposals, fits, audit)

spent_ids = Table(
    "spent_ids", metadata, Column("table_name", Text, primary_key=True), Column("highest", Integer, nullable=False)
)
