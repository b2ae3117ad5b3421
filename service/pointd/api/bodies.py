"""Bodies that are too large to handle on the event loop in one go, coming in and going out."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any, TypeVar

import anyio.to_thread
import orjson
from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.routing import APIRoute
from starlette.types import Message, Receive, Scope, Send

from pointd.api.dependencies import RoleCheck, body_in_pieces
from pointd.formats.text import parse_json
from pointd.live.principal import Principal
from pointd.operations.paging import Page
from pointd.operations.service import Service
from pointd.runtime.workers import CHUNK_BYTES, Chunks
from pointd.validation import Input, Output

_SMALL_BYTES = 4096

Item = TypeVar("Item", bound=Output)
_Handler = Callable[[Request], Coroutine[Any, Any, Response]]
_Job = Callable[[Service, str, Chunks, Principal], Chunks]


class JsonText(Response):
    """JSON that has already been written."""

    media_type = "application/json"


class ChunksResponse(Response):
    def __init__(self, pieces: Chunks, media_type: str = "application/json") -> None:
        super().__init__(headers={"Content-Length": str(sum(map(len, pieces)))}, media_type=media_type)
        self._pieces = pieces

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": self.status_code, "headers": self.raw_headers})
        *pieces, last = self._pieces or [b""]
        for piece in pieces:
            await send({"type": "http.response.body", "body": piece, "more_body": True})
            await asyncio.sleep(0)
        await send({"type": "http.response.body", "body": last})


def page_response(page: Page[Item]) -> Response:
    """Written an item at a time. FastAPI would write a thousand in one step, on the event loop."""
    pieces = [b'{"items":[']
    for place, item in enumerate(page.items):
        if len(pieces[-1]) >= CHUNK_BYTES:
            pieces.append(b"")
        pieces[-1] += (b"," if place else b"") + item.model_dump_json(by_alias=True).encode()
    pieces[-1] += b'],"next_cursor":%b}' % orjson.dumps(page.next_cursor)
    return ChunksResponse(pieces)


class _JsonRequest(Request):
    model: type[Input] | None = None
    """If set, FastAPI is given a large body already validated, and takes it as it is."""

    async def json(self) -> Any:
        body, model = await self.body(), self.model
        if model is None or len(body) < _SMALL_BYTES:
            return parse_json(body, orjson.loads)
        return await run_in_threadpool(lambda: model.parse(parse_json(body)))


class JsonRoute(APIRoute):
    """FastAPI would parse and validate a body of any size and depth on the event loop."""

    in_thread = True

    def get_route_handler(self) -> _Handler:
        usual = super().get_route_handler()
        kind = self.body_field.field_info.annotation if self.body_field and self.in_thread else None

        async def handler(request: Request) -> Response:
            self.check_caller(request)
            checked = _JsonRequest(request.scope, request.receive)
            checked.model = kind if isinstance(kind, type) and issubclass(kind, Input) else None
            return await usual(checked)

        return handler

    def check_caller(self, request: Request) -> None:
        """FastAPI reads a JSON body before it runs the dependencies that would refuse its sender."""
        who: Principal = request.scope["principal"]
        for each in self.dependant.dependencies:
            if isinstance(each.call, RoleCheck):
                who.check_may(each.call.action)
        if name := request.path_params.get("telescope"):
            who.check_telescope(name)
            request.app.state.service.config.telescope(name)


class PromptRoute(JsonRoute):
    """For tracking and weather: their bodies are quick to check, and the threads may be waiting for the database."""

    in_thread = False


def large_route(base: type[JsonRoute], large_bytes: int, job: _Job) -> type[APIRoute]:
    """For a telescope's route whose large bodies go unread to `job`, in a thread. It answers with JSON."""

    class LargeRoute(base):  # type: ignore[valid-type, misc]
        def get_route_handler(self) -> _Handler:
            usual: _Handler = super().get_route_handler()
            # The workers' queues are the limit here, and not the common threads.
            threads = anyio.CapacityLimiter(100)

            async def handler(request: Request) -> Response:
                self.check_caller(request)
                pointd, who = request.app.state.service, request.scope["principal"]
                async with body_in_pieces(request) as body:
                    if sum(map(len, body)) >= large_bytes:
                        work = partial(job, pointd, request.path_params["telescope"], body, who)
                        return ChunksResponse(await anyio.to_thread.run_sync(work, limiter=threads))
                    whole = b"".join(body)

                async def again() -> Message:
                    return {"type": "http.request", "body": whole}

                return await usual(Request(request.scope, again))

            return handler

    return LargeRoute
