"""Observations, their runs, and fits to them."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import JSONResponse

from pointd.api.dependencies import Fitter, Observer, PathId, Pointd, TelescopeName
from pointd.fitting import FitReport
from pointd.operations.fits import FitRequest, FitSummary
from pointd.operations.observations import ObservationFilter, ObservationRecord, Receipt, RunRecord, Upload
from pointd.operations.paging import Page, Paging
from pointd.operations.sets import ConfigurationFilter

router = APIRouter(prefix="/v1/telescopes/{telescope}", tags=["observations and fits"])


@dataclass(frozen=True)
class StoredFit(FitReport):
    fit_id: int
    proposal_id: int


@router.post("/observations")
def add_observations(who: Observer, name: TelescopeName, upload: Upload, pointd: Pointd) -> Receipt:
    """All or nothing. Posting an observation again changes nothing."""
    return pointd.observations.add(name, upload, by=who)


@router.get("/observations")
def list_observations(
    name: TelescopeName, wanted: Annotated[ObservationFilter, Query()], pointd: Pointd
) -> Page[ObservationRecord]:
    return pointd.observations.page(name, wanted)


@router.get("/observations/{observation_id:path}")
def show_observation(name: TelescopeName, observation_id: str, pointd: Pointd) -> ObservationRecord:
    return pointd.observations.get(name, observation_id)


@router.get("/runs")
def list_runs(name: TelescopeName, wanted: Annotated[ConfigurationFilter, Query()], pointd: Pointd) -> Page[RunRecord]:
    return pointd.observations.runs(name, wanted)


@router.post("/fits", response_model=StoredFit)
def run_fit(who: Fitter, name: TelescopeName, request: FitRequest, pointd: Pointd) -> JSONResponse:
    """Fit stored observations, and propose the result."""
    return JSONResponse(pointd.fits.run(name, request, by=who))


@router.get("/fits")
def list_fits(name: TelescopeName, paging: Annotated[Paging, Query()], pointd: Pointd) -> Page[FitSummary]:
    return pointd.fits.page(name, paging)


@router.get("/fits/{fit_id}", response_model=StoredFit)
def show_fit(name: TelescopeName, fit_id: PathId, pointd: Pointd) -> JSONResponse:
    return JSONResponse(pointd.fits.get(name, fit_id))
