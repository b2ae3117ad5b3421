"""The readings of sensors, their values at each observation, and the drift."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("observations", sa.Column("sensors", sa.JSON))
    op.create_table(
        "sensor_readings",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("telescope", sa.Text, nullable=False),
        sa.Column("sensor", sa.Text, nullable=False),
        sa.Column("time", sa.DateTime, nullable=False),
        sa.Column("value", sa.Double, nullable=False),
    )
    op.create_index("sensors_by_time", "sensor_readings", ["telescope", "sensor", "time"])
    op.create_table(
        "drift_states",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("coefficient_set", sa.Integer, sa.ForeignKey("coefficient_sets.id"), nullable=False),
        sa.Column("content", sa.JSON, nullable=False),
    )
    op.create_index("drift_by_set", "drift_states", ["coefficient_set", "id"])
    op.create_table(
        "drift_filters",
        sa.Column("coefficient_set", sa.Integer, sa.ForeignKey("coefficient_sets.id"), primary_key=True),
        sa.Column("content", sa.JSON, nullable=False),
    )
