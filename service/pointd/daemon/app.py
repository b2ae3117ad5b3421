"""The API and the console, as one application."""

import asyncio

from fastapi import FastAPI
from starlette.types import ASGIApp, Message

from pointd.api.app import create_app
from pointd.api.middleware.fast_path import FastPath
from pointd.console.app import with_console
from pointd.operations.service import Service


def create_daemon(service: Service, warm: bool) -> FastPath:
    """A first request loads much, which would stall corrections; `warm` makes one now."""

    def around(api: FastAPI, service: Service) -> ASGIApp:
        both = with_console(api, service)
        if warm:
            asyncio.run(_get(both, "/openapi.json"))
        return both

    return create_app(service, around)


async def _get(app: ASGIApp, path: str) -> None:
    async def receive() -> Message:
        return {"type": "http.request"}

    async def send(message: Message) -> None:
        """Nobody wants the answer."""

    await app({"type": "http", "method": "GET", "path": path, "query_string": b"", "headers": []}, receive, send)
