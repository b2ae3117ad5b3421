"""What every request passes before its body is read: the token, and the limit on size."""

import asyncio
import re
from contextlib import suppress

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pointd.api.devices import device_of
from pointd.api.problems import problem_for
from pointd.errors import PointdError, TooLargeError, UnauthorizedError, UnavailableError
from pointd.live.principal import ANYONE, Principal, digest_of
from pointd.operations.access.limits import within_site
from pointd.operations.service import Service

OPEN_PATHS = frozenset({"/healthz", "/readyz", "/openapi.json"})
MOST_BODY_BYTES = 64 * 2**20
MOST_ORDINARY_BYTES = 2**20

_LOOKUP_WAIT_S = 1.0
_BULK_PATH = re.compile(r"/v1/telescopes/[^/]+/(corrections|observations|observation-file)|/v1/weather/[^/]+/[^/]+")


class RequestGate:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._lookup = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["path"] not in OPEN_PATHS:
            headers, device = Headers(scope=scope), device_of(scope)
            authorization = f"Bearer {device.token.strip() or 'none'}" if device else headers.get("authorization")
            most = MOST_BODY_BYTES if _BULK_PATH.fullmatch(scope["path"]) else MOST_ORDINARY_BYTES
            try:
                scope["principal"] = await self._principal(scope, authorization)
                _check_size(int(headers.get("content-length", 0)), most)
            except PointdError as error:
                if device:
                    sender = scope["client"][0] if scope.get("client") else "unknown"
                    self._service.weather.list_turned_away([device.station], error, by=f"a device at {sender[:45]}")
                return await problem_for(error)(scope, receive, send)
            receive = _limited(receive, most)
        return await self._app(scope, receive, send)

    async def _principal(self, scope: Scope, authorization: str | None) -> Principal:
        if authorization is None and self._service.config.access.open_reads and is_read(scope):
            return ANYONE
        scheme, _, token = (authorization or "").partition(" ")
        if scheme.lower() != "bearer" or not token.strip():
            raise UnauthorizedError("Send the header Authorization: Bearer <token>. `pointd token create` makes one.")
        digest, live = digest_of(token.strip()), self._service.live
        if digest not in live.snapshot.principals:
            # It may have been created a moment ago. Only unknown tokens ever wait for the database.
            with suppress(TimeoutError, UnavailableError):
                async with asyncio.timeout(_LOOKUP_WAIT_S), self._lookup:
                    await asyncio.to_thread(self._service.sync.catch_up)
        principal = live.snapshot.principals.get(digest)
        if principal is None:
            raise UnauthorizedError("The token is unknown, or has been revoked.")
        return within_site(principal, self._service.config)


def is_read(scope: Scope) -> bool:
    return bool(scope["method"] == "GET" or (scope["method"] == "POST" and scope["path"].endswith("/corrections")))


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise TooLargeError(f"The body is over this route's limit of {most // 2**20} MiB: send it in parts.")


def _limited(receive: Receive, most: int) -> Receive:
    """For a body that comes in chunks, with no length declared."""
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _check_size(size, most)
        return message

    return counting
