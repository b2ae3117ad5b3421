"""The size and span of each run, kept as observations arrive, so that a list of runs need not read them all."""

from sqlalchemy import ColumnElement, Connection, func, select

from pointd.store import queries, rows, tables
from pointd.store.queries import Query

_KEY = ("telescope", "receiver", "focus", "run")


def catch_up(connection: Connection) -> None:
    """Count in the observations that have been added, within the transaction that adds them."""
    last = _last_counted(connection)
    added = tables.observations.c.id.between(last + 1, rows.highest_id(connection, tables.observations))
    for new in rows.every(connection, _totals(added)):
        totals = dict(new)
        if old := rows.first(connection, queries.rows_of(tables.runs, **{name: new[name] for name in _KEY})):
            totals |= {
                "id": old["id"],
                "observations": old["observations"] + new["observations"],
                "first_time": min(old["first_time"], new["first_time"]),
                "last_time": max(old["last_time"], new["last_time"]),
            }
        rows.put(connection, tables.runs, **totals)


def runs(connection: Connection, **values: object) -> Query:
    """One row for each run and configuration; its id is that of its first observation."""
    if _last_counted(connection) == rows.highest_id(connection, tables.observations):
        return queries.rows_of(tables.runs, **values)
    # During an upgrade, a replica of the older release adds observations without counting them.
    return select(_totals(*rows.matching(tables.observations, **values)).subquery())


def _last_counted(connection: Connection) -> int:
    return connection.scalar(select(func.max(tables.runs.c.last_observation))) or 0


def _totals(*conditions: ColumnElement[bool]) -> Query:
    columns = tables.observations.c
    keys = [columns[name] for name in _KEY]
    query = select(
        func.min(columns.id).label("id"),
        *keys,
        func.count().label("observations"),
        func.min(columns.time).label("first_time"),
        func.max(columns.time).label("last_time"),
        func.max(columns.id).label("last_observation"),
    )
    return query.where(*conditions).group_by(*keys)
