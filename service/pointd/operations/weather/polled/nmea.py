"""A TCP port on which a station sends NMEA sentences unasked."""

import asyncio
import time
from contextlib import closing, suppress

from pointd.atmosphere.following import Channel
from pointd.formats.stations.lines import LineSplitter, read_lines
from pointd.formats.stations.poll_settings import Poll
from pointd.formats.stations.units import QUANTITIES
from pointd.operations.weather.polled.source import Report, Source, StationError

_FIELDS = list(dict.fromkeys(each.field for each in QUANTITIES.values()))
_CHUNK_BYTES = 1024
_PAUSE_S = 0.01
"""After each chunk, so that a flood cannot keep the interpreter from tracking."""
_GATHER_S = 2.0
"""How long to wait for the other channels, which may come in sentences of their own."""


class Nmea(Source):
    """It listens all the time, and a read gives the newest of each value that has come since the last."""

    def __init__(self, poll: Poll) -> None:
        super().__init__(poll)
        self.limit_s += poll.every_s
        self._listener: asyncio.Task[OSError | None] | None = None
        self._heard, self._news = Report(), asyncio.Event()
        self._unusable: dict[Channel, str] = {}

    async def read(self) -> Report:
        if self._listener is None or (self._listener.done() and not self._heard.values):
            self._listener = asyncio.create_task(self._listen())
        listener = self._listener
        while not (self._heard.values or listener.done()):
            await self._more()
        with suppress(TimeoutError):
            async with asyncio.timeout(min(_GATHER_S, self.limit_s / 2)):
                while len(self._heard.sample.channels) < 3 and not listener.done():
                    await self._more()
        report, self._heard = self._heard, Report()
        report.problems += [why for channel, why in self._unusable.items() if channel not in report.sample.channels]
        self._unusable = {}
        if not report.values:
            closed = "The station closed the connection with no reading. Is another program connected to it?"
            raise listener.result() or StationError(" ".join([closed, *report.problems]))
        return report

    def close(self) -> None:
        if self._listener:
            self._listener.cancel()
        self._listener = None

    async def _more(self) -> None:
        self._news.clear()
        await self._news.wait()

    async def _listen(self) -> OSError | None:
        """Until the connection ends; gives the error that ended it."""
        self.if_late = "Check that it is on, and poll.url."
        try:
            reader, writer = await asyncio.open_connection(*self.poll.host_and_port)
            self.if_late = "It sends no XDR, MDA, MMB, MTA or MHU about the air. If it is slow, raise poll.timeout_s."
            with closing(writer):
                splitter, is_first = LineSplitter(), True
                while chunk := await reader.read(_CHUNK_BYTES):
                    for line in splitter.feed(chunk):
                        if line.startswith(b"$") or not is_first:  # the connection may open in mid-sentence
                            self._hear(line.decode(errors="replace"))
                        is_first = False
                    self._news.set()
                    await asyncio.sleep(_PAUSE_S)
        except OSError as error:
            return error
        finally:
            self._news.set()
        return None

    def _hear(self, line: str) -> None:
        for entry in read_lines(line, "nmea"):
            if entry.sample and entry.sample.channels:
                values = {name: getattr(entry.sample, name) for name in _FIELDS}
                self._heard.values |= {name: value for name, value in values.items() if value is not None}
                self._heard.measured_at = entry.sample.time.timestamp() if entry.sample.time else time.time()
            if entry.sample is None:
                self.if_late = f"A line was refused: {entry.problem}"
                self._heard.problems = [self.if_late]
            elif entry.sample.unusable:
                self.if_late = " ".join(why for _, why in entry.sample.unusable)
                self._unusable |= entry.sample.unusable
