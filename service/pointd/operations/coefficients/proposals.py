"""Making and reading proposals. None of this changes what is served: only an approval does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field
from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import InputError, NotFoundError
from pointd.fitting import track_coefficients
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import audit
from pointd.operations.coefficients import drafts
from pointd.operations.coefficients.approval_effects import ApprovalEffects, pad_constants
from pointd.operations.coefficients.changes import Change, change_warnings, describe
from pointd.operations.coefficients.choices import DriftChoice, DriftSettings, RefractionChoice, Which
from pointd.operations.coefficients.drafts import Draft
from pointd.operations.paging import Page, Paging
from pointd.pointing import CoefficientSet
from pointd.pointing.terms.families import find_terms
from pointd.pointing.terms.term import SCALE_KEY
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Flag, Id, Input, Label, Number, Prose

Status = Literal["pending", "approved", "rejected"]


class TypedProposal(Which):
    model: Label | None = None
    """The family of the terms that are not written as family:NAME."""
    coefficients: dict[Label, Number] = Field(default_factory=dict)
    refraction: RefractionChoice | None = None
    drift: DriftChoice[Literal["keep", "off"]] = "keep"
    from_scratch: Flag = False
    note: Prose | None = None


class SurveyProposal(Input):
    """Heights measured round the azimuth track. They replace the `track` terms of every active set."""

    az_deg: Annotated[list[Number], Field(max_length=10_000)]
    height_mm: Annotated[list[Number], Field(max_length=10_000)]
    order: int | None = None
    note: Prose | None = None
    warnings: Annotated[list[Prose], Field(max_length=100)] | None = None
    """From reading the survey's file, for the approver to see."""


class Rollback(Which):
    coefficient_set: Id | None = None
    """The set to go back to; if left out, the one before the active set."""
    note: Prose | None = None


class Proposal(Draft):
    proposal_id: int
    status: Status
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    comment: str | None


class ProposalFilter(Paging):
    telescope: Label | None = None
    status: Status | None = None


def needs_another_approver(proposal: Proposal, who: Principal, config: Config) -> bool:
    """A trial's proposal is the work of both the one who ran it and the one who proposed it."""
    authors = {name.casefold() for name in (proposal.proposed_by, proposal.fitted_by) if name}
    return who.name.casefold() in authors and not config.approval.allow_self_approval


def submit(connection: Connection, draft: drafts.Columns, by: Principal, fit_id: int | None = None) -> int:
    """Add a proposal, within the caller's transaction."""
    proposal_id = rows.add(connection, tables.proposals, by.name, **draft, fit_id=fit_id)
    said = {"origin": draft["origin"], "note": draft["note"]}
    audit.record(connection, by.name, "proposed", draft["telescope"], proposal_id=proposal_id, **said)
    return proposal_id


class Proposals:
    def __init__(self, database: Database, live: SnapshotHolder) -> None:
        self._database, self._live = database, live

    def propose(self, telescope: str, typed: TypedProposal, by: Principal) -> Proposal:
        key = ConfigurationKey(telescope, typed.receiver, typed.focus)
        self._live.config.configuration(*key)
        terms = find_terms(typed.coefficients, self._live.config.telescope(telescope).mount, typed.model)
        choice = typed.refraction or RefractionChoice()
        if choice.scale is not None and (name := next((n for n, t in terms.items() if t.scales_refraction), None)):
            raise InputError(f"{name} and refraction.scale are the same thing: give only one.")
        base = self._live.snapshot.active.get(key)
        if base and not (terms or typed.refraction or typed.from_scratch or typed.drift != "keep"):
            raise InputError("The proposal changes nothing: give coefficients, refraction or drift.")
        active = base.coefficients if base else CoefficientSet()
        start = replace(
            CoefficientSet() if typed.from_scratch else active, refraction=choice.applied_to(active.refraction)
        )
        if (start.refraction.method, start.refraction.scale) != (active.refraction.method, active.refraction.scale):
            # The error of a fitted scale is not that of a typed one.
            start = replace(start, sigmas={key: sigma for key, sigma in start.sigmas.items() if key != SCALE_KEY})
        start = replace(start, track=start.track or self._live.config.telescope(telescope).track_geometry)
        if typed.drift != "keep":
            start = replace(start, drift=typed.drift.drift() if isinstance(typed.drift, DriftSettings) else None)
        new = self._on_its_pad(telescope, start).updated(
            {terms[name]: value for name, value in typed.coefficients.items()}
        )
        return self.submit(telescope, "typed", [describe(self._live.config, key, base, new)], by, typed.note)

    def from_survey(self, telescope: str, survey: SurveyProposal, by: Principal) -> Proposal:
        settings = self._live.config.telescope(telescope)
        series = track_coefficients(survey.az_deg, survey.height_mm, survey.order)
        terms = find_terms(series.coefficients, settings.mount, None)

        def with_track(old: CoefficientSet) -> CoefficientSet:
            others = {key: value for key, value in old.values.items() if not key.startswith("track:")}
            bare = replace(old, values=others, track=settings.track_geometry or old.track)
            return bare.updated({terms[name]: value for name, value in series.coefficients.items()})

        note = f"Track survey to order {series.order}, leaving {series.residual_rms_mm:.3g} mm RMS. {survey.note or ''}"
        warning = "A model fitted without the track has absorbed some of it, above all its tilt: fit again after this."
        warnings = [*(survey.warnings or ()), warning]
        return self.submit(telescope, "survey", self.to_every_set(telescope, with_track), by, note.strip(), warnings)

    def to_every_set(self, telescope: str, change: Callable[[CoefficientSet], CoefficientSet]) -> list[Change]:
        """For what belongs to the whole telescope."""
        active = [each for key, each in self._live.snapshot.active.items() if key.telescope == telescope]
        if not active:
            raise InputError(f"{telescope} has no approved set for this to go into: approve one first.")
        return [describe(self._live.config, each.key, each, change(each.coefficients)) for each in active]

    def roll_back(self, telescope: str, rollback: Rollback, by: Principal) -> Proposal:
        key, snapshot = ConfigurationKey(telescope, rollback.receiver, rollback.focus), self._live.snapshot
        base = snapshot.active_set(key)
        if rollback.coefficient_set is None:
            earlier = [each for each in snapshot.sets.values() if each.key == key and each.version == base.version - 1]
            if not earlier:
                raise InputError(f"Set {base.id} is the first set of {key}: there is none to go back to.")
            (goal,) = earlier
        elif (goal := snapshot.set_of(key, rollback.coefficient_set)).id == base.id:
            raise InputError(f"Set {base.id} is already the active set of {key}.")
        note = f"Back to set {goal.id}." + (f" {rollback.note}" if rollback.note else "")
        return self.submit(
            telescope,
            "rollback",
            [describe(self._live.config, key, base, self._on_its_pad(telescope, goal.coefficients))],
            by,
            note,
        )

    def _on_its_pad(self, telescope: str, coefficients: CoefficientSet) -> CoefficientSet:
        with self._database.reading() as connection:
            return replace(coefficients, values={**coefficients.values, **pad_constants(connection, telescope)})

    def submit(
        self,
        telescope: str,
        origin: str,
        changes: list[Change],
        by: Principal,
        note: str | None,
        warnings: Sequence[str] = (),
        effects: ApprovalEffects | None = None,
    ) -> Proposal:
        warnings = [
            *warnings,
            *(warning for change in changes for warning in change_warnings(self._live.config, telescope, change)),
        ]
        draft = drafts.to_store(telescope, origin, changes, note, warnings, effects)
        with self._database.writing() as connection:
            return self.read(connection, submit(connection, draft, by), by)

    def get(self, proposal_id: int, who: Principal) -> Proposal:
        with self._database.reading() as connection:
            return self.read(connection, proposal_id, who)

    def read(self, connection: Connection, proposal_id: int, who: Principal) -> Proposal:
        row = rows.first(connection, queries.proposals(id=proposal_id))
        if row is None:
            raise NotFoundError(f"There is no proposal {proposal_id}.")
        drafts.check_sees(who, row["telescope"], f"proposal {proposal_id}")
        return self._proposal(connection, row)

    def page(self, wanted: ProposalFilter, who: Principal) -> Page[Proposal]:
        query = queries.proposals(wanted.status, telescope=who.telescopes_to_list(wanted.telescope, self._live.config))
        with self._database.reading() as connection:
            found, cursor = rows.page(connection, query, wanted.limit, wanted.cursor)
            return Page(items=[self._proposal(connection, row) for row in found], next_cursor=cursor)

    def _proposal(self, connection: Connection, row: rows.Row) -> Proposal:
        draft = drafts.as_it_stands(connection, self._live.snapshot, row, pending=row["status"] == "pending")
        return Proposal(**draft, proposal_id=row["id"], proposed_by=row["created_by"], proposed_at=row["created_at"])
