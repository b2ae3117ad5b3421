"""The API and the console, as one application."""

import asyncio

from fastapi import FastAPI
from starlette.types import ASGIApp, Message

from pointd.api.app import create_app
from pointd.api.metrics import Timings
from pointd.console.app import with_console
from pointd.console.rendering import ROOT
from pointd.operations.service import Service


def create_daemon(service: Service, timings: Timings, warm: bool) -> ASGIApp:
    """FastAPI builds its routes as requests first reach them, which would stall corrections; `warm` does it now."""

    def around(api: FastAPI, service: Service) -> ASGIApp:
        both = with_console(api, service)
        for path in ("/openapi.json", f"{ROOT}/past/every/route") if warm else ():
            asyncio.run(_get(both, path))
        return both

    return create_app(service, timings, around)


async def _get(app: ASGIApp, path: str) -> None:
    async def receive() -> Message:
        return {"type": "http.request"}

    async def send(message: Message) -> None:
        """Nobody wants the answer."""

    await app({"type": "http", "method": "GET", "path": path, "query_string": b"", "headers": []}, receive, send)
