"""Local offsets."""

from typing import Annotated

from fastapi import Query, Response

from pointd.api.bodies import JsonRoute, page_response
from pointd.api.dependencies import Offsetter, PathId, Pointd, TelescopeName
from pointd.api.routing import router_for
from pointd.operations.coefficients.choices import Which
from pointd.operations.coefficients.local_offsets import OffsetRecord, OffsetRequest
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.paging import Page

router = router_for("local offsets", "/v1/telescopes/{telescope}/local-offsets", route_class=JsonRoute)


@router.post("")
def set_offset(who: Offsetter, name: TelescopeName, request: OffsetRequest, pointd: Pointd) -> OffsetRecord:
    """In effect at once, until it expires or another set is installed."""
    return pointd.offsets.set(name, request, by=who)


@router.post("/clear")
def clear_offset(who: Offsetter, name: TelescopeName, which: Which, pointd: Pointd) -> OffsetRecord:
    """End the local offset now. The answer is the record of that: an offset of zero."""
    return pointd.offsets.clear(name, which, by=who)


@router.get("", response_model=Page[OffsetRecord])
def list_offsets(name: TelescopeName, wanted: Annotated[ConfigurationFilter, Query()], pointd: Pointd) -> Response:
    """Every local offset that has been set, whether or not it is still in effect."""
    return page_response(pointd.offsets.page(name, wanted))


@router.get("/{offset_id}")
def show_offset(name: TelescopeName, offset_id: PathId, pointd: Pointd) -> OffsetRecord:
    """The local offset that an answer named."""
    return pointd.offsets.get(name, offset_id)
