"""Corrections and their reverse. Nothing here waits for the database.

`fast_path` answers most single corrections before they get this far.
"""

import asyncio
import hashlib
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated

import orjson
from fastapi import APIRouter, Depends, Header, Query, Request, Response

from pointd.api.bodies import ChunksResponse, JsonText, PromptRoute, large_route
from pointd.api.dependencies import Pointd, Reader, TelescopeName
from pointd.live import corrections, follower_snapshot
from pointd.live.array_corrections import ArrayQuestion, ArrayRequest
from pointd.live.principal import Principal
from pointd.live.questions import CorrectionQuestion, TargetQuestion, TrajectoryQuestion, single_valued
from pointd.operations.service import Service
from pointd.runtime.workers import Chunks
from pointd.tracking.schemas import ArrayCorrections, Correction, Target, Trajectory
from pointd.tracking.snapshot_document import TIME_HEADER, TelescopeSnapshot

router = APIRouter(prefix="/v1", tags=["tracking"], route_class=PromptRoute)

_TURN_S = 0.0003
"""How long an array's tick works before it lets other requests in."""
_POINTS_AT_ONCE = 500
_LONG_BYTES = 2**18

_threads = ThreadPoolExecutor(2, "trajectories")
"""Their own, since all the others may be waiting for the database."""


async def _single_valued(request: Request, name: TelescopeName) -> None:
    single_valued(request.query_params.multi_items())


@router.get("/telescopes/{telescope}/correction", response_model=Correction, dependencies=[Depends(_single_valued)])
async def correction(name: TelescopeName, asked: Annotated[CorrectionQuestion, Query()], pointd: Pointd) -> Response:
    """Where to drive for one target in vacuum."""
    answer = corrections.correction(pointd.live.snapshot, asked.key(name), asked.pins, asked.angles)
    return JsonText(orjson.dumps(answer))


async def trajectory(name: TelescopeName, asked: TrajectoryQuestion, pointd: Pointd) -> Response:
    """Where to drive along a whole trajectory."""
    work = partial(corrections.trajectory, pointd.live.snapshot, name, asked)
    short = len(asked.az_deg or asked.ha_deg or ()) <= _POINTS_AT_ONCE
    return ChunksResponse(work() if short else await asyncio.get_running_loop().run_in_executor(_threads, work))


def _long_trajectory(pointd: Service, name: str, body: Chunks, who: Principal) -> Chunks:
    return pointd.tracking_workers.run(partial(corrections.long_trajectory, pointd.live.snapshot.part(name), body))


router.add_api_route(
    "/telescopes/{telescope}/corrections",
    trajectory,
    methods=["POST"],
    response_model=Trajectory,
    route_class_override=large_route(PromptRoute, _LONG_BYTES, _long_trajectory),
)


@router.post("/corrections", response_model=ArrayCorrections)
async def array_corrections(who: Reader, asked: ArrayQuestion, pointd: Pointd) -> Response:
    """Where to drive each telescope of an array, in one request."""
    tick, turn_ends = ArrayRequest(pointd.live.snapshot, asked, who), time.perf_counter() + _TURN_S
    for _ in tick.steps():
        if time.perf_counter() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.perf_counter() + _TURN_S
    return JsonText(orjson.dumps(tick.answer()))


@router.get("/telescopes/{telescope}/target", response_model=Target, dependencies=[Depends(_single_valued)])
async def target(name: TelescopeName, asked: Annotated[TargetQuestion, Query()], pointd: Pointd) -> Response:
    """What the beam is on at these encoder readings."""
    return JsonText(orjson.dumps(corrections.target(pointd.live.snapshot, name, asked)))


@router.get(
    "/telescopes/{telescope}/snapshot",
    response_model=TelescopeSnapshot,
    responses={304: {"description": "It still has the ETag that was sent."}},
)
async def snapshot(name: TelescopeName, pointd: Pointd, if_none_match: Annotated[str, Header()] = "") -> Response:
    """The active sets, refraction tables and local offsets: all that it takes to compute corrections elsewhere."""
    body = follower_snapshot.document(pointd.live.snapshot, name).model_dump_json().encode()
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", TIME_HEADER: f"{time.time():.6f}"}
    return Response(None, 304, headers) if tag in if_none_match else JsonText(body, headers=headers)
