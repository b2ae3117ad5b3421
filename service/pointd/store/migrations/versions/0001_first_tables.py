"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.schema import SchemaItem
from sqlalchemy.types import TypeEngine

revision = "0001"
down_revision = None

_CONFIGURATION = ("telescope", "receiver", "focus")
_AIR = ("pressure_hpa", "temperature_c", "vapour_pressure_hpa")


def _required(kind: type[TypeEngine[Any]], *names: str) -> list[SchemaItem]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _optional(kind: type[TypeEngine[Any]], *names: str) -> list[SchemaItem]:
    return [sa.Column(name, kind) for name in names]


def _create(table: str, *items: SchemaItem) -> None:
    key = sa.Column("id", sa.Integer, primary_key=True)
    op.create_table(table, key, *_required(sa.DateTime, "created_at"), *_required(sa.Text, "created_by"), *items)


def upgrade() -> None:
    _create(
        "tokens",
        *_required(sa.Text, "name", "digest"),
        *_required(sa.JSON, "roles", "telescopes", "stations"),
        *_optional(sa.DateTime, "revoked_at"),
        sa.UniqueConstraint("digest", name="one_token_a_digest"),
    )
    _create(
        "weather_readings",
        *_required(sa.Text, "station", "sent"),
        *_required(sa.DateTime, "time", "oldest_time"),
        *_required(sa.Double, *_AIR),
        *_required(sa.JSON, "watch"),
    )
    _create("weather_refusals", *_required(sa.Text, "station", "reason", "sent"), *_optional(sa.Text, "channel"))
    op.create_index("weather_by_time", "weather_readings", ["station", "time"])
    _create(
        "observations",
        *_required(sa.Text, *_CONFIGURATION, "name", "run", "form", "frame", "weather"),
        *_required(sa.DateTime, "time"),
        *_required(sa.JSON, "posted"),
        *_optional(sa.Double, "cross_value", "along_value", *_AIR),
        *_optional(sa.Text, "weather_reading"),
        *_optional(sa.JSON, "scan"),
        sa.UniqueConstraint("telescope", "name", name="one_observation_a_name"),
    )
    op.create_index("observations_by_run", "observations", [*_CONFIGURATION, "run"])
    _create(
        "masks",
        sa.Column("observation_id", sa.Integer, sa.ForeignKey("observations.id"), nullable=False),
        *_required(sa.Boolean, "masked"),
        *_optional(sa.Text, "reason"),
    )
    op.create_index("masks_by_observation", "masks", ["observation_id"])
    _create("fits", *_required(sa.Text, "telescope"), *_required(sa.JSON, "request", "summary", "residuals"))
    _create(
        "proposals",
        *_required(sa.Text, "telescope", "origin"),
        *_optional(sa.Text, "note"),
        sa.Column("fit_id", sa.Integer, sa.ForeignKey("fits.id")),
        *_required(sa.JSON, "warnings", "changes", "effects"),
    )
    _create(
        "decisions",
        sa.Column("proposal_id", sa.Integer, sa.ForeignKey("proposals.id"), nullable=False),
        *_required(sa.Text, "verdict"),
        *_optional(sa.Text, "comment"),
        *_required(sa.Boolean, "accepted_large_change"),
        sa.UniqueConstraint("proposal_id", name="one_decision_a_proposal"),
    )
    _create(
        "coefficient_sets",
        *_required(sa.Text, *_CONFIGURATION, "mount"),
        *_required(sa.Integer, "version"),
        sa.Column("proposal_id", sa.Integer, sa.ForeignKey("proposals.id"), nullable=False),
        *_required(sa.JSON, "content"),
        sa.UniqueConstraint(*_CONFIGURATION, "version", name="one_set_a_version"),
    )
    _create(
        "local_offsets",
        *_required(sa.Text, *_CONFIGURATION),
        sa.Column("coefficient_set", sa.Integer, sa.ForeignKey("coefficient_sets.id"), nullable=False),
        *_required(sa.Double, "cross_arcsec", "along_arcsec"),
        *_required(sa.DateTime, "expires_at"),
        *_optional(sa.Text, "note"),
    )
    _create("running_solutions", *_required(sa.Text, "telescope"), *_required(sa.JSON, "content"))
    _create("pads", *_required(sa.Text, "pad"), *_required(sa.JSON, "constants"))
    _create("placements", *_required(sa.Text, "telescope", "pad"), *_required(sa.JSON, "constants"))
    _create("audit", *_required(sa.Text, "action"), *_optional(sa.Text, "telescope"), *_required(sa.JSON, "details"))
