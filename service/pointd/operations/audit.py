"""The audit trail: who did what, and when. An entry is written in the transaction of what it records."""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from pointd.config import Config
from pointd.live.principal import Principal
from pointd.operations.paging import Page, Paging, read_page
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Label, Output


class AuditEntry(Output):
    id: int
    time: datetime
    by: str
    action: str
    telescope: str | None
    details: dict[str, Any]


class AuditFilter(Paging):
    telescope: Label | None = None


def record(connection: Connection, by: str, action: str, telescope: str | None = None, **details: object) -> None:
    """Add an entry, within the transaction of what it records."""
    rows.add(connection, tables.audit, by, action=action, telescope=telescope, details=details)


def trail(config: Config, database: Database, wanted: AuditFilter, who: Principal) -> Page[AuditEntry]:
    query = queries.rows_of(tables.audit, telescope=who.telescopes_to_list(wanted.telescope, config))
    return read_page(
        database, query, wanted, lambda row: AuditEntry(**row, time=row["created_at"], by=row["created_by"])
    )
