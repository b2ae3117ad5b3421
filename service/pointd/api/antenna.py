"""The running solution, discontinuities, pads and moves."""

from typing import Annotated

from fastapi import Query, Response

from pointd.api.bodies import JsonRoute, page_response
from pointd.api.dependencies import Pointd, Proposer, Reader, Recorder, TelescopeName
from pointd.api.routing import router_for
from pointd.operations.coefficients.antenna import Discontinuity, Move, Pad, PadSurvey, RunningStatus
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.paging import Page, Paging

router = router_for("running solution and pads", "/v1", route_class=JsonRoute)


@router.get("/telescopes/{telescope}/running-solution")
def show_running_solution(name: TelescopeName, pointd: Pointd) -> RunningStatus:
    """The runs and the discontinuities that the running solution has taken in."""
    return pointd.antennas.running_status(name)


@router.post("/telescopes/{telescope}/discontinuities")
def declare_discontinuity(who: Recorder, name: TelescopeName, event: Discontinuity, pointd: Pointd) -> RunningStatus:
    """Free the terms that something has changed, so that the next run determines them afresh."""
    return pointd.antennas.declare(name, event, by=who)


@router.post("/telescopes/{telescope}/moves")
def propose_move(who: Proposer, name: TelescopeName, move: Move, pointd: Pointd) -> Proposal:
    """Propose giving every active set the constants of this pad."""
    return pointd.antennas.move(name, move, by=who)


@router.post("/pads")
def record_pad(who: Recorder, survey: PadSurvey, pointd: Pointd) -> Pad:
    """Record a pad's tilt and azimuth zero. They reach an antenna's sets only through a move to that pad."""
    return pointd.antennas.record_pad(survey, by=who)


@router.get("/pads", response_model=Page[Pad])
def list_pads(who: Reader, paging: Annotated[Paging, Query()], pointd: Pointd) -> Response:
    """Each pad, with its latest survey and what stands on it."""
    return page_response(pointd.antennas.pads(paging, who))
