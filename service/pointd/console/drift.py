"""How a receiver is being followed through the night, and what an operator can do about it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import RedirectResponse

from pointd.console.forms import Form, form_to, typed_number
from pointd.console.plot_cache import Plots
from pointd.console.rendering import url
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import InputError, PointdError
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.drift.following import Act, DriftAct
from pointd.operations.sensors import sensor_statuses
from pointd.operations.views import plot_subjects
from pointd.operations.views.plot_subjects import DriftSubject
from pointd.plots.captions import WIDE, Theme

router = APIRouter(prefix="/drift")

_SPANS = {6: "6 hours", 24: "24 hours", 72: "3 days", 168: "7 days"}


@dataclass(frozen=True)
class _View:
    key: ConfigurationKey
    hours: int
    tolerance: str | None
    """In arcsec, as it was typed."""

    def address(self, path: str = "", **changed: object) -> str:
        return url(f"/drift{path}", self.key, **{"hours": self.hours, "tolerance": self.tolerance, **changed})


async def _view(key: Chosen, hours: Annotated[int, Query(ge=1, le=max(_SPANS))] = 24, tolerance: str = "") -> _View:
    return _View(key, hours, tolerance.strip() or None)


_Viewed = Annotated[_View, Depends(_view)]


def _subject(visit: Visiting, view: _Viewed) -> DriftSubject:
    return plot_subjects.drift_now(visit.pointd.database, visit.pointd.live.snapshot.active_set(view.key), view.hours)


@router.get("")
def console_drift(visit: Visiting, view: _Viewed) -> Response:
    return _page(visit, view)


@router.get("/night.png")
async def console_drift_plot(
    subject: Annotated[DriftSubject, Depends(_subject)], plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(subject, "drift", theme)


@router.post("/act")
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
        return _page(visit, view, form.refused("act", error))
    return RedirectResponse(view.address(), 303)


def _page(visit: Visit, view: _View, refused: Refused | None = None) -> Response:
    snapshot, key = visit.pointd.live.snapshot, view.key
    which, active = {"receiver": key.receiver, "focus": key.focus}, snapshot.active.get(key)
    try:
        tolerance = typed_number(view.tolerance, "The tolerance") if view.tolerance else None
        question = DriftQuestion.parse({**which, "tolerance_arcsec": tolerance})
    except InputError as error:
        question, refused = DriftQuestion.parse(which), refused or Refused("due", error, {})
    return visit.page(
        "drift.html",
        refused,
        key=key,
        view=view,
        spans=_SPANS,
        size=WIDE,
        active=active,
        now=(now := datetime.now(UTC)),
        drift=drift_status(snapshot, key.telescope, question) if active else None,
        offset=snapshot.offset_in_effect(active, now) if active else None,
        sensors=sensor_statuses(snapshot, key.telescope).items,
    )
