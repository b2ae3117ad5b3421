"""The application, put together around a running service."""

import json
from collections.abc import Callable
from functools import cache
from typing import Any

from fastapi import FastAPI
from starlette.types import ASGIApp
from uvicorn.middleware.proxy_headers import ProxyHeadersMiddleware

from pointd import __version__
from pointd.api import (
    antenna,
    corrections,
    drift,
    files,
    fits,
    metrics,
    observations,
    offsets,
    problems,
    proposals,
    status,
    weather,
)
from pointd.api.bodies import JsonText
from pointd.api.devices import UNDERGROUND_PATH, DeviceAddresses
from pointd.api.gate import OPEN_PATHS, RequestGate
from pointd.api.middleware.body_room import BodyRoom
from pointd.api.middleware.fast_path import FastPath
from pointd.api.middleware.methods import MethodCheck
from pointd.api.middleware.recording import RequestRecorder
from pointd.operations.service import Service


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """Tokens are checked before routing, so FastAPI does not know of them by itself."""
        description = super().openapi()
        description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in description["paths"].items():
            for operation in operations.values():
                in_url = path == UNDERGROUND_PATH or "{token}" in path
                operation["security"] = [] if path in OPEN_PATHS or in_url else [{"token": []}]
        return description


def create_app(service: Service, around: Callable[[FastAPI, Service], ASGIApp]) -> ASGIApp:
    """`around` may take requests for itself, and passes the others on."""
    app = _App(
        title="pointd",
        version=__version__,
        summary="Online pointing corrections for telescopes. Correction = encoder − target.",
        # FastAPI's documentation pages load scripts from other hosts, and it writes the description on the loop.
        openapi_url=None,
        responses=problems.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.timings = service, metrics.Timings()
    modules = (corrections, offsets, drift, weather, observations, fits, files, antenna, proposals, status, metrics)
    for module in modules:
        app.include_router(module.router)
    description = cache(lambda: json.dumps(app.openapi()).encode())
    app.add_api_route(
        "/openapi.json",
        lambda: JsonText(description()),
        methods=["GET", "HEAD"],
        name="openapi",
        include_in_schema=False,
    )
    problems.install(app)
    app.add_middleware(RequestGate, service=service)
    app.add_middleware(MethodCheck, routes=[route for module in modules for route in module.router.routes])
    app.add_middleware(DeviceAddresses)
    recorded: Any = RequestRecorder(BodyRoom(around(app, service)), app.state.timings)
    behind_proxy: Any = ProxyHeadersMiddleware(recorded, service.config.server.trusted_proxies)
    return FastPath(behind_proxy, service, app.state.timings)
