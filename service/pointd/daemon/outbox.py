"""Sends the answers of one turn of the event loop together, with one system call for each connection.

Uvicorn writes an answer's head and its body apart, and the second packet costs as much as a correction does.
"""

import asyncio
from typing import cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_MOST_HELD_BYTES = 2**14
"""More goes out at once, so that a slow reader still holds up its writer."""
_PASSED_ON = [
    name for name in dir(asyncio.Transport) if name[0] != "_" and name not in ("write", "writelines", "close")
]


class _Gathering:
    """A transport whose writes wait for the end of the turn. `outbox` lists those that have any."""

    def __init__(self, transport: asyncio.Transport, outbox: list["_Gathering"]) -> None:
        self.transport, self.outbox, self.held = transport, outbox, b""
        for name in _PASSED_ON:  # __getattr__ would slow every other attribute down
            setattr(self, name, getattr(transport, name, None))

    def write(self, data: bytes) -> None:
        if not self.held:
            if not self.outbox:
                asyncio.get_running_loop().call_soon(_send, self.outbox)
            self.outbox.append(self)
        self.held += data
        if len(self.held) > _MOST_HELD_BYTES:
            _send([self])

    def close(self) -> None:
        _send([self])
        self.transport.close()


def _send(outbox: list[_Gathering]) -> None:
    waiting = outbox.copy()
    outbox.clear()
    for each in waiting:
        held, each.held = each.held, b""
        if held and not each.transport.is_closing():
            each.transport.write(held)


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
