"""A bound on the bytes of all the bodies that are held at once.

Room is taken only when a route asks for the body, so a request that is refused for its token, role or length takes
none. While a request waits for room, the web server stops reading from its connection.
"""

import asyncio

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pointd.api.gate import MOST_BODY_BYTES, MOST_ORDINARY_BYTES
from pointd.errors import InputError, UnavailableError

_SLIGHT_BYTES = 2**16
"""The web server buffers this much for any connection, so such a body never waits."""
_WAIT_S = 10.0
_SILENCE_S = 30.0


class _Room:
    """Used on the event loop only."""

    def __init__(self, size: int) -> None:
        self.size, self._free, self._freed = size, size, asyncio.Event()

    async def take(self, size: int) -> None:
        try:
            async with asyncio.timeout(_WAIT_S):
                while size > self._free:
                    await self._freed.wait()
        except TimeoutError:
            raise UnavailableError(
                f"The server is holding its limit of {self.size // 2**20} MiB of such bodies. Nothing was done: "
                "send this again when the others are done."
            ) from None
        self._free -= size

    def give_back(self, size: int) -> None:
        self._free += size
        self._freed.set()
        self._freed = asyncio.Event()


class BodyRoom:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        # Apart, so that uploads keep neither a trajectory nor an array's tick waiting.
        self._ordinary = _Room(32 * MOST_ORDINARY_BYTES)
        self._trajectories, self._uploads = _Room(MOST_BODY_BYTES), _Room(2 * MOST_BODY_BYTES)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        declared, received, more = int(Headers(scope=scope).get("content-length", 0)), 0, True
        large = self._trajectories if scope["path"].endswith("/corrections") else self._uploads
        taken: dict[_Room, int] = {}

        async def make_room(size: int) -> None:
            room, most = (
                (self._ordinary, MOST_ORDINARY_BYTES) if size <= MOST_ORDINARY_BYTES else (large, MOST_BODY_BYTES)
            )
            if size > _SLIGHT_BYTES and room not in taken:
                await room.take(wanted := min(declared or most, most))
                taken[room] = wanted

        async def receiving() -> Message:
            nonlocal received, more
            await make_room(declared or received)
            try:
                async with asyncio.timeout(_SILENCE_S if taken and more else None):
                    message = await receive()
            except TimeoutError:
                raise InputError(f"No more of the body came for {_SILENCE_S:g} s, so nothing was done.") from None
            received, more = received + len(message.get("body", b"")), message.get("more_body", False)
            return message

        try:
            await self._app(scope, receiving, send)
        finally:
            for room, size in taken.items():
                room.give_back(size)
