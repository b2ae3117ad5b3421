"""Where to observe next. A plan changes nothing, so any role may ask for one."""

import csv
import io
from dataclasses import asdict
from math import cos, radians, sin
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Response

from pointd.console import choices
from pointd.console.forms import Form, form_to
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import PointdError
from pointd.fitting import Plan
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.fits.comparisons_and_plans import run_plan
from pointd.operations.fits.requests import PlanRequest
from pointd.operations.views.plan_job import plan_among

router = APIRouter(prefix="/plan")

_MOST_CATALOGUE_BYTES = 2**21


@router.get("")
def console_plan_form(visit: Visiting, key: Chosen) -> Response:
    return _page(visit, key)


@router.post("/result")
def console_plan(visit: Visiting, key: Chosen, form: Annotated[Form, form_to(None, _MOST_CATALOGUE_BYTES)]) -> Response:
    pointd, runs = visit.pointd, form.every("run")
    try:
        asked = {
            **choices.terms_asked_for(pointd.live.snapshot, key, form, of_direction_only=True),
            **{name: form.number(name) for name in ("count", "min_elevation_deg", "noise_arcsec", "each_s")},
            "receiver": key.receiver,
            "focus": key.focus,
            "start_time": form.text("start_time"),
            "runs": runs or None,
            "from_scratch": not runs,
        }
        request = PlanRequest.parse({name: value for name, value in asked.items() if value is not None})
        if form.has_file("file"):
            plan = pointd.in_worker(plan_among, key.telescope, request, form.file("file")[1])
        else:
            plan = pointd.in_worker(run_plan, key.telescope, request)
    except PointdError as error:
        return _page(visit, key, form.refused("plan", error), ticked=runs)
    return _page(visit, key, plan=plan, places=_on_a_map(plan), file=_as_csv(plan), ticked=runs, sent=form.as_typed())


def _page(visit: Visit, key: ConfigurationKey, refused: Refused | None = None, **outcome: object) -> Response:
    return visit.page(
        "plan.html",
        refused,
        most_bytes=_MOST_CATALOGUE_BYTES,
        runs=choices.newest_runs(visit.pointd, key),
        **{"plan": None, "ticked": [], **outcome},
        **choices.for_configuration(visit.pointd.live.snapshot, key),
    )


def _on_a_map(plan: Plan) -> list[tuple[float, float]]:
    """In degrees from the zenith, to the right and down; north is at the top and east to the right."""
    polar = ((90 - each.el_deg, radians(each.az_deg)) for each in plan.positions)
    return [(round(radius * sin(az), 1), round(-radius * cos(az), 1)) for radius, az in polar]


def _as_csv(plan: Plan) -> str:
    """A data address, since a plan is not stored and so could not be fetched again."""
    rows, text = [asdict(each) for each in plan.positions], io.StringIO()
    columns = [name for name in rows[0] if any(row[name] is not None for row in rows)]
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows)
    return f"data:text/csv;charset=utf-8,{quote(text.getvalue(), errors='replace')}"
