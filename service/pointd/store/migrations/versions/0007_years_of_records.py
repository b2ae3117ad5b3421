"""The totals of each run, the warnings of uploads, and the indexes that let a page be read without all before it."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_CONFIGURATION = ["telescope", "receiver", "focus"]
_INDEXES = [
    ("weather_in_order", "weather_readings", ["station", "id"]),
    ("refusals_in_order", "weather_refusals", ["station", "id"]),
    ("observations_in_order", "observations", ["telescope", "id"]),
    ("observations_of_receiver", "observations", ["telescope", "receiver", "id"]),
    ("observations_of_configuration", "observations", [*_CONFIGURATION, "id"]),
    ("observations_of_configuration_by_time", "observations", [*_CONFIGURATION, "time", "id"]),
    ("observations_of_run", "observations", ["telescope", "run", "id"]),
    ("runs_in_order", "runs", ["telescope", "id"]),
    ("runs_of_configuration", "runs", [*_CONFIGURATION, "id"]),
    ("runs_by_last", "runs", ["last_observation"]),
    ("warnings_by_last", "upload_warnings", ["telescope", "last_observation"]),
    ("sets_in_order", "coefficient_sets", ["telescope", "id"]),
    ("sets_of_receiver", "coefficient_sets", ["telescope", "receiver", "id"]),
    ("sets_of_configuration", "coefficient_sets", [*_CONFIGURATION, "id"]),
    ("offsets_in_order", "local_offsets", ["telescope", "id"]),
    ("offsets_of_receiver", "local_offsets", ["telescope", "receiver", "id"]),
    ("offsets_of_configuration", "local_offsets", [*_CONFIGURATION, "id"]),
    ("offsets_by_set", "local_offsets", ["coefficient_set", "id"]),
    ("audit_in_order", "audit", ["telescope", "id"]),
]


def upgrade() -> None:
    op.create_table(
        "runs",
        sa.Column("id", sa.Integer, primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in (*_CONFIGURATION, "run")),
        sa.Column("observations", sa.Integer, nullable=False),
        sa.Column("first_time", sa.DateTime, nullable=False),
        sa.Column("last_time", sa.DateTime, nullable=False),
        sa.Column("last_observation", sa.Integer, nullable=False),
        sa.UniqueConstraint("run", *_CONFIGURATION, name="one_total_a_run"),
    )
    op.execute(
        "INSERT INTO runs (id, telescope, receiver, focus, run, observations, first_time, last_time, last_observation) "
        "SELECT min(id), telescope, receiver, focus, run, count(*), min(time), max(time), max(id) FROM observations "
        "GROUP BY telescope, receiver, focus, run"
    )
    op.create_table(
        "upload_warnings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("telescope", sa.Text, nullable=False),
        sa.Column("first_observation", sa.Integer, nullable=False),
        sa.Column("last_observation", sa.Integer, nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
    )
    for name, table, columns in _INDEXES:
        op.create_index(name, table, columns)
