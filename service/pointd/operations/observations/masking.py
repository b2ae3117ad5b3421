"""Leaving observations out of fits, and taking them in again."""

from typing import Annotated, NamedTuple

from pydantic import Field
from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import InputError, NotFoundError, listing
from pointd.formats.observation import ObservationId
from pointd.live.principal import Principal
from pointd.operations import audit
from pointd.operations.coefficients.approval_effects import running_state
from pointd.runtime.priority import at_full_priority
from pointd.store import queries, rows, tables
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database
from pointd.validation import Flag, Input, Label, Output, Prose

_MOST_IDS = 500


class Masking(Input):
    """Observations by id, or a whole run. Masked ones are kept, and left out of every fit."""

    ids: Annotated[list[ObservationId], Field(min_length=1, max_length=_MOST_IDS)] | None = None
    run: Label | None = None
    masked: Flag = True
    reason: Prose | None = None


class Masked(Output):
    masked: bool
    changed: int
    warnings: list[str]


class _Plan(NamedTuple):
    last_mask: int
    """The newest that had been stored when this was made."""
    runs: set[str]
    changed: int
    masks: EncodedRows


def mask(config: Config, database: Database, telescope: str, masking: Masking, by: Principal) -> Masked:
    if (masking.ids is None) == (masking.run is None):
        raise InputError("Give either ids or a run.")
    # Planned before the write begins, so that a large run does not keep other writers waiting.
    with database.reading() as connection:
        plan = _plan(connection, telescope, masking, by)
    return _carry_out(plan, database, telescope, masking, by)


def _plan(connection: Connection, telescope: str, masking: Masking, by: Principal) -> _Plan:
    found = rows.every(connection, queries.maskings(telescope=telescope, name=masking.ids, run=masking.run))
    if unknown := sorted(set(masking.ids or ()) - {row["name"] for row in found}):
        raise NotFoundError(f"{telescope} has no observation {listing(unknown)}. Nothing was changed.")
    if not found:
        raise NotFoundError(f"{telescope} has no run {masking.run!r}.")
    entry = {"masked": masking.masked, "reason": masking.reason}
    changed = [{"observation_id": row["id"], **entry} for row in found if row["masked"] != masking.masked]
    masks = EncodedRows(connection.dialect, tables.masks, by.name, changed)
    return _Plan(rows.highest_id(connection, tables.masks), {row["run"] for row in found}, len(changed), masks)


@at_full_priority
def _carry_out(plan: _Plan, database: Database, telescope: str, masking: Masking, by: Principal) -> Masked:
    with database.writing() as connection:
        if rows.highest_id(connection, tables.masks) != plan.last_mask:  # overtaken by another masking
            plan = _plan(connection, telescope, masking, by)
        plan.masks.add(connection)
        if plan.changed:
            details = masking.model_dump(exclude={"masked"})
            audit.record(connection, by.name, "masked" if masking.masked else "unmasked", telescope, **details)
        _, running = running_state(connection, telescope)
    taken_in = sorted(plan.runs & set(running.runs if running else ()))
    warnings = [f"The running solution has already taken in {listing(taken_in)}: restart it to see this."]
    return Masked(masked=masking.masked, changed=plan.changed, warnings=warnings * bool(plan.changed and taken_in))
