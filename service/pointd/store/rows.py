"""What all tables have in common: adding a row, and reading a page."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, Table

Row = RowMapping


def add(connection: Connection, table: Table, by: str, **values: object) -> int:
    """Append a row, stamped with who and when, and return its id."""
    stamp = {"created_at": datetime.now(UTC), "created_by": by}
    statement = table.insert().values(stamp | values).returning(table.c.id)
    return int(connection.execute(statement).scalar_one())


def add_all(connection: Connection, table: Table, by: str, rows: Sequence[Mapping[str, object]]) -> None:
    if rows:
        stamp = {"created_at": datetime.now(UTC), "created_by": by}
        connection.execute(table.insert(), [{**stamp, **row} for row in rows])


def matching(table: Table, **values: object) -> list[ColumnElement[bool]]:
    """Conditions on columns. None matches anything, and a list any of its items."""
    return [
        table.c[name].in_(value) if isinstance(value, list) else table.c[name] == value
        for name, value in values.items()
        if value is not None
    ]


def first(connection: Connection, query: Select[*tuple[Any, ...]]) -> Row | None:
    return connection.execute(query.limit(1)).mappings().first()


def every(connection: Connection, query: Select[*tuple[Any, ...]]) -> Sequence[Row]:
    return connection.execute(query).mappings().all()


def page(
    connection: Connection, query: Select[*tuple[Any, ...]], limit: int, cursor: int | None
) -> tuple[Sequence[Row], int | None]:
    """Rows newest first, and the cursor of the next page, if there is one."""
    key = query.selected_columns.id
    rows = every(connection, query.where(*([key < cursor] if cursor else [])).order_by(key.desc()).limit(limit + 1))
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None
