"""Uvicorn's HTTP protocol, changed so that a usual request for a correction is answered as soon as it has been read.

Starting an ASGI task, and sending its answer's head and body apart, takes longer than a correction does. Uvicorn still
parses every request and keeps the connection. This uses names that it does not promise to keep, so `pyproject.toml`
allows only the versions that have been tested.
"""

import asyncio

from httptools import parse_url
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from pointd.api.middleware.fast_path import FastPath

_ANSWER = b"HTTP/1.1 200 OK\r\n%bcontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b"


def protocol_with(fast_path: FastPath) -> type[asyncio.Protocol]:
    class Protocol(HttpToolsProtocol):
        _done = False
        """Whether the request that is being read is done with, so that the rest of it is for nobody."""

        def on_headers_complete(self) -> None:
            self._done = self.transport.is_closing() or (self._is_usual() and self._answered())
            if not self._done:
                self._unset_keepalive_if_required()
                super().on_headers_complete()

        def on_body(self, body: bytes) -> None:
            if not self._done:
                super().on_body(body)

        def on_message_complete(self) -> None:
            if not self._done:
                super().on_message_complete()

        def on_response_complete(self) -> None:
            """Uvicorn would read on, and queue without bound for a client that asks faster than it is answered."""
            super().on_response_complete()
            if self.pipeline:
                self.flow.pause_reading()

        def _is_usual(self) -> bool:
            """A GET on a lasting connection. A pipelined one is not: it must keep its order, and let others in."""
            # Each read stops the clock of an idle connection, so it runs only if this read has had an answer already.
            is_pipelined = self.timeout_keep_alive_task or (self.cycle and not self.cycle.response_complete)
            if is_pipelined or self.flow.write_paused:
                return False
            parser = self.parser
            return parser.get_method() == b"GET" and parser.get_http_version() == "1.1" and parser.should_keep_alive()

        def _answered(self) -> bool:
            url = parse_url(self.url)
            if body := fast_path.answer(url.path, url.query or b"", self.headers):
                date = b"".join([b"%b: %b\r\n" % header for header in self.server_state.default_headers])
                self.transport.write(_ANSWER % (date, len(body), body))
                super().on_response_complete()
            return bool(body)

    return Protocol
