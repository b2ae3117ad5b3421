"""Times every request, and logs those that change something or fail."""

import logging
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pointd.api.gate import is_read
from pointd.api.metrics import Timings

_QUIET_S = 1.0
"""A tracking loop that is refused twenty times a second is logged once in this time."""

logger = logging.getLogger("pointd.requests")


class RequestRecorder:
    def __init__(self, app: ASGIApp, timings: Timings) -> None:
        self._app, self._timings = app, timings
        self._quiet_until: dict[tuple[str, int], float] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            route, end = getattr(scope.get("route"), "name", "none"), time.perf_counter()
            self._timings.of(route, status).add(end - start)
            if status < 400 and not is_read(scope):
                _log(
                    logging.DEBUG if scope["path"].startswith("/v1/weather/") else logging.INFO,
                    scope,
                    status,
                    end - start,
                )
            elif status >= 400 and end >= self._quiet_until.get((route, status), 0):
                self._quiet_until[route, status] = end + _QUIET_S
                _log(logging.WARNING if status >= 500 else logging.INFO, scope, status, end - start)


def _log(level: int, scope: Scope, status: int, seconds: float) -> None:
    """By the route's name and never its URL, which for weather devices holds a token."""
    fields = {
        "method": scope["method"],
        "route": getattr(scope.get("route"), "name", "none"),
        "status": status,
        "who": getattr(scope.get("principal"), "name", None),
        "client": scope["client"][0] if scope.get("client") else None,
        "seconds": round(seconds, 4),
    }
    named = {name: value for name, value in scope.get("path_params", {}).items() if name != "token"}
    logger.log(level, "%s %s: %d", fields["method"], fields["route"], status, extra=fields | {"about": named})
