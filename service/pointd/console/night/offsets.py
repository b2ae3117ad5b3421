"""Setting a local offset, clearing it, and those that there have been."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import RedirectResponse

from pointd.console.forms import Form, form_to
from pointd.console.rendering import url
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import InputError, PointdError
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.coefficients.choices import Which
from pointd.operations.coefficients.local_offsets import OffsetRequest
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.validation import Id

router = APIRouter(prefix="/offsets")

_A_PAGE = 25
_USUAL_DURATION_S = 7200
_DURATIONS_S = (900, 1800, 3600, _USUAL_DURATION_S, 4 * 3600, 8 * 3600, 86400)


@router.get("")
def console_offsets(visit: Visiting, key: Chosen, cursor: Annotated[Id | None, Query()] = None) -> Response:
    return _page(visit, key, cursor=cursor)


@router.post("/set")
def console_set_offset(visit: Visiting, key: Chosen, form: Annotated[Form, form_to("set local offsets")]) -> Response:
    try:
        typed = {name: form.number(name) for name in ("cross_arcsec", "along_arcsec")}
        if form.flag("from_scan") == any(each is not None for each in typed.values()):
            raise InputError("Either type the offset, or leave both axes empty and press “Take it from the last scan”.")
        more = {"from_scan": form.flag("from_scan"), "duration_s": form.number("duration_s"), "note": form.text("note")}
        request = OffsetRequest.parse({"receiver": key.receiver, "focus": key.focus, **typed, **more})
        visit.pointd.offsets.set(key.telescope, request, by=visit.who)
    except PointdError as error:
        return _page(visit, key, form.refused("offset", error))
    return RedirectResponse(url("/offsets", key), 303)


@router.post("/clear")
def console_clear_offset(visit: Visiting, key: Chosen, form: Annotated[Form, form_to("set local offsets")]) -> Response:
    try:
        visit.pointd.offsets.clear(key.telescope, Which(receiver=key.receiver, focus=key.focus), by=visit.who)
    except PointdError as error:
        return _page(visit, key, form.refused("clear", error))
    return RedirectResponse(url("/offsets", key), 303)


def _page(visit: Visit, key: ConfigurationKey, refused: Refused | None = None, cursor: int | None = None) -> Response:
    snapshot, now = visit.pointd.live.snapshot, datetime.now(UTC)
    active, limits = snapshot.active.get(key), snapshot.config.local_offsets
    wanted = ConfigurationFilter(receiver=key.receiver, focus=key.focus, cursor=cursor, limit=_A_PAGE)
    longest_s = limits.max_duration_s
    return visit.page(
        "offsets.html",
        refused,
        key=key,
        active=active,
        mount=snapshot.config.telescope(key.telescope).mount,
        now=now,
        present=snapshot.offset_in_effect(active, now) if active else None,
        max_arcsec=limits.max_arcsec,
        durations_s=[*(each for each in _DURATIONS_S if each < longest_s), longest_s],
        usual_s=_USUAL_DURATION_S if longest_s > _USUAL_DURATION_S else longest_s,
        cursor=cursor,
        page=visit.pointd.offsets.page(key.telescope, wanted),
    )
