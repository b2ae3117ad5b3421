"""Sends the answers of one turn of the event loop together, with one system call for each connection.

Uvicorn writes an answer's head and its body apart, and the second packet costs as much as a correction does.
"""

import asyncio
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_HELD_BYTES = 2**14
"""More goes out at once, so that a slow reader still holds up its writer."""


class _Gathering:
    """A transport whose writes wait for the end of the turn. `outbox` lists those that have any."""

    def __init__(self, transport: asyncio.Transport, outbox: list["_Gathering"]) -> None:
        self._transport, self._outbox, self._held = transport, outbox, b""
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if len(self._held) + len(data) > _MOST_HELD_BYTES:
            self._flush()
            return self._transport.write(data)
        if not self._outbox:
            asyncio.get_running_loop().call_soon(self._flush_all)
        if not self._held:
            self._outbox.append(self)
        self._held += data
        return None

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush_all(self) -> None:
        waiting, self._outbox[:] = self._outbox[:], []
        for each in waiting:
            each._flush()

    def _flush(self) -> None:
        held, self._held = self._held, b""
        if held and not self.is_closing():
            self._transport.write(held)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)


def gathering_protocol() -> type[asyncio.Protocol]:
    """Uvicorn's own, with an outbox for one event loop."""
    outbox: list[_Gathering] = []

    class Protocol(HttpToolsProtocol):
        def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
            super().connection_made(cast(asyncio.Transport, _Gathering(transport, outbox)))

        def eof_received(self) -> None:
            """The loop closes the real transport next, and a client that has only stopped sending still listens."""
            self.transport.close()

    return Protocol
