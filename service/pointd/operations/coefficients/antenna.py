"""What happens to an antenna: its running solution, discontinuities, pads and moves."""

from datetime import datetime
from typing import Literal

from pointd.config import Config
from pointd.errors import ForbiddenError, InputError, NotFoundError, listing
from pointd.fitting.solving.parameters import Scope
from pointd.live.principal import Principal
from pointd.operations import audit
from pointd.operations.coefficients import approval_effects
from pointd.operations.coefficients.approval_effects import ApprovalEffects, Break, RunningState
from pointd.operations.coefficients.proposals import Proposal, Proposals
from pointd.operations.paging import Page, Paging, read_page
from pointd.pointing.terms.families import find_term
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Input, Label, Number, Output, Prose


class Discontinuity(Input):
    kind: Literal["feed replaced", "antenna moved", "other"]
    receiver: Label | None = None
    """The receiver whose feed was replaced; for `other`, the one whose terms are meant."""
    terms: list[Label] | None = None
    """In place of those that the kind affects; `other` needs them."""
    note: Prose | None = None


class RunningStatus(Output):
    model: str | None
    sharing: dict[str, Scope]
    runs: list[str]
    measurements: float
    """How many scalar measurements the runs so far are worth, after forgetting."""
    breaks: list[Break]


class PadSurvey(Input):
    """In arcsec, signed as the terms vla:S1 to S3."""

    pad: Label
    S1: Number = 0.0
    S2: Number = 0.0
    S3: Number = 0.0


class Pad(Output):
    pad: str
    constants: dict[str, float]
    surveyed_by: str
    surveyed_at: datetime
    telescopes: list[str]
    """The names of the telescopes that stand on it."""


class Move(Input):
    pad: Label
    note: Prose | None = None


class Antennas:
    def __init__(self, config: Config, database: Database, proposals: Proposals) -> None:
        self._config, self._database, self._proposals = config, database, proposals

    def running_status(self, telescope: str) -> RunningStatus:
        with self._database.reading() as connection:
            return _status(_started(approval_effects.running_state(connection, telescope)[1], telescope))

    def declare(self, telescope: str, event: Discontinuity, by: Principal) -> RunningStatus:
        """Frees terms of the running solution. What is served changes only with the next approved run."""
        if event.kind == "feed replaced" and event.receiver is None:
            raise InputError("Say whose feed was replaced, with receiver.")
        affected = self._config.matching(telescope, event.receiver, None)
        owners = [name for each in affected for name in (each.receiver, str(each))] if event.receiver else None
        with self._database.writing() as connection:
            state = _started(approval_effects.running_state(connection, telescope)[1], telescope)
            usual = {"feed replaced": state.solution.feed_terms, "antenna moved": state.solution.pad_terms}
            if not (terms := event.terms or usual.get(event.kind)):
                raise InputError(f"Name the terms that this changed, out of {listing(state.solution.sharing)}.")
            what = event.kind + (f" ({event.receiver})" if event.receiver else "")
            state = state.after_break(what, terms, owners)
            approval_effects.save_running_state(connection, telescope, state, by.name)
            audit.record(connection, by.name, "discontinuity", telescope, what=what, terms=terms, note=event.note)
        return _status(state)

    def record_pad(self, survey: PadSurvey, by: Principal) -> Pad:
        """An antenna gets these constants when a move to the pad is approved."""
        if by.limited:
            raise ForbiddenError(f"Pads belong to the whole site, but {by.name}'s token is limited.")
        constants = survey.model_dump(exclude={"pad"})
        with self._database.writing() as connection:
            pad_id = rows.add(connection, tables.pads, by.name, pad=survey.pad, constants=constants)
            audit.record(connection, by.name, "pad surveyed", None, pad=survey.pad, **constants)
            (row,) = rows.every(connection, queries.rows_of(tables.pads, id=pad_id))
        return _pad(row, self._placements())

    def pads(self, paging: Paging, who: Principal) -> Page[Pad]:
        placements = {name: pad for name, pad in self._placements().items() if who.sees_telescope(name)}
        return read_page(
            self._database, queries.last_of_each(tables.pads, "pad"), paging, lambda row: _pad(row, placements)
        )

    def move(self, telescope: str, move: Move, by: Principal) -> Proposal:
        with self._database.reading() as connection:
            pads = {
                row["pad"]: row["constants"] for row in rows.every(connection, queries.last_of_each(tables.pads, "pad"))
            }
        if move.pad not in pads:
            raise NotFoundError(f"There is no pad {move.pad!r}: record its survey first. Pads: {listing(pads)}.")
        mount, placements = self._config.telescope(telescope).mount, self._placements()
        constants = {find_term(name, mount, "vla"): value for name, value in pads[move.pad].items()}
        changes = self._proposals.to_every_set(telescope, lambda old: old.updated(constants))
        # Not by name: a token that is limited to this telescope can read the proposal.
        taken = any(pad == move.pad and other != telescope for other, pad in placements.items())
        warnings = [f"Another telescope is on {move.pad} too."] * taken
        if telescope not in placements:
            warnings.append(f"{telescope} had no pad, so its own terms may hold the tilt of where it stood: fit again.")
        note = f"Move to pad {move.pad}. {move.note or ''}".strip()
        return self._proposals.submit(
            telescope,
            "move",
            changes,
            by,
            note,
            warnings,
            ApprovalEffects(pad=move.pad, pad_constants={term.key: value for term, value in constants.items()}),
        )

    def _placements(self) -> dict[str, str]:
        with self._database.reading() as connection:
            return {
                row["telescope"]: row["pad"]
                for row in rows.every(connection, queries.last_of_each(tables.placements, "telescope"))
            }


def _started(state: RunningState | None, telescope: str) -> RunningState:
    if state is None:
        raise NotFoundError(f"{telescope} has no running solution yet: add a run to it, and have that approved.")
    return state


def _status(state: RunningState) -> RunningStatus:
    return RunningStatus(**vars(state.solution), runs=state.runs, breaks=state.breaks)


def _pad(row: rows.Row, placements: dict[str, str]) -> Pad:
    telescopes = [name for name, pad in placements.items() if pad == row["pad"]]
    return Pad(**row, surveyed_by=row["created_by"], surveyed_at=row["created_at"], telescopes=telescopes)
