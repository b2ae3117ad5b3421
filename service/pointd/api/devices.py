"""The addresses that weather consoles ask for. They cannot send a header, so their token is in the address."""

import re
from typing import NamedTuple

from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Receive, Scope, Send

UNDERGROUND_PATH = "/weatherstation/updateweatherstation.php"

_ECOWITT_PATH = re.compile(r"/v1/weather/([^/]+)/ecowitt/([^/]+)/?")
_AS_SENT = re.compile(
    rb"(?:/weatherstation/updateweatherstation\.(?:php|asp)|(/v1/weather/[\w.-]+/ecowitt/[\w-]+)(?=[/&]|\Z))[/&]?(.*=.*)?"
)


class Device(NamedTuple):
    station: str
    token: str


def device_of(scope: Scope) -> Device | None:
    """None unless the request is for one of the devices' routes."""
    if scope["path"] == UNDERGROUND_PATH:
        query = QueryParams(scope["query_string"])
        return Device(query.get("ID", ""), query.get("PASSWORD", ""))
    in_path = _ECOWITT_PATH.fullmatch(scope["path"])
    return Device(*in_path.groups()) if in_path else None


class DeviceAddresses:
    """Consoles add their fields to the path that their owner typed, whether or not that ends in a question mark."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if sent := _AS_SENT.fullmatch(scope.get("raw_path") or b""):
            path, fields = sent[1] or UNDERGROUND_PATH.encode(), filter(None, (sent[2], scope["query_string"]))
            scope.update(path=path.decode(), raw_path=path, query_string=b"&".join(fields))
        await self._app(scope, receive, send)
