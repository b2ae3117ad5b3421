"""Trials: fits that keep the proposal that they would have made, until someone proposes it."""

from datetime import datetime

from sqlalchemy import Connection

from pointd.errors import ConflictError, NotFoundError, StaleProposalError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import audit
from pointd.operations.coefficients import approval_effects, drafts, proposals
from pointd.operations.coefficients.drafts import Draft
from pointd.operations.coefficients.proposals import Proposal, Proposals
from pointd.operations.paging import Page, Paging
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Input, Label, Prose


class Trial(Draft):
    """It goes by the id of its fit, and counts as pending until it is proposed."""

    fit_id: int
    fitted_at: datetime
    proposal_id: int | None


class TrialFilter(Paging):
    telescope: Label | None = None


class TrialProposal(Input):
    note: Prose | None = None
    """If left out, the trial's."""


def keep(connection: Connection, draft: drafts.Columns, by: Principal, fit_id: int) -> None:
    """Add a trial, within the transaction that adds its fit."""
    rows.add(connection, tables.trials, by.name, **draft, fit_id=fit_id)
    audit.record(connection, by.name, "tried", draft["telescope"], fit_id=fit_id, origin=draft["origin"])


class Trials:
    def __init__(self, database: Database, live: SnapshotHolder, proposals: Proposals) -> None:
        self._database, self._live, self._proposals = database, live, proposals

    def propose(self, telescope: str, fit_id: int, asked: TrialProposal, by: Principal) -> Proposal:
        """Make the proposal that the fit would have made."""
        with self._database.writing() as connection:
            made = queries.columns_of(tables.proposals, ["id", "created_by"], telescope=telescope, fit_id=fit_id)
            if proposal := rows.first(connection, made):
                raise ConflictError(
                    f"Fit {fit_id} is already proposal {proposal['id']}, made by {proposal['created_by']}."
                )
            row = rows.first(connection, queries.rows_of(tables.trials, telescope=telescope, fit_id=fit_id))
            if row is None:
                raise NotFoundError(f"{telescope} has no fit {fit_id}.")
            if reason := why_stale(connection, row):
                raise StaleProposalError(reason)
            draft = {name: row[name] for name in tables.DRAFT_COLUMNS} | {"note": asked.note or row["note"]}
            return self._proposals.read(connection, proposals.submit(connection, draft, by, fit_id), by)

    def get(self, fit_id: int, who: Principal) -> Trial:
        with self._database.reading() as connection:
            row = rows.first(connection, queries.trials(fit_id=fit_id))
            if row is None:
                raise NotFoundError(f"There is no trial {fit_id}.")
            drafts.check_sees(who, row["telescope"], f"trial {fit_id}")
            return self._trial(connection, row)

    def page(self, wanted: TrialFilter, who: Principal) -> Page[Trial]:
        query = queries.trials(telescope=who.telescopes_to_list(wanted.telescope, self._live.snapshot.config))
        with self._database.reading() as connection:
            found, cursor = rows.page(connection, query, wanted.limit, wanted.cursor)
            return Page(items=[self._trial(connection, row) for row in found], next_cursor=cursor)

    def _trial(self, connection: Connection, row: rows.Row) -> Trial:
        draft = drafts.as_it_stands(connection, self._live.snapshot, row, pending=row["proposal_id"] is None)
        return Trial(**draft, fitted_at=row["created_at"])


def why_stale(connection: Connection, trial: rows.Row) -> str | None:
    """By the database, which the snapshot may be a moment behind."""
    telescope, fit_id = trial["telescope"], trial["fit_id"]
    for change in trial["changes"]:
        key, base = ConfigurationKey(telescope, change["receiver"], change["focus"]), change["base_set"]
        if (active := rows.first(connection, queries.sets_newest_first(*key))) and active["id"] != base:
            return (
                f"Trial {fit_id} was based on {f'set {base}' if base else 'no set'}, "
                f"but {key} now has set {active['id']}. Fit again."
            )
    effects = trial["effects"]
    if effects["running_state"] and effects["running_base"] != approval_effects.running_state(connection, telescope)[0]:
        return f"The running solution of {telescope} has changed since trial {fit_id}: add the run again."
    return None
