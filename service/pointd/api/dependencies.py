"""What handlers ask for in their signatures.

All are coroutines: FastAPI would run a plain function in the thread pool, where it could queue behind
requests that wait for the database.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Path, Request

from pointd.errors import InputError
from pointd.live.principal import Action, Principal
from pointd.operations.service import Service
from pointd.runtime.workers import Chunks, joined
from pointd.validation import MOST_ID


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _principal(request: Request) -> Principal:
    principal: Principal = request.scope["principal"]
    return principal


async def _pieces(request: Request) -> AsyncIterator[Chunks]:
    async with body_in_pieces(request) as pieces:
        if not pieces:
            raise InputError("The request has no body. With curl, send a file by --data-binary @FILE.")
        yield pieces


async def _body(pieces: Annotated[Chunks, Depends(_pieces)]) -> bytes:
    return joined(pieces)


@asynccontextmanager
async def body_in_pieces(request: Request) -> AsyncIterator[Chunks]:
    """Emptied afterwards, since the traceback of a refusal would hold it until the garbage is next collected."""
    pieces: Chunks = []
    try:
        async for piece in request.stream():
            pieces += [piece] if piece else []
        yield pieces
    finally:
        pieces.clear()


LargeBody = Annotated[Chunks, Depends(_pieces)]
"""The body as it arrived, for a worker process."""

Body = Annotated[bytes, Depends(_body)]
"""The body as it is, whatever its content type. A route that takes one is described by FILE_BODY."""
FILE_BODY = {
    "requestBody": {
        "description": "The file or the text, unchanged. Any other content type, such as `text/plain`, is taken too.",
        "required": True,
        # The one type that generators of clients take for a file, which need not be text.
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}
Pointd = Annotated[Service, Depends(_service)]
Reader = Annotated[Principal, Depends(_principal)]
PathId = Annotated[int, Path(ge=1, le=MOST_ID)]


@dataclass(frozen=True)
class RoleCheck:
    action: Action

    async def __call__(self, who: Reader) -> Principal:
        who.check_may(self.action)
        return who


def _who_may(action: Action) -> Any:
    return Depends(RoleCheck(action))


async def _telescope(telescope: str, who: Reader, pointd: Pointd) -> str:
    who.check_telescope(telescope)
    pointd.config.telescope(telescope)
    return telescope


async def _station(station: str, who: Reader, pointd: Pointd) -> str:
    who.check_station(station, pointd.config)
    pointd.config.station(station)
    return station


async def _own_station(station: str, who: Reader, pointd: Pointd) -> str:
    who.check_station(station, pointd.config, writing=True)
    return await _station(station, who, pointd)


TelescopeName = Annotated[str, Depends(_telescope)]
StationName = Annotated[str, Depends(_station)]
OwnStation = Annotated[str, Depends(_own_station)]
"""One that the token may push to."""
Observer = Annotated[Principal, _who_may("post observations")]
Fitter = Annotated[Principal, _who_may("run fits")]
WeatherSender = Annotated[Principal, _who_may("push weather")]
Proposer = Annotated[Principal, _who_may("propose coefficients")]
Offsetter = Annotated[Principal, _who_may("set local offsets")]
Masker = Annotated[Principal, _who_may("mask observations")]
Recorder = Annotated[Principal, _who_may("record changes to the telescope")]
Approver = Annotated[Principal, _who_may("decide on proposals")]
SensorSender = Annotated[Principal, _who_may("push sensors")]
DriftKeeper = Annotated[Principal, _who_may("reset or hold the drift")]
