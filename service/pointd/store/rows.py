"""What all tables have in common: adding a row, and reading a page."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, RowMapping, Select, Table, false, func, select

from pointd.store import tables
from pointd.validation import MOST_ID

Row = RowMapping

_ROWS_AT_ONCE = 2000


def add(connection: Connection, table: Table, by: str, **values: object) -> int:
    """Append a row, stamped with who and when, and return its id."""
    stamp: dict[str, object] = {"created_at": datetime.now(UTC), "created_by": by}
    if table in tables.NEVER_REUSED:
        stamp["id"] = highest_id(connection, table) + 1
    statement = table.insert().values(stamp | values).returning(table.c.id)
    return int(connection.execute(statement).scalar_one())


def put(connection: Connection, table: Table, **values: object) -> None:
    """Add a row, or replace the one with its primary key."""
    (key,) = table.primary_key
    if not connection.execute(table.update().where(key == values[key.name]).values(values)).rowcount:
        connection.execute(table.insert().values(values))


def highest_id(connection: Connection, table: Table) -> int:
    """That was ever given out, even if a restore has removed its row."""
    spent = select(tables.spent_ids.c.highest).where(tables.spent_ids.c.table_name == table.name)
    both = connection.execute(select(func.max(table.c.id), spent.scalar_subquery())).one()
    return max(each or 0 for each in both)


def spend_ids(connection: Connection, table: Table, highest: int) -> None:
    put(connection, tables.spent_ids, table_name=table.name, highest=max(highest, highest_id(connection, table)))


def matching(table: Table, **values: object) -> list[ColumnElement[bool]]:
    """Conditions on columns. None matches anything, and a list any of its items."""
    return [_is(table.c[name], value) for name, value in values.items() if value is not None]


def _is(column: ColumnElement[Any], value: object) -> ColumnElement[bool]:
    if isinstance(value, int) and abs(value) > MOST_ID:  # to the database, that is an error and not a mismatch
        return false()
    return column.in_(value) if isinstance(value, list) else column == value


def first(connection: Connection, query: Select[*tuple[Any, ...]]) -> Row | None:
    return connection.execute(query.limit(1)).mappings().first()


def every(connection: Connection, query: Select[*tuple[Any, ...]]) -> Sequence[Row]:
    return connection.execute(query).mappings().all()


def after(connection: Connection, table: Table, row_id: int) -> Iterator[Row]:
    """In order of id, and never all in memory at once."""
    while True:
        some = every(connection, select(table).where(table.c.id > row_id).order_by(table.c.id).limit(_ROWS_AT_ONCE))
        yield from some
        if len(some) < _ROWS_AT_ONCE:
            return
        row_id = some[-1]["id"]


def page(
    connection: Connection, query: Select[*tuple[Any, ...]], limit: int, cursor: int | None
) -> tuple[Sequence[Row], int | None]:
    """Rows newest first, and the cursor of the next page, if there is one."""
    key = query.selected_columns.id
    rows = every(connection, query.where(*([key < cursor] if cursor else [])).order_by(key.desc()).limit(limit + 1))
    return rows[:limit], rows[limit - 1]["id"] if len(rows) > limit else None
