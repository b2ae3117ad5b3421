"""Polling one station for as long as the service runs, in a thread of its own.

Polls fall on whole multiples of `every_s` by the clock, and readings are dated at those instants. So replicas agree
on a reading's time without talking to each other, and the store keeps one row for it.
"""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from math import ceil, floor, inf

from pointd.formats.stations.entry import Entry, printable
from pointd.formats.stations.poll_settings import Poll
from pointd.operations.weather.polled.asking import StationLoop, ask, source_for
from pointd.operations.weather.polled.complaints import Complaints
from pointd.operations.weather.polled.source import Report, Source, StationError
from pointd.operations.weather.station_state import StationState
from pointd.operations.weather.stored_readings import refusal_record
from pointd.operations.weather.write_queue import WeatherQueue, packed
from pointd.runtime.background import in_background
from pointd.runtime.clock import Clock
from pointd.store import tables

_BY = "poll"
_LONGEST_BACK_OFF_S = 60.0
_MOST_DOUBLINGS = 4
_AFTER_THE_INSTANT_S = 0.005
"""A timer may fire a little early."""
_SAME_MEASUREMENT_S = 1.5
"""Devices give ages and times in whole seconds."""
_CLOCK_SKEW_S = 120.0

logger = logging.getLogger(__name__)


def shortcomings(report: Report, max_age_s: float) -> list[str]:
    """What is wrong with a report, apart from its values."""
    if report.measured_at is None or time.time() - report.measured_at <= max_age_s:
        return report.problems
    old = f"The station's values are over {max_age_s:g} s old by its own account. Check its sensors and clock."
    return [*report.problems, old]


class Poller:
    def __init__(
        self, state: StationState, poll: Poll, queue: WeatherQueue, clock: Clock, max_age_s: Callable[[], float]
    ) -> None:
        self._state, self._poll, self._queue, self._clock, self._max_age_s = state, poll, queue, clock, max_age_s
        self.problem: str | None = None
        """Why the last poll gave nothing, or not everything."""
        self._complaints = Complaints()
        self._refused, self._unused = list[str](), list[str]()
        """Why channels of the last reading were refused, and why the whole of it was of no use."""
        self._last_time, self._last = -inf, Report()

    @contextmanager
    def running(self) -> Iterator[None]:
        loop = StationLoop()
        task = loop.create_task(self._keep_polling(source_for(self._poll)))

        def cancel() -> None:
            with suppress(RuntimeError):  # the loop has already closed
                loop.call_soon_threadsafe(task.cancel)

        with in_background(f"poll {self._state.name}", partial(_run, task), wake=cancel):
            yield

    async def _keep_polling(self, source: Source) -> None:
        failures, every_s, task = 0, self._poll.every_s, asyncio.current_task()
        try:
            while not (task and task.cancelling()):
                failures = 0 if await self._poll_once(source) else failures + 1
                back_off_s = min(every_s * 2 ** min(max(failures - 1, 0), _MOST_DOUBLINGS), _LONGEST_BACK_OFF_S)
                skipped = max(floor(back_off_s / every_s) - 1, 0)
                await asyncio.sleep((skipped + 1) * every_s - time.time() % every_s + _AFTER_THE_INSTANT_S)
        finally:
            source.close()

    async def _poll_once(self, source: Source) -> bool:
        """Whether the station answered."""
        try:
            self._take(await ask(source))
        except Exception as error:  # whatever it was, the next poll must get its chance
            self._refused, expected = [], isinstance(error, StationError)
            problem = str(error) if expected else f"Polling failed with {type(error).__name__}: see the server's log."
            self._note([problem], "", None if expected else error)
            return False
        return True

    def _take(self, report: Report) -> None:
        self._clock.check()
        dated = self._dated(report.measured_at)
        if dated != self._last_time and not self._is_repeat(report):
            self._last_time, self._last = dated, report
            sample = replace(report.sample, time=datetime.fromtimestamp(dated, UTC))
            self._screen(Entry(1, report.text, sample))
        self._note(shortcomings(report, self._max_age_s()) + self._unused, report.text)

    def _dated(self, measured_at: float | None) -> float:
        """The first poll that could have seen it. A time in the future is left for the screening to refuse."""
        now, every_s = time.time(), self._poll.every_s
        if measured_at is not None and measured_at > now + _CLOCK_SKEW_S:
            return measured_at
        return round(
            min(floor(now / every_s), ceil((now if measured_at is None else measured_at) / every_s)) * every_s, 3
        )

    def _is_repeat(self, report: Report) -> bool:
        last = self._last
        if report.measured_at is None or last.measured_at is None or report.values != last.values:
            return False
        return abs(report.measured_at - last.measured_at) < min(_SAME_MEASUREMENT_S, self._poll.every_s / 2)

    def _screen(self, entry: Entry) -> None:
        """A refusal of the whole reading would recur at every poll, so it is told as a problem of the station."""
        (screened,) = self._state.take([entry], _BY)
        records, self._unused = [], []
        for record in screened.records:
            if record.table == tables.weather_readings.name:
                # The store tells readings apart by what was sent too, which can differ from one replica to the next.
                records.append(record._replace(values=record.values | {"sent": self._poll.protocol}))
            elif record.values["channel"] is None:
                self._unused.append(record.values["reason"])
            else:
                records.append(record)
        self._refused = [reason for reason in screened.reasons if reason not in self._unused]
        self._queue.add([packed(record) for record in records])

    def _note(self, problems: list[str], sent: str, bug: Exception | None = None) -> None:
        name, problem = self._state.name, printable(" ".join(problems))
        if not problem:
            if self._complaints.end():
                logger.warning("The station %s gives its weather again.", name)
        elif self._complaints.is_due(problem, time.monotonic()):
            logger.warning("Polling %s at %s: %s", name, self._poll.address, problem, exc_info=bug)
            self._queue.add([packed(refusal_record(name, None, problem, sent, _BY))])
        self.problem = " ".join([problem, *self._refused]).strip() or None


def _run(task: asyncio.Task[None], stop: threading.Event) -> None:
    async def finished() -> None:
        with suppress(asyncio.CancelledError):
            await task

    with asyncio.Runner(loop_factory=task.get_loop) as runner:
        runner.run(finished())


@contextmanager
def polling(pollers: Iterable[Poller]) -> Iterator[None]:
    """It waits for no station, neither to begin nor to end."""
    with ExitStack() as stack:
        for poller in pollers:
            stack.enter_context(poller.running())
        yield
