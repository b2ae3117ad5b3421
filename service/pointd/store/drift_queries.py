"""The questions that sensors and the drift put to the database."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, Delete, Table, func, not_, select

from pointd.store import queries, tables
from pointd.store.queries import Query
from pointd.store.rows import matching


def sensor_latest_first(telescope: str, sensor: str, until: datetime | None = None) -> Query:
    columns = tables.sensor_readings.c
    query = queries.rows_of(tables.sensor_readings, telescope=telescope, sensor=sensor)
    return query.where(*([columns.time <= until] if until else [])).order_by(columns.time.desc(), columns.id.desc())


def sensor_earliest_first(telescope: str, sensor: str, since: datetime | None = None) -> Query:
    columns = tables.sensor_readings.c
    query = queries.rows_of(tables.sensor_readings, telescope=telescope, sensor=sensor)
    return query.where(*([columns.time >= since] if since else [])).order_by(columns.time, columns.id)


def old_sensor_readings(telescope: str, sensor: str, measured_before: datetime, arrived_before: datetime) -> Query:
    """The ids of those that a later one has replaced. The highest id stays, so that no id is given out twice."""
    table, latest = tables.sensor_readings, sensor_latest_first(telescope, sensor).limit(1)
    return queries.columns_of(table, ["id"], telescope=telescope, sensor=sensor).where(
        table.c.time < measured_before,
        table.c.created_at < arrived_before,
        table.c.id != latest.with_only_columns(table.c.id).correlate(None).scalar_subquery(),
        table.c.id != select(func.max(table.c.id)).correlate(None).scalar_subquery(),
    )


def last_id(connection: Connection, table: Table) -> int:
    """Of the rows that are there."""
    return connection.scalar(select(func.max(table.c.id))) or 0


def last_drift_states(set_ids: Sequence[int], after_id: int) -> Query:
    states, sets = tables.drift_states, tables.coefficient_sets
    last = select(func.max(states.c.id)).where(states.c.coefficient_set == sets.c.id).correlate(sets).scalar_subquery()
    return queries.in_order(states).where(
        states.c.id > after_id, states.c.id.in_(select(last).where(sets.c.id.in_(set_ids)).correlate(None))
    )


def recent_drift_states(after_id: int, since: datetime) -> Query:
    columns = tables.drift_states.c
    return queries.in_order(tables.drift_states).where(columns.id > after_id, columns.created_at >= since)


def scans_to_learn(
    after_id: int, skipped: Sequence[tuple[int, int]], arrived_since: datetime, made_since: datetime, **values: object
) -> Query:
    """The unmasked ones, newest first. Each range that is `skipped` is from after one id up to another."""
    columns = tables.observations.c
    query = queries.observations(masked=False, **values).where(
        columns.id > after_id,
        columns.created_at >= arrived_since,
        columns.time >= made_since,
        *(not_(columns.id.between(low + 1, high)) for low, high in skipped),
    )
    return query.order_by(columns.time.desc(), columns.id.desc())


def masks_after(mask_id: int, observation_ids: tuple[int, int], arrived_since: datetime, **values: object) -> Query:
    """Of the observations from after one id up to another."""
    columns, (low, high) = tables.observations.c, observation_ids
    query = select(tables.masks.c.id).join(tables.observations).where(*matching(tables.observations, **values))
    return query.where(
        tables.masks.c.id > mask_id, columns.id.between(low + 1, high), columns.created_at >= arrived_since
    )


def filters_of_earlier_sets(set_id: int, **values: object) -> Delete:
    own = queries.columns_of(tables.coefficient_sets, ["id"], **values).where(tables.coefficient_sets.c.id < set_id)
    return tables.drift_filters.delete().where(tables.drift_filters.c.coefficient_set.in_(own))
