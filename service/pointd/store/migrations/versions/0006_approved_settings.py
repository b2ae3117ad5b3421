"""The physical settings of each set, the edits of them in the configuration, and indexes of the local offsets."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("coefficient_sets", sa.Column("settings", sa.JSON))
    op.create_table(
        "settings_edits",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("created_at", sa.DateTime, nullable=False),
        sa.Column("created_by", sa.Text, nullable=False),
        sa.Column("telescope", sa.Text, nullable=False),
        sa.Column("content", sa.JSON, nullable=False),
        sa.Column("proposal_id", sa.Integer, sa.ForeignKey("proposals.id")),
    )
    op.create_index("offsets_by_time", "local_offsets", ["telescope", "receiver", "focus", "created_at"])
    op.create_index("offsets_by_end", "local_offsets", ["expires_at"])
