"""Every question that is put to the database."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import ColumnElement, Connection, Delete, Select, Table, Update, func, or_, select

from pointd.store import tables
from pointd.store.rows import matching

Query = Select[*tuple[Any, ...]]

_FEW_READINGS = 5000


def rows_of(table: Table, **values: object) -> Query:
    return select(table).where(*matching(table, **values))


def columns_of(table: Table, names: Sequence[str], **values: object) -> Query:
    return select(*(table.c[name] for name in names)).where(*matching(table, **values))


def removal(table: Table, ids: Sequence[int]) -> Delete:
    return table.delete().where(table.c.id.in_(ids))


def in_order(table: Table, **values: object) -> Query:
    return rows_of(table, **values).order_by(table.c.id)


def newest_first(table: Table, **values: object) -> Query:
    return rows_of(table, **values).order_by(table.c.id.desc())


def last_of_each(table: Table, column: str) -> Query:
    return in_order(table).where(table.c.id.in_(select(func.max(table.c.id)).group_by(table.c[column])))


def count(connection: Connection, query: Query, most: int) -> int:
    """Of its rows, without looking beyond `most` of them."""
    some = query.with_only_columns(query.selected_columns.id).limit(most).subquery()
    return connection.scalar(select(func.count()).select_from(some)) or 0


def added_by(query: Query, time: datetime) -> Query:
    """Only the rows that were there at this time."""
    return query.where(query.selected_columns.created_at <= time)


def observations(masked: bool | None = None, **values: object) -> Query:
    """Observations, with whether each is masked."""
    mask = tables.masks.c
    last = select(mask.masked).where(mask.observation_id == tables.observations.c.id).order_by(mask.id.desc()).limit(1)
    is_masked = func.coalesce(last.scalar_subquery(), False)
    query = rows_of(tables.observations, **values).add_columns(is_masked.label("masked"))
    return query if masked is None else query.where(is_masked == masked)


def maskings(**values: object) -> Query:
    """Whether each observation is masked, without its bulky columns."""
    query = observations(None, **values)
    return query.with_only_columns(*(query.selected_columns[name] for name in ("id", "name", "run", "masked")))


def observations_to_fit(**values: object) -> Query:
    return observations(masked=False, **values).order_by(tables.observations.c.id)


def observations_made(since: datetime | None, until: datetime | None, **values: object) -> Query:
    """The unmasked ones, in no order: asked for one, the database might read every observation to keep to it."""
    time = tables.observations.c.time
    limits = ([time >= since] if since else []) + ([time <= until] if until else [])
    return observations(masked=False, **values).where(*limits)


def observations_to_list(masked: bool | None, **values: object) -> Query:
    """Few are masked, so those are found from their masks."""
    query, mask = observations(masked, **values), tables.masks.c
    return (
        query.where(tables.observations.c.id.in_(select(mask.observation_id).where(mask.masked))) if masked else query
    )


def upload_warnings(telescope: str, first_observation: int, last_observation: int) -> Query:
    """Of the uploads that have any observation between these ids."""
    columns = tables.upload_warnings.c
    query = rows_of(tables.upload_warnings, telescope=telescope).order_by(columns.last_observation)
    return query.where(columns.last_observation >= first_observation, columns.first_observation <= last_observation)


def recent_observations(
    most: int, arrived_after: datetime, made_after: datetime, only_scans: bool = False, **values: object
) -> Query:
    columns = tables.observations.c
    query = observations(masked=False, **values).where(columns.created_at > arrived_after, columns.time > made_after)
    query = query.where(columns.scan.is_not(None)) if only_scans else query
    return query.order_by(columns.time.desc(), columns.id.desc()).limit(most)


def observation_times(since: datetime, until: datetime) -> Query:
    time = tables.observations.c.time
    return select(time).where(time.between(since, until)).distinct().order_by(time)


def readings_named_by_observations(names: list[str]) -> Query:
    return columns_of(tables.observations, ["weather_reading"], weather_reading=names).distinct()


def latest_audit_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(tables.audit.c.id))) or 0


def telescopes_audited_after(audit_id: int) -> Query:
    """Once for each entry. For DISTINCT, SQLite would go through the whole index of telescopes."""
    return select(tables.audit.c.telescope).where(tables.audit.c.id > audit_id)


def live_tokens(**values: object) -> Query:
    return in_order(tables.tokens, **values).where(tables.tokens.c.revoked_at.is_(None))


def revoked_tokens() -> Query:
    return in_order(tables.tokens).where(tables.tokens.c.revoked_at.is_not(None))


def revocation(token_ids: Sequence[int]) -> Update:
    return tables.tokens.update().where(tables.tokens.c.id.in_(token_ids)).values(revoked_at=datetime.now(UTC))


def redating(offset_id: int, created_at: datetime, expires_at: datetime) -> Update:
    offsets = tables.local_offsets
    return offsets.update().where(offsets.c.id == offset_id).values(created_at=created_at, expires_at=expires_at)


def first_offset_ending_after(time: datetime) -> Query:
    """Its id. Adding 0 keeps the database from walking all the ids in order, where the index on the end is quicker."""
    columns = tables.local_offsets.c
    return select(func.min(columns.id + 0)).where(columns.expires_at >= time)


def offset_set_by(time: datetime, **values: object) -> Query:
    """The last that had been set at this time, first."""
    columns = tables.local_offsets.c
    return added_by(rows_of(tables.local_offsets, **values), time).order_by(
        columns.created_at.desc(), columns.id.desc()
    )


def sets_without_settings() -> Query:
    sets = tables.coefficient_sets.c
    return select(sets.telescope, sets.receiver, sets.focus).where(sets.settings.is_(None)).distinct()


def giving_settings(settings: object, **values: object) -> Update:
    sets = tables.coefficient_sets
    return sets.update().where(sets.c.settings.is_(None), *matching(sets, **values)).values(settings=settings)


def weather_between(station: str, since: datetime | None, until: datetime | None) -> Query:
    time = tables.weather_readings.c.time
    limits = ([time >= since] if since else []) + ([time <= until] if until else [])
    return rows_of(tables.weather_readings, station=station).where(*limits)


def weather_to_list(connection: Connection, station: str, since: datetime | None, until: datetime | None) -> Query:
    """For pages in order of id. A short span is found by its times, and a long one by going back from the newest."""
    query, columns = weather_between(station, since, until), tables.weather_readings.c
    if not (since or until):
        return query
    if count(connection, query, _FEW_READINGS) < _FEW_READINGS:
        return select(tables.weather_readings).where(
            columns.id.in_(query.with_only_columns(columns.id).correlate(None))
        )
    time = func.coalesce(columns.time, columns.time)  # which no index holds
    limits = ([time >= since] if since else []) + ([time <= until] if until else [])
    return rows_of(tables.weather_readings, station=station).where(*limits)


def weather_latest_first(station: str, until: datetime | None = None) -> Query:
    columns = tables.weather_readings.c
    return weather_between(station, None, until).order_by(columns.time.desc(), columns.id.desc())


def weather_earliest_first(station: str, since: datetime) -> Query:
    columns = tables.weather_readings.c
    return weather_between(station, since, None).order_by(columns.time, columns.id)


def weather_after(station: str, time: datetime, row_id: int) -> Query:
    columns = tables.weather_readings.c
    return weather_earliest_first(station, time).where(or_(columns.time > time, columns.id > row_id))


def refusals_before(station: str, time: datetime) -> Query:
    table = tables.weather_refusals
    return columns_of(table, ["id"], station=station).where(table.c.created_at < time)


def weather_states_other_than(revisions: Sequence[int]) -> Query:
    return select(tables.weather_states).where(tables.weather_states.c.revision.not_in(revisions))


def _fits(**values: object) -> Query:
    """Without their residuals, and with their proposals' ids where they have any."""
    columns = [column for column in tables.fits.c if column.name != "residuals"]
    query = select(*columns, tables.proposals.c.id.label("proposal_id"))
    joined = tables.fits.outerjoin(tables.proposals).outerjoin(
        tables.trials, tables.trials.c.fit_id == tables.fits.c.id
    )
    return query.select_from(joined).where(*matching(tables.fits, **values))


def fit_summaries(only_trials: bool, **values: object) -> Query:
    """The trials, or else the fits that have a proposal. A trial that has been proposed is among both."""
    return _fits(**values).where((tables.trials if only_trials else tables.proposals).c.id.is_not(None))


def whole_fits(**values: object) -> Query:
    changes = func.coalesce(tables.proposals.c.changes, tables.trials.c.changes)
    return _fits(**values).add_columns(tables.fits.c.residuals, changes.label("changes"))


# The summary is read whole, because SQLite rounds the numbers that it extracts from JSON.
_OF_ITS_FIT = (tables.fits.c.summary.label("fit_summary"), tables.fits.c.created_by.label("fitted_by"))


def trials(**values: object) -> Query:
    """Trials with their proposals' ids, if any."""
    query = select(tables.trials, *_OF_ITS_FIT, tables.proposals.c.id.label("proposal_id"))
    joined = tables.trials.join(tables.fits).outerjoin(tables.proposals, tables.proposals.c.fit_id == tables.fits.c.id)
    return query.select_from(joined).where(*matching(tables.trials, **values))


def proposals(status: str | None = None, **values: object) -> Query:
    """Proposals with their decisions, if any."""
    decision = tables.decisions.c
    state = func.coalesce(decision.verdict, "pending")
    query = select(
        tables.proposals,
        state.label("status"),
        decision.created_by.label("decided_by"),
        decision.created_at.label("decided_at"),
        decision.comment,
        *_OF_ITS_FIT,
    ).select_from(tables.proposals.outerjoin(tables.decisions).outerjoin(tables.fits))
    wanted = [] if status is None else [is_pending() if status == "pending" else decision.verdict == status]
    return query.where(*matching(tables.proposals, **values), *wanted)


def is_pending() -> ColumnElement[bool]:
    """Of a proposal. Indexes alone answer this, where a join would read every proposal's bulky row."""
    every = tables.proposals.alias().c.id
    decided = select(tables.decisions.c.id).where(tables.decisions.c.proposal_id == every).correlate(every.table)
    return tables.proposals.c.id.in_(select(every).where(~decided.exists()))


def pending_proposal_ids() -> Query:
    proposal_id = tables.proposals.c.id
    return select(proposal_id).outerjoin(tables.decisions).where(tables.decisions.c.id.is_(None)).order_by(proposal_id)


def coefficient_sets(after_id: int = 0, **values: object) -> Query:
    """Sets with the proposals and the decisions behind them."""
    sets, proposal = tables.coefficient_sets, tables.proposals.c
    query = (
        select(
            sets,
            proposal.origin,
            proposal.note,
            proposal.created_by.label("proposed_by"),
            proposal.created_at.label("proposed_at"),
            tables.decisions.c.comment,
        )
        .join_from(sets, tables.proposals)
        .join(tables.decisions)
    )
    return query.where(sets.c.id > after_id, *matching(sets, **values))


def sets_newest_first(telescope: str, receiver: str, focus: str) -> Query:
    query = rows_of(tables.coefficient_sets, telescope=telescope, receiver=receiver, focus=focus)
    return query.order_by(tables.coefficient_sets.c.version.desc())
