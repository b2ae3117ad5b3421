"""Corrections and their reverse. Nothing here waits for the database, but to fetch what an old pin names.

`fast_path` answers most single corrections before they get this far.
"""

import asyncio
import hashlib
import re
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Annotated, TypeVar

import orjson
from fastapi import Depends, Header, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from pointd.api.bodies import ChunksResponse, JsonText, PromptRoute, large_route
from pointd.api.dependencies import Pointd, Reader, TelescopeName
from pointd.api.routing import router_for
from pointd.errors import UnavailableError
from pointd.live import corrections, follower_snapshot
from pointd.live.array_corrections import ArrayQuestion, ArrayRequest
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.questions import CorrectionQuestion, TargetQuestion, TrajectoryQuestion, single_valued
from pointd.live.recalling import NotInMemoryError
from pointd.live.snapshot import Snapshot
from pointd.operations.service import Service
from pointd.runtime.workers import Chunks
from pointd.tracking.schemas import ArrayCorrections, Correction, Target, Trajectory
from pointd.tracking.snapshot_document import TIME_HEADER, TelescopeSnapshot

router = router_for("tracking", "/v1", route_class=PromptRoute)

Result = TypeVar("Result")

_TURN_S = 0.0003
"""How long an array's tick works before it lets other requests in."""
_MOST_RECALLS = 2
"""One request's pins name an offset and a drift."""
_POINTS_AT_ONCE = 500
_LONG_BYTES = 2**18

_threads = ThreadPoolExecutor(2, "trajectories")
"""Their own, since all the others may be waiting for the database."""


async def _with_its_pins(pointd: Service, work: Callable[[Snapshot], Awaitable[Result]]) -> Result:
    for _ in range(_MOST_RECALLS):
        try:
            return await work(pointd.live.snapshot)
        except NotInMemoryError as error:
            if not await run_in_threadpool(pointd.recall, [error.wanted]):
                raise
    return await work(pointd.live.snapshot)


async def _single_valued(request: Request, name: TelescopeName) -> None:
    single_valued(request.query_params.multi_items())


@router.get("/telescopes/{telescope}/correction", response_model=Correction, dependencies=[Depends(_single_valued)])
async def correction(name: TelescopeName, asked: Annotated[CorrectionQuestion, Query()], pointd: Pointd) -> Response:
    """Where to drive for one target in vacuum."""

    async def answer(snapshot: Snapshot) -> Response:
        return JsonText(orjson.dumps(corrections.asked_correction(snapshot, name, asked)))

    return await _with_its_pins(pointd, answer)


async def trajectory(name: TelescopeName, asked: TrajectoryQuestion, pointd: Pointd) -> Response:
    """Where to drive along a whole trajectory."""

    async def answer(snapshot: Snapshot) -> Response:
        work = partial(corrections.trajectory, snapshot, name, asked)
        short = asked.icrs_ra_deg is None and len(asked.az_deg or asked.ha_deg or ()) <= _POINTS_AT_ONCE
        return ChunksResponse(work() if short else await asyncio.get_running_loop().run_in_executor(_threads, work))

    return await _with_its_pins(pointd, answer)


def _long_trajectory(pointd: Service, name: str, body: Chunks, who: Principal) -> Chunks:
    part = pointd.live.snapshot.part(name)
    for _ in range(_MOST_RECALLS):
        try:
            return pointd.tracking_workers.run(partial(corrections.long_trajectory, part, body))
        except NotInMemoryError as error:
            part = part._replace(recalled=[*part.recalled, *pointd.recall([error.wanted])])
    return pointd.tracking_workers.run(partial(corrections.long_trajectory, part, body))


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
    tick = await _in_turns(ArrayRequest(pointd.live.snapshot, asked, who))
    with suppress(UnavailableError):  # the other telescopes still get their answers
        for _ in range(_MOST_RECALLS):
            if tick.lacking and len(await run_in_threadpool(pointd.recall, tick.lacking)):
                tick = await _in_turns(ArrayRequest(pointd.live.snapshot, asked, who))
    return JsonText(orjson.dumps(tick.answer, option=orjson.OPT_SERIALIZE_NUMPY))


async def _in_turns(tick: ArrayRequest) -> ArrayRequest:
    turn_ends = time.perf_counter() + _TURN_S
    for _ in tick.steps():
        if time.perf_counter() > turn_ends:
            await asyncio.sleep(0)
            turn_ends = time.perf_counter() + _TURN_S
    return tick


@router.get("/telescopes/{telescope}/target", response_model=Target, dependencies=[Depends(_single_valued)])
async def target(name: TelescopeName, asked: Annotated[TargetQuestion, Query()], pointd: Pointd) -> Response:
    """What the beam is on at these encoder readings."""

    async def answer(snapshot: Snapshot) -> Response:
        return JsonText(orjson.dumps(corrections.target(snapshot, name, asked)))

    return await _with_its_pins(pointd, answer)


@router.get(
    "/telescopes/{telescope}/snapshot",
    response_model=TelescopeSnapshot,
    responses={304: {"description": "It still has the ETag that was sent."}},
)
async def snapshot(
    name: TelescopeName,
    pointd: Pointd,
    if_none_match: Annotated[str, Header()] = "",
    pointd_snapshot_format: Annotated[str, Header()] = "1",
) -> Response:
    """All that it takes to compute corrections elsewhere. It is refused if it needs a newer format than is read."""
    reads = int(pointd_snapshot_format) if re.fullmatch(r"[1-9][0-9]{0,5}", pointd_snapshot_format) else 1
    now = pointd.live.snapshot
    work = partial(follower_snapshot.document, now, name, reads)
    keys = (ConfigurationKey(name, each.receiver, each.focus) for each in now.config.telescope(name).configurations)
    may_be_slow = reads == 1 and any(now.active[key].coefficients.chain for key in keys if key in now.active)
    document = await asyncio.get_running_loop().run_in_executor(_threads, work) if may_be_slow else work()
    body = document.model_dump_json().encode()
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", TIME_HEADER: f"{time.time():.6f}"}
    return Response(None, 304, headers) if tag in if_none_match else JsonText(body, headers=headers)
