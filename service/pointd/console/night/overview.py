"""Where a visitor lands: all their telescopes at a glance, or the night's page if they have only one."""

from fastapi import APIRouter, Response

from pointd.console.night import tonight
from pointd.console.visits import Visiting, first_fitting
from pointd.operations.views.overview import REFRACTION_AT_DEG

router = APIRouter()


@router.get("/")
def console_overview(visit: Visiting) -> Response:
    if len(visit.telescopes) == 1:
        return tonight.page(visit, tonight.View(first_fitting(visit)))
    return visit.page("overview.html", site=visit.overview(), elevations=REFRACTION_AT_DEG)
