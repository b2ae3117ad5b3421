"""Uvicorn's HTTP protocol, with one change: what the fast path can answer is answered as soon as it has been read.

Starting an ASGI task, and sending its answer's head and body apart, takes longer than a correction does. Uvicorn still
parses every request and keeps the connection. This uses names that it does not promise to keep, so `pyproject.toml`
allows only the versions that have been tested.
"""

import asyncio

from httptools import parse_url
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from pointd.api.fast_path import FastPath

_ANSWER = b"HTTP/1.1 200 OK\r\n%b%bcontent-length: %d\r\ncontent-type: application/json\r\n\r\n%b"


def protocol_with(fast_path: FastPath) -> type[asyncio.Protocol]:
    class Protocol(HttpToolsProtocol):
        _answered = False
        """Whether the request that is being read has had its answer, so that the rest of it is for nobody."""

        def on_headers_complete(self) -> None:
            body = self._quick_answer()
            self._answered = body is not None
            if body is None:
                self._unset_keepalive_if_required()  # an answer to the same packet may have started that clock
                super().on_headers_complete()
            else:
                self._send(body)

        def on_body(self, body: bytes) -> None:
            if not self._answered:
                super().on_body(body)

        def on_message_complete(self) -> None:
            if not self._answered:
                super().on_message_complete()

        def _quick_answer(self) -> bytes | None:
            """None also while an earlier answer is owed or unread, for uvicorn keeps answers in order and in bounds."""
            busy = (self.cycle and not self.cycle.response_complete) or self.flow.write_paused
            if busy or self.parser.get_method() != b"GET" or self.transport.is_closing():
                return None
            url = parse_url(self.url)
            return fast_path.answer(url.path, url.query or b"", self.headers)

        def _send(self, body: bytes) -> None:
            stays_open = self.parser.get_http_version() != "1.0" and self.parser.should_keep_alive()
            date = b"".join([b"%b: %b\r\n" % header for header in self.server_state.default_headers])
            self.transport.write(_ANSWER % (date, b"" if stays_open else b"connection: close\r\n", len(body), body))
            if not stays_open:
                self.transport.close()
            self.on_response_complete()

    return Protocol
