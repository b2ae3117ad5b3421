"""Fits, comparisons and plans."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query, Response

from pointd.api.bodies import ChunksResponse, JsonRoute, page_response
from pointd.api.dependencies import Fitter, PathId, Pointd, TelescopeName
from pointd.fitting import Comparison, FitReport, JointReport, Plan
from pointd.operations.fits import comparisons_and_plans, jobs, records
from pointd.operations.fits.records import FitSummary
from pointd.operations.fits.requests import (
    ComparisonRequest,
    FitRequest,
    JointFitRequest,
    PlanRequest,
    RefitRequest,
    RunningFitRequest,
)
from pointd.operations.large_answers import answer_in_chunks
from pointd.operations.paging import Page, Paging

router = APIRouter(prefix="/v1/telescopes/{telescope}", tags=["fits"], route_class=JsonRoute)


@dataclass(frozen=True)
class StoredFit(FitReport):
    fit_id: int
    proposal_id: int


@dataclass(frozen=True)
class StoredJointFit(JointReport):
    fit_id: int
    proposal_id: int


@router.post("/fits", response_model=StoredFit)
def run_fit(who: Fitter, name: TelescopeName, request: FitRequest, pointd: Pointd) -> Response:
    """Fit stored observations, and propose the result."""
    return ChunksResponse(pointd.in_worker(answer_in_chunks, jobs.single, name, request, who))


@router.post("/refits", response_model=StoredFit)
def run_refit(who: Fitter, name: TelescopeName, request: RefitRequest, pointd: Pointd) -> Response:
    """After a receiver swap: fit only its own terms to a few sources, and propose the result."""
    return ChunksResponse(pointd.in_worker(answer_in_chunks, jobs.receiver, name, request, who))


@router.post("/joint-fits", response_model=StoredJointFit)
def run_joint_fit(who: Fitter, name: TelescopeName, request: JointFitRequest, pointd: Pointd) -> Response:
    """Fit several configurations at once. One proposal installs all their sets."""
    return ChunksResponse(pointd.in_worker(answer_in_chunks, jobs.joint, name, request, who))


@router.post("/running-fits", response_model=StoredJointFit)
def run_running_fit(who: Fitter, name: TelescopeName, request: RunningFitRequest, pointd: Pointd) -> Response:
    """Add runs to the running solution, which takes them in only when the proposal is approved."""
    return ChunksResponse(pointd.in_worker(answer_in_chunks, jobs.running, name, request, who))


@router.post("/comparisons")
def compare(name: TelescopeName, request: ComparisonRequest, pointd: Pointd) -> Comparison:
    """Whether runs, receivers or conditions differ. Changes nothing."""
    return pointd.in_worker(comparisons_and_plans.comparison, name, request)


@router.post("/plans")
def plan(name: TelescopeName, request: PlanRequest, pointd: Pointd) -> Plan:
    """Where to observe next. Changes nothing."""
    return pointd.in_worker(comparisons_and_plans.run_plan, name, request)


@router.get("/fits", response_model=Page[FitSummary])
def list_fits(name: TelescopeName, paging: Annotated[Paging, Query()], pointd: Pointd) -> Response:
    return page_response(records.summaries(pointd.database, name, paging))


@router.get("/fits/{fit_id}", response_model=StoredFit | StoredJointFit)
def show_fit(name: TelescopeName, fit_id: PathId, pointd: Pointd) -> Response:
    return ChunksResponse(pointd.read_in_worker(answer_in_chunks, records.report, name, fit_id))
