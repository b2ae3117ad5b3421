"""Making and reading proposals. None of this changes what is served: only an approval does."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from math import hypot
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
from pointd.operations.coefficients import approval_warnings
from pointd.operations.coefficients.approval_effects import ApprovalEffects, pad_constants
from pointd.operations.coefficients.changes import Change, describe, mixed_family_warnings
from pointd.operations.coefficients.choices import RefractionChoice, Which
from pointd.operations.coefficients.used_observations import UsedObservations
from pointd.operations.paging import Page, Paging
from pointd.pointing import CoefficientSet
from pointd.pointing.terms.families import find_terms
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Flag, Id, Input, Label, Number, Output, Prose

Status = Literal["pending", "approved", "rejected"]


class TypedProposal(Which):
    model: Label | None = None
    """The family of the terms that are not written as family:NAME."""
    coefficients: dict[Label, Number] = Field(default_factory=dict)
    refraction: RefractionChoice | None = None
    from_scratch: Flag = False
    note: Prose | None = None


class SurveyProposal(Input):
    """Heights measured round the azimuth track. They replace the `track` terms of every active set."""

    az_deg: Annotated[list[Number], Field(max_length=10_000)]
    height_mm: Annotated[list[Number], Field(max_length=10_000)]
    order: int | None = None
    note: Prose | None = None


class Rollback(Which):
    coefficient_set: Id | None = None
    """The set to go back to; if left out, the one before the active set."""
    note: Prose | None = None


class Proposal(Output):
    proposal_id: int
    telescope: str
    origin: str
    status: Status
    stale: bool
    """Pending, but based on a set that is no longer active: it cannot be approved."""
    large_change: bool
    """Approving it takes `accept_large_change`."""
    largest_movement_arcsec: float
    """Between the sets alone."""
    ending_offset_arcsec: float | None
    """The size of the largest local offset that approval would now end."""
    changes: list[Change]
    warnings: list[str]
    present_warnings: list[str]
    """Those of `warnings` that are about how things stand now. Only a pending proposal has any."""
    note: str | None
    fit_id: int | None
    cross_validated_rms_arcsec: float | None
    """For a fit: the new model's RMS on observations that it was not fitted to."""
    active_rms_arcsec: float | None
    """For a fit: the RMS, on the same observations, of the set that it is based on."""
    verdict: str | None
    proposed_by: str
    proposed_at: datetime
    decided_by: str | None
    decided_at: datetime | None
    comment: str | None


class ProposalFilter(Paging):
    telescope: Label | None = None
    status: Status | None = None


def needs_another_approver(proposal: Proposal, who: Principal, config: Config) -> bool:
    return proposal.proposed_by.casefold() == who.name.casefold() and not config.approval.allow_self_approval


def submit(
    connection: Connection,
    telescope: str,
    origin: str,
    changes: Sequence[Change],
    by: Principal,
    *,
    note: str | None,
    warnings: Sequence[str] = (),
    fit_id: int | None = None,
    effects: ApprovalEffects | None = None,
    used: UsedObservations | None = None,
) -> int:
    """Add a proposal, within the caller's transaction."""
    # The observations that were used are stored as "grounds" beside the effects, which no answer shows.
    unshown = (effects or ApprovalEffects()).model_dump(mode="json") | ({"grounds": used.model_dump()} if used else {})
    proposal_id = rows.add(
        connection,
        tables.proposals,
        by.name,
        telescope=telescope,
        origin=origin,
        note=note,
        fit_id=fit_id,
        warnings=list(warnings),
        effects=unshown,
        changes=[change.model_dump(mode="json") for change in changes],
    )
    audit.record(connection, by.name, "proposed", telescope, proposal_id=proposal_id, origin=origin, note=note)
    return proposal_id


class Proposals:
    def __init__(self, database: Database, live: SnapshotHolder) -> None:
        self._database, self._live, self._config = database, live, live.snapshot.config

    def propose(self, telescope: str, typed: TypedProposal, by: Principal) -> Proposal:
        key = ConfigurationKey(telescope, typed.receiver, typed.focus)
        self._config.configuration(*key)
        terms = find_terms(typed.coefficients, self._config.telescope(telescope).mount, typed.model)
        choice = typed.refraction or RefractionChoice()
        if choice.scale is not None and (name := next((n for n, t in terms.items() if t.scales_refraction), None)):
            raise InputError(f"{name} and refraction.scale are the same thing: give only one.")
        base = self._live.snapshot.active.get(key)
        if base and not (terms or typed.refraction or typed.from_scratch):
            raise InputError("The proposal changes nothing: give coefficients or refraction.")
        active = base.coefficients if base else CoefficientSet()
        start = replace(
            CoefficientSet() if typed.from_scratch else active, refraction=choice.applied_to(active.refraction)
        )
        start = replace(start, track=start.track or self._config.telescope(telescope).track_geometry)
        new = self._on_its_pad(telescope, start).updated(
            {terms[name]: value for name, value in typed.coefficients.items()}
        )
        return self.submit(telescope, "typed", [describe(self._config, key, base, new)], by, typed.note)

    def from_survey(self, telescope: str, survey: SurveyProposal, by: Principal) -> Proposal:
        settings = self._config.telescope(telescope)
        series = track_coefficients(survey.az_deg, survey.height_mm, survey.order)
        terms = find_terms(series.coefficients, settings.mount, None)

        def with_track(old: CoefficientSet) -> CoefficientSet:
            others = {key: value for key, value in old.values.items() if not key.startswith("track:")}
            bare = replace(old, values=others, track=settings.track_geometry or old.track)
            return bare.updated({terms[name]: value for name, value in series.coefficients.items()})

        note = f"Track survey to order {series.order}, leaving {series.residual_rms_mm:.3g} mm RMS. {survey.note or ''}"
        warning = "A model fitted without the track has absorbed some of it, above all its tilt: fit again after this."
        return self.submit(telescope, "survey", self.to_every_set(telescope, with_track), by, note.strip(), [warning])

    def to_every_set(self, telescope: str, change: Callable[[CoefficientSet], CoefficientSet]) -> list[Change]:
        """For what belongs to the whole telescope."""
        active = [each for key, each in self._live.snapshot.active.items() if key.telescope == telescope]
        if not active:
            raise InputError(f"{telescope} has no approved set for this to go into: approve one first.")
        return [describe(self._config, each.key, each, change(each.coefficients)) for each in active]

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
            [describe(self._config, key, base, self._on_its_pad(telescope, goal.coefficients))],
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
        warnings = [*warnings, *(warning for change in changes for warning in mixed_family_warnings(change))]
        with self._database.writing() as connection:
            proposal_id = submit(
                connection, telescope, origin, changes, by, note=note, warnings=warnings, effects=effects
            )
            return self.read(connection, proposal_id, by)

    def get(self, proposal_id: int, who: Principal) -> Proposal:
        with self._database.reading() as connection:
            return self.read(connection, proposal_id, who)

    def read(self, connection: Connection, proposal_id: int, who: Principal) -> Proposal:
        row = rows.first(connection, queries.proposals(id=proposal_id))
        if row is None:
            raise NotFoundError(f"There is no proposal {proposal_id}.")
        who.check_telescope(row["telescope"])
        return self._proposal(connection, row)

    def page(self, wanted: ProposalFilter, who: Principal) -> Page[Proposal]:
        query = queries.proposals(wanted.status, telescope=who.telescopes_to_list(wanted.telescope, self._config))
        with self._database.reading() as connection:
            found, cursor = rows.page(connection, query, wanted.limit, wanted.cursor)
            return Page(items=[self._proposal(connection, row) for row in found], next_cursor=cursor)

    def _proposal(self, connection: Connection, row: rows.Row) -> Proposal:
        changes = [Change.model_validate(change) for change in row["changes"]]
        snapshot, pending = self._live.snapshot, row["status"] == "pending"
        present = (
            snapshot.active.get(ConfigurationKey(row["telescope"], each.receiver, each.focus)) for each in changes
        )
        outdated = [each.id if each else None for each in present] != [each.base_set for each in changes]
        fitted = row["fit_summary"] or {}
        largest = max(change.movement.largest_arcsec for change in changes)
        ending = (
            approval_warnings.ending_offsets(snapshot, row["telescope"], changes) if pending and not outdated else []
        )
        warnings = [approval_warnings.offset_warning(*each) for each in ending]
        if pending and (used := row["effects"].get("grounds")):
            warnings += approval_warnings.mask_warnings(connection, UsedObservations.model_validate(used))
        return Proposal(
            **{**row, "changes": changes, "warnings": warnings + row["warnings"]},
            present_warnings=warnings,
            ending_offset_arcsec=max((hypot(*offset) for _, offset in ending), default=None),
            proposal_id=row["id"],
            cross_validated_rms_arcsec=fitted.get("cross_validated_rms_arcsec"),
            active_rms_arcsec=fitted.get("sky_rms_before_arcsec"),
            verdict=fitted.get("verdict"),
            stale=pending and outdated,
            large_change=largest > self._config.approval.large_change_arcsec,
            largest_movement_arcsec=largest,
            proposed_by=row["created_by"],
            proposed_at=row["created_at"],
        )
