"""Trials, and the rule that a fit has at most one proposal."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "trials",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("telescope", sa.Text, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("note", sa.Text),
        sa.Column("fit_id", sa.Integer, sa.ForeignKey("fits.id"), nullable=False),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("changes", sa.JSON, nullable=False),
        sa.Column("effects", sa.JSON, nullable=False),
    )
    op.create_index("one_trial_a_fit", "trials", ["fit_id"], unique=True)
    op.create_index("one_proposal_a_fit", "proposals", ["fit_id"], unique=True)
