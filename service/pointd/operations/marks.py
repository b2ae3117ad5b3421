"""How far the database had got when it was last seen. By that, one that has gone back in time is recognised."""

from datetime import datetime
from typing import Self

from sqlalchemy import Connection

from pointd.live.snapshot import Snapshot
from pointd.store import queries, rows, tables
from pointd.validation import Output

AuditEntry = tuple[int, datetime]


def audit_entry(connection: Connection, entry_id: int | None = None) -> AuditEntry | None:
    """This one, or else the last."""
    row = rows.first(connection, queries.newest_first(tables.audit, id=entry_id))
    return (row["id"], row["created_at"]) if row else None


class Marks(Output):
    """They are stored in the last good snapshot."""

    last_entry: AuditEntry | None
    highest_ids: dict[str, int]
    """By table, of those whose ids are never given out again."""
    pending: list[int]
    """The proposals."""

    @classmethod
    def of(cls, connection: Connection) -> Self:
        return cls(
            last_entry=audit_entry(connection),
            highest_ids={table.name: rows.highest_id(connection, table) for table in tables.NEVER_REUSED},
            pending=list(connection.scalars(queries.pending_proposal_ids())),
        )

    def with_served(self, snapshot: Snapshot) -> Self:
        """A request serves what it has committed at once, before the marks are taken again."""
        served = {
            tables.coefficient_sets.name: max(snapshot.sets, default=0),
            tables.local_offsets.name: snapshot.offsets.highest_id,
            tables.drift_states.name: max((each.id for each in snapshot.drift.values()), default=0),
        }
        highest = {name: max(known, served.get(name, 0)) for name, known in self.highest_ids.items()}
        return self.model_copy(update={"highest_ids": highest})

    def are_ahead_of(self, connection: Connection) -> bool:
        if self.last_entry and audit_entry(connection, self.last_entry[0]) != self.last_entry:
            return True
        return any(
            self.highest_ids.get(table.name, 0) > rows.highest_id(connection, table) for table in tables.NEVER_REUSED
        )
