"""The overview. The page's script refreshes it by asking for it again."""

from fastapi import APIRouter, Response

from pointd.console.visits import Visiting
from pointd.operations.views.overview import REFRACTION_AT_DEG, Overviews

router = APIRouter()


@router.get("/")
def console_overview(visit: Visiting) -> Response:
    overviews: Overviews = visit.request.app.state.overviews
    site = overviews.now(visit.who, without_database=bool(visit.session and visit.session.from_memory))
    return visit.page("overview.html", site=site, elevations=REFRACTION_AT_DEG)
