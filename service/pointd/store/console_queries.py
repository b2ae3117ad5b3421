"""What the console asks of the database: sessions, and narrow views of tables whose rows are large."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, Delete, Table, func, select

from pointd.store import queries, tables
from pointd.store.queries import Query
from pointd.store.rows import matching


def sessions_to_end(digests: Sequence[str], now: datetime) -> Delete:
    """These, and all that have expired."""
    columns = tables.sessions.c
    return tables.sessions.delete().where(columns.digest.in_(digests) | (columns.expires_at <= now))


def last_added(connection: Connection, table: Table, **values: object) -> datetime | None:
    """When the newest such row was."""
    newest = queries.newest_first(table, **values).with_only_columns(table.c.created_at).limit(1)
    added: datetime | None = connection.scalar(newest)
    return added


def pending_proposals(telescopes: list[str] | None) -> Query:
    columns = tables.proposals.c
    query = select(columns.id, columns.telescope, columns.created_at)
    pending = query.where(queries.is_pending(), *matching(tables.proposals, telescope=telescopes))
    return pending.order_by(columns.id.desc())


def fit_fields(fit_id: int, names: Sequence[str]) -> Query:
    """Only these parts of a fit's summary, which as a whole may be a megabyte."""
    summary = tables.fits.c.summary
    return select(*(summary[name].label(name) for name in names)).where(tables.fits.c.id == fit_id)


def fit_request(drafts: Table, fit_id: int | None) -> Query:
    """What the fit of a proposal or a trial was asked for, and the runs that it used."""
    columns = drafts.c
    query = select(columns.origin, tables.fits.c.request, columns.effects[("grounds", "runs")].label("runs"))
    return query.join_from(drafts, tables.fits).where(columns.fit_id == fit_id)


def last_mask(connection: Connection) -> int:
    return connection.scalar(select(func.max(tables.masks.c.id))) or 0


def last_observation(connection: Connection) -> int:
    return connection.scalar(select(func.max(tables.observations.c.id))) or 0


def observations_since(connection: Connection, last: int, **values: object) -> int:
    """How many were added after the one with this id, and are not masked."""
    added = queries.observations(masked=False, **values).where(tables.observations.c.id > last)
    return connection.scalar(added.with_only_columns(func.count(tables.observations.c.id))) or 0


def masked_stretches(after_mask: int, start: int, stop: int) -> Query:
    """Of the observations from `start` to before `stop`, those that were masked after this mask and still are.

    A row is a stretch of consecutive ids, so that a whole run costs the reader one row.
    """
    mask, later = tables.masks.c, tables.masks.alias().c
    overruled = select(later.id).where(later.observation_id == mask.observation_id, later.id > mask.id).exists()
    stretch = mask.observation_id - func.row_number().over(order_by=mask.observation_id)
    masked = (
        select(mask.observation_id, stretch.label("stretch"))
        .where(mask.id > after_mask, mask.masked, mask.observation_id.between(start, stop - 1), ~overruled)
        .subquery()
    )
    first, last = func.min(masked.c.observation_id), func.max(masked.c.observation_id)
    return select(first.label("start"), (last + 1).label("stop")).group_by(masked.c.stretch)


def observation_times(telescope: str, names: list[str]) -> Query:
    columns = tables.observations.c
    return select(columns.name, columns.time).where(*matching(tables.observations, telescope=telescope, name=names))


def observation_targets(**values: object) -> Query:
    """Newest first."""
    query, posted = queries.observations(None, **values), tables.observations.c.posted
    angles = (posted[name].as_float().label(name) for name in ("az_deg", "el_deg", "ha_deg", "dec_deg"))
    query = query.with_only_columns(query.selected_columns.masked, *angles).select_from(tables.observations)
    return query.order_by(tables.observations.c.id.desc())


def last_weather_time(connection: Connection, station: str) -> datetime | None:
    columns = tables.weather_readings.c
    last: datetime | None = connection.scalar(select(func.max(columns.time)).where(columns.station == station))
    return last


def air_since(station: str, since: datetime) -> Query:
    columns = tables.weather_readings.c
    measured = columns.watch["vapour_hpa"].as_float().label("measured_vapour_hpa")
    wanted = (columns.time, columns.pressure_hpa, columns.temperature_c, columns.vapour_pressure_hpa, measured)
    return queries.weather_earliest_first(station, since).with_only_columns(*wanted)


def refusals_since(station: str, since: datetime) -> Query:
    columns = tables.weather_refusals.c
    query = select(columns.created_at, columns.channel).where(columns.station == station, columns.created_at >= since)
    return query.order_by(columns.created_at, columns.id)


def in_force_since(table: Table, set_id: int, since: datetime) -> Query:
    """Newest first, where each row of a set replaces the one before: those added since then, and the last before."""
    before = queries.newest_first(table, coefficient_set=set_id).where(table.c.created_at < since).limit(1)
    first = func.coalesce(before.with_only_columns(table.c.id).correlate(None).scalar_subquery(), 0)
    return queries.newest_first(table, coefficient_set=set_id).where(table.c.id >= first)


def scans_newest_first(arrived_since: datetime, since: datetime, until: datetime, **values: object) -> Query:
    """The unmasked ones."""
    columns = tables.observations.c
    query = queries.observations(masked=False, **values).order_by(columns.time.desc(), columns.id.desc())
    return query.where(columns.created_at >= arrived_since, columns.time.between(since, until))
