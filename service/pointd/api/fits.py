"""Fits, comparisons and plans."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from fastapi import Query, Response
from pydantic import Field

from pointd.api.bodies import ChunksResponse, JsonRoute, page_response
from pointd.api.dependencies import Fitter, PathId, Pointd, TelescopeName
from pointd.api.routing import router_for
from pointd.fitting import Comparison, FitReport, JointReport, Plan
from pointd.live.principal import Principal
from pointd.operations.coefficients.changes import Change
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.coefficients.trials import TrialProposal
from pointd.operations.fits import comparisons_and_plans, jobs, records
from pointd.operations.fits.records import FitFilter, FitSummary
from pointd.operations.fits.requests import (
    ComparisonRequest,
    FitRequest,
    JointFitRequest,
    PlanRequest,
    RefitRequest,
    RunningFitRequest,
)
from pointd.operations.large_answers import answer_in_chunks
from pointd.operations.paging import Page
from pointd.operations.service import Service

router = router_for("fits", "/v1/telescopes/{telescope}", route_class=JsonRoute)


@dataclass(frozen=True)
class _Stored:
    fit_id: int
    proposal_id: Annotated[int | None, Field(description="Null only for a trial that has not been proposed.")]
    stale: Annotated[bool, Field(description="True only for a trial that can no longer be proposed.")]
    changes: Annotated[list[Change], Field(description="What its proposal changes, or would change.")]


@dataclass(frozen=True)
class StoredFit(_Stored, FitReport):
    pass


@dataclass(frozen=True)
class StoredJointFit(_Stored, JointReport):
    pass


def _fitted(pointd: Service, job: Callable[..., bytes], name: str, request: jobs.AnyFit, who: Principal) -> Response:
    jobs.check_size(pointd.config, pointd.database, name, request)
    return ChunksResponse(pointd.in_worker(answer_in_chunks, job, name, request, who))


@router.post("/fits", response_model=StoredFit)
def run_fit(who: Fitter, name: TelescopeName, request: FitRequest, pointd: Pointd) -> Response:
    """Fit stored observations, and propose the result unless it is a `trial`."""
    return _fitted(pointd, jobs.single, name, request, who)


@router.post("/refits", response_model=StoredFit)
def run_refit(who: Fitter, name: TelescopeName, request: RefitRequest, pointd: Pointd) -> Response:
    """After a receiver swap: fit only its own terms to a few sources, and propose the result."""
    return _fitted(pointd, jobs.receiver, name, request, who)


@router.post("/joint-fits", response_model=StoredJointFit)
def run_joint_fit(who: Fitter, name: TelescopeName, request: JointFitRequest, pointd: Pointd) -> Response:
    """Fit several configurations at once. One proposal installs all their sets."""
    return _fitted(pointd, jobs.joint, name, request, who)


@router.post("/running-fits", response_model=StoredJointFit)
def run_running_fit(who: Fitter, name: TelescopeName, request: RunningFitRequest, pointd: Pointd) -> Response:
    """Add runs to the running solution, which takes them in only when the proposal is approved."""
    return _fitted(pointd, jobs.running, name, request, who)


@router.post("/fits/{fit_id}/proposal")
def propose_trial(
    who: Fitter, name: TelescopeName, fit_id: PathId, pointd: Pointd, asked: TrialProposal | None = None
) -> Proposal:
    """Make the proposal that a trial would have made, without fitting again."""
    return pointd.trials.propose(name, fit_id, asked or TrialProposal(), by=who)


@router.post("/comparisons")
def compare(name: TelescopeName, request: ComparisonRequest, pointd: Pointd) -> Comparison:
    """Whether runs, receivers or conditions differ. Changes nothing."""
    return pointd.in_worker(comparisons_and_plans.comparison, name, request)


@router.post("/plans")
def plan(name: TelescopeName, request: PlanRequest, pointd: Pointd) -> Plan:
    """Where to observe next. Changes nothing."""
    return pointd.in_worker(comparisons_and_plans.run_plan, name, request)


@router.get("/fits", response_model=Page[FitSummary])
def list_fits(name: TelescopeName, wanted: Annotated[FitFilter, Query()], pointd: Pointd) -> Response:
    """The main figures of each fit that has a proposal, or of each trial."""
    return page_response(records.summaries(pointd.database, name, wanted))


@router.get("/fits/{fit_id}", response_model=StoredFit | StoredJointFit)
def show_fit(name: TelescopeName, fit_id: PathId, pointd: Pointd) -> Response:
    """The whole report of an earlier fit or trial."""
    return ChunksResponse(pointd.read_in_worker(answer_in_chunks, records.report, name, fit_id))
