"""Notices when the machine's clock is set, so that ages and durations can be kept true."""

import logging
import threading
import time
from collections.abc import Callable
from datetime import timedelta

_LOOK_EVERY_S = 0.1
_SMALLEST_STEP_S = 0.25
_QUICK_ENOUGH_S = 0.01
# The time that a machine spends suspended has really passed, and Linux's monotonic clock leaves it out.
_STEADY = getattr(time, "CLOCK_BOOTTIME", None)

logger = logging.getLogger(__name__)


class Clock:
    def __init__(self) -> None:
        self.stepped = timedelta()
        """The sum of the steps so far."""
        self._followers: list[Callable[[timedelta], object]] = []
        self._lead_s, self._turn = _lead_s(), threading.Lock()

    def on_step(self, follower: Callable[[timedelta], object]) -> None:
        self._followers.append(follower)

    def check(self) -> None:
        """Call this before taking a time from the clock, or a step just made would be applied to that time too."""
        with self._turn:
            if abs(step_s := _lead_s() - self._lead_s) >= _SMALLEST_STEP_S:
                self._lead_s += step_s
                self.stepped += timedelta(seconds=step_s)
                for follower in self._followers:
                    follower(timedelta(seconds=step_s))
                logger.warning("The clock stepped by %+.1f s. Weather keeps its age, and offsets their time.", step_s)

    def watch(self, stop: threading.Event) -> None:
        while not stop.wait(_LOOK_EVERY_S):
            self.check()


def _steady_s() -> float:
    return time.monotonic() if _STEADY is None else time.clock_gettime(_STEADY)


def _lead_s() -> float:
    """Of the clock over one that cannot be set. Slewing moves both alike."""
    while True:
        before, wall, after = _steady_s(), time.time(), _steady_s()
        if after - before < _QUICK_ENOUGH_S:
            return wall - before
