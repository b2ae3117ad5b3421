"""The application, put together around a running service."""

import json
from collections.abc import Callable
from copy import deepcopy
from functools import cache
from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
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
from pointd.api.middleware.fast_path import FastPath
from pointd.api.middleware.methods import MethodCheck
from pointd.api.middleware.recording import RequestRecorder
from pointd.operations.service import Service

_MODULES = (corrections, offsets, drift, weather, observations, fits, files, antenna, proposals, status, metrics)
_ROUTES = [route for module in _MODULES for route in module.router.routes]


def create_app(service: Service, around: Callable[[FastAPI, Service], ASGIApp]) -> FastPath:
    """`around` may take requests for itself, and passes the others on."""
    # FastAPI's documentation pages load scripts from other hosts, and it writes the description on the loop.
    app, timings = FastAPI(openapi_url=None), metrics.Timings()
    app.state.service, app.state.timings = service, timings
    app.router.routes.extend(_ROUTES)  # `include_router` would build each of them a second time
    app.add_api_route("/openapi.json", lambda: JsonText(description()), methods=["GET", "HEAD"], name="openapi")
    problems.install(app)
    app.add_middleware(RequestGate, service=service)
    app.add_middleware(MethodCheck, routes=_ROUTES)
    app.add_middleware(DeviceAddresses)
    recorded: Any = RequestRecorder(BodyRoom(around(app, service)), timings)
    behind_proxy: Any = ProxyHeadersMiddleware(recorded, service.config.server.trusted_proxies)
    return FastPath(behind_proxy, service, timings)


@cache
def description() -> bytes:
    """The API in OpenAPI's JSON, which is the same for every site."""
    summary = "Online pointing corrections for telescopes. Correction = encoder − target."
    outline = get_openapi(title="pointd", version=__version__, summary=summary, routes=_ROUTES)
    answers = [route.response_model for route in _ROUTES if isinstance(route, APIRoute)]
    return json.dumps(completed(deepcopy(outline), answers)).encode()
