"""Observations, scans and runs."""

from typing import Annotated

from fastapi import Query, Response

from pointd.api.bodies import JsonRoute, large_route, page_response
from pointd.api.dependencies import Masker, Observer, Pointd, TelescopeName
from pointd.api.routing import router_for
from pointd.formats.observation import Receipt
from pointd.formats.scan import Scan, ScanAnswer
from pointd.live.principal import Principal
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.observations.intake import ObservationFilter, ObservationRecord, RunRecord, Upload
from pointd.operations.observations.masking import Masked, Masking
from pointd.operations.paging import Page
from pointd.operations.service import Service
from pointd.runtime.workers import Chunks

_LARGE_BYTES = 100_000


def _large_upload(pointd: Service, name: str, body: Chunks, who: Principal) -> Chunks:
    return [pointd.add_large_upload(name, body, who).model_dump_json().encode()]


router = router_for("observations", "/v1/telescopes/{telescope}", route_class=JsonRoute)


def add_observations(who: Observer, name: TelescopeName, upload: Upload, pointd: Pointd) -> Receipt:
    """All or nothing. Posting an observation again changes nothing."""
    return pointd.observations.add(name, upload, by=who)


router.add_api_route(
    "/observations",
    add_observations,
    methods=["POST"],
    route_class_override=large_route(JsonRoute, _LARGE_BYTES, _large_upload),
)


@router.post("/scans")
def add_scan(who: Observer, name: TelescopeName, scan: Scan, pointd: Pointd) -> ScanAnswer:
    """Reduce raw powers to offsets. The axes that are accepted become an observation."""
    return pointd.scans.add(name, scan, by=who)


@router.post("/masks")
def mask_observations(who: Masker, name: TelescopeName, which: Masking, pointd: Pointd) -> Masked:
    """Leave observations out of fits, or take them in again."""
    return pointd.mask(name, which, by=who)


@router.get("/observations", response_model=Page[ObservationRecord])
def list_observations(name: TelescopeName, wanted: Annotated[ObservationFilter, Query()], pointd: Pointd) -> Response:
    """The stored observations, each as it was posted and with the weather that it was given."""
    return page_response(pointd.observations.page(name, wanted))


@router.get("/observations/{observation_id:path}")
def show_observation(name: TelescopeName, observation_id: str, pointd: Pointd) -> ObservationRecord:
    """One observation, as it was posted and with the weather that it was given."""
    return pointd.observations.get(name, observation_id)


@router.get("/runs", response_model=Page[RunRecord])
def list_runs(name: TelescopeName, wanted: Annotated[ConfigurationFilter, Query()], pointd: Pointd) -> Response:
    """The size and the dates of each run, for each receiver and focus in it."""
    return page_response(pointd.observations.runs(name, wanted))
