"""Carrying a station's lines to the server, through outages at either end."""

import os
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import chain

import serial

from pointd.cli.shared.output import Json, say
from pointd.errors import UnavailableError
from pointd.formats.stations.lines import STAMP, LineSplitter

Source = Callable[[], Iterable[bytes]]

_MOST_WAITING = 100_000
_LINES_AT_ONCE = 500
_CHUNK_BYTES = 4096
_SILENCE_S = 300
"""A connection that is silent for this long is taken for dead, and opened again."""
_RETRY_S = 1.0


def from_stdin() -> Iterator[bytes]:
    """Its last line needs no end."""
    return _whole_lines(chain(iter(partial(os.read, sys.stdin.fileno(), _CHUNK_BYTES), b""), [b"\n"]))


def from_tcp(host: str, port: int) -> Iterator[bytes]:
    with socket.create_connection((host, port), timeout=10) as connection:
        connection.settimeout(_SILENCE_S)
        yield from _whole_lines(iter(partial(connection.recv, _CHUNK_BYTES), b""))


def from_serial(device: str, baud: int) -> Iterator[bytes]:
    with serial.Serial(device, baud, timeout=_SILENCE_S) as port:
        yield from _whole_lines(iter(lambda: port.read(port.in_waiting or 1), b""))


def _whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """A line that is cut off could end in the middle of a number, so it is dropped."""
    return chain.from_iterable(map(LineSplitter().feed, chunks))


class Forwarder:
    """Lines wait in memory while the server is away; if too many do, the oldest go."""

    def __init__(self, source: Source, reopen: bool, stamp: bool, post: Callable[[bytes], Json]) -> None:
        self._source, self._reopen, self._stamp, self._post = source, reopen, stamp, post
        self._waiting: deque[bytes] = deque(maxlen=_MOST_WAITING)
        self._warned: list[str] = []

    def run(self) -> None:
        """Until a source that is not reopened has ended, and all of it is delivered."""
        reader = threading.Thread(target=self._read, daemon=True)
        reader.start()
        while reader.is_alive() or self._waiting:
            if self._waiting:
                self._deliver([self._waiting.popleft() for _ in range(min(len(self._waiting), _LINES_AT_ONCE))])
            else:
                time.sleep(0.1)

    def _read(self) -> None:
        complaint = None
        while True:
            try:
                for line in self._source():
                    complaint = None
                    if line := line.strip(b" \t"):
                        stamp = self._stamp and not STAMP.match(line.decode(errors="replace"))
                        self._waiting.append(datetime.now(UTC).isoformat().encode() + b" " + line if stamp else line)
                problem = "it closed the connection"
            except (OSError, ValueError) as error:
                problem = str(error)
            if not self._reopen:
                return
            if problem != complaint:
                say(f"No lines from the station: {problem}. Trying again.", stderr=True)
            complaint = problem
            time.sleep(_RETRY_S)

    def _deliver(self, lines: list[bytes]) -> None:
        complained = False
        while True:
            try:
                receipt = self._post(b"\n".join(lines))
                break
            except UnavailableError as error:
                if not complained:
                    say(f"{error} Keeping the lines, and trying again.", stderr=True)
                complained = True
                time.sleep(_RETRY_S)
        if not receipt["stored"] and receipt["warnings"] != self._warned:
            say(" ".join(receipt["warnings"]), stderr=True)
        self._warned = receipt["warnings"]
        for reason in receipt["reasons"]:
            say(f"Refused: {reason.partition(': ')[2]}", stderr=True)
