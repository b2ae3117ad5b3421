"""How one receiver is pointing tonight, and what an operator can do about its drift. A script keeps the page live."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from pointd.console.forms import Form, form_to
from pointd.console.night import tolerances
from pointd.console.plot_cache import Plots
from pointd.console.rendering import url
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import InputError, PointdError, UnavailableError
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.operations.drift.following import Act, DriftAct
from pointd.operations.sensors import sensor_statuses
from pointd.operations.views import plot_subjects
from pointd.operations.views.last_scans import LastScan, LastScans
from pointd.operations.views.overview import Overview
from pointd.operations.views.plot_subjects import DriftSubject
from pointd.plots.captions import UPRIGHT, WIDE, Theme

router = APIRouter()

_SPANS = {6: "6 hours", 24: "24 hours", 72: "3 days", 168: "7 days"}
_USUAL_HOURS = 24
_REDRAW_S = 300
"""The drift fades even while nothing happens, so its plot is drawn again at least this often."""


@dataclass(frozen=True)
class View:
    key: ConfigurationKey
    hours: int = _USUAL_HOURS

    def address(self, path: str = "/night", hours: int | None = None) -> str:
        return url(path, self.key, hours=hours or self.hours)


async def _view(key: Chosen, hours: Annotated[int, Query(ge=1, le=max(_SPANS))] = _USUAL_HOURS) -> View:
    return View(key, hours)


_Viewed = Annotated[View, Depends(_view)]


def _subject(visit: Visiting, view: _Viewed, narrow: bool = False) -> DriftSubject:
    active = visit.pointd.live.snapshot.active_set(view.key)
    return plot_subjects.drift_now(visit.pointd.database, active, view.hours, narrow)


@router.get("/night")
def console_night(visit: Visiting, view: _Viewed, tolerance: str | None = None) -> Response:
    if tolerance is None:
        return page(visit, view)
    response = RedirectResponse(view.address(), 303)
    try:
        tolerances.remember(visit.request, response, view.key, tolerance)
    except InputError as error:
        return page(visit, view, Refused("due", error, {"tolerance": tolerance}))
    return response


@router.get("/drift")
async def console_drift(request: Request) -> Response:
    return RedirectResponse(f"{url('/night')}?{request.query_params}".rstrip("?"), 303)


@router.get("/drift/night.png")
async def console_drift_plot(
    subject: Annotated[DriftSubject, Depends(_subject)], plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(subject, "drift", theme)


@router.post("/drift/act")
def console_act_on_drift(
    visit: Visiting, view: _Viewed, form: Annotated[Form, form_to("reset or hold the drift")]
) -> Response:
    key = view.key
    try:
        act: Act | None = next((each for each in get_args(Act) if each == form.text("act")), None)
        if act is None:
            raise InputError("Choose Hold, Resume or Reset.")
        asked = DriftAct.parse({"receiver": key.receiver, "focus": key.focus, "note": form.text("note")})
        visit.pointd.drift.act(key.telescope, act, asked, by=visit.who)
    except PointdError as error:
        return page(visit, view, form.refused("act", error))
    return RedirectResponse(view.address(), 303)


def page(visit: Visit, view: View, refused: Refused | None = None) -> Response:
    key, site = view.key, visit.overview(view.key.telescope)
    snapshot, (telescope,) = visit.pointd.live.snapshot, site.telescopes
    now = next(each for each in telescope.configurations if each.key == key)
    tolerance, scans = tolerances.in_force(visit.request, snapshot, key), _last_scans(visit, site, key)
    question = DriftQuestion(receiver=key.receiver, focus=key.focus, tolerance_arcsec=tolerance and tolerance.arcsec)
    return visit.page(
        "tonight.html",
        refused,
        key=key,
        view=view,
        spans=_SPANS,
        size=WIDE,
        narrow_size=UPRIGHT,
        site=site,
        telescope=telescope,
        now=now,
        mount=snapshot.config.telescope(key.telescope).mount,
        drift=drift_status(snapshot, key.telescope, question) if now.active else None,
        tolerance=tolerance,
        scans=scans,
        sensors=sensor_statuses(snapshot, key.telescope).items,
        plot_version=_plot_version(snapshot, key, site, scans or []),
    )


def _last_scans(visit: Visit, site: Overview, key: ConfigurationKey) -> list[LastScan] | None:
    """None while the database is away."""
    last_scans: LastScans = visit.request.app.state.last_scans
    if site.waiting is not None and (active := visit.pointd.live.snapshot.active.get(key)):
        with suppress(UnavailableError):
            return last_scans.of(active)
    return None


def _plot_version(snapshot: Snapshot, key: ConfigurationKey, site: Overview, scans: list[LastScan]) -> str:
    """It is in the plot's address, so that a browser fetches the plot again only when that would differ."""
    newest = (each.id if each else 0 for each in (snapshot.drift.get(key), snapshot.offsets.last.get(key)))
    return "-".join(map(str, (int(site.time.timestamp()) // _REDRAW_S, sum(each.id for each in scans), *newest)))
