"""The application, put together around a running service."""

import json
from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Any, cast

from fastapi import FastAPI
from fastapi.routing import APIRoute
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
from pointd.api.description.document import completed
from pointd.api.devices import DeviceAddresses
from pointd.api.gate import RequestGate
from pointd.api.middleware.body_room import BodyRoom
from pointd.api.middleware.methods import MethodCheck
from pointd.api.middleware.recording import RequestRecorder
from pointd.operations.service import Service


def create_app(service: Service, timings: metrics.Timings, around: Callable[[FastAPI, Service], ASGIApp]) -> ASGIApp:
    """`around` may take requests for itself, and passes the others on."""
    app = FastAPI(
        title="pointd",
        version=__version__,
        summary="Online pointing corrections for telescopes. Correction = encoder − target.",
        # FastAPI's documentation pages load scripts from other hosts, and it writes the description on the loop.
        openapi_url=None,
        responses=problems.DOCUMENTED,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.timings = service, timings
    modules = (corrections, offsets, drift, weather, observations, fits, files, antenna, proposals, status, metrics)
    for module in modules:
        app.include_router(module.router)
    routes = [route for module in modules for route in module.router.routes]
    answers = [route.response_model for route in routes if isinstance(route, APIRoute)]
    description = cache(lambda: json.dumps(completed(deepcopy(app.openapi()), answers)).encode())
    app.add_api_route(
        "/openapi.json",
        lambda: JsonText(description()),
        methods=["GET", "HEAD"],
        name="openapi",
        include_in_schema=False,
    )
    problems.install(app)
    app.add_middleware(RequestGate, service=service)
    app.add_middleware(MethodCheck, routes=routes)
    app.add_middleware(DeviceAddresses)
    recorded: Any = RequestRecorder(BodyRoom(around(app, service)), timings)
    return cast(ASGIApp, ProxyHeadersMiddleware(recorded, service.config.server.trusted_proxies))
