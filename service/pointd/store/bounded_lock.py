"""Limits how many threads can be stuck on the database."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from pointd.errors import UnavailableError

BRIEF_WAIT_S = 0.25
"""How long to wait for a database that has just failed."""
LONGEST_WAIT_S = 30.0
"""A full-size upload holds the lock for two or three seconds, and several times that on a busy machine."""


class BoundedLock:
    """Lets a few threads in at once. After a failure the others hardly wait, until one gets through again."""

    def __init__(self, places: int, wait_s: float, where: str) -> None:
        self._places, self._wait_s, self._where = threading.Semaphore(places), wait_s, where
        self._failing, self._prolonged_at = False, -math.inf

    def prolong(self) -> None:
        """For a thread that is in, and expects to get through: the others then wait for another spell."""
        self._failing, self._prolonged_at = False, time.monotonic()

    def gives_up_at(self, since: float) -> float:
        """When a wait that began at this monotonic time ends, unless it is prolonged meanwhile."""
        return max(since + self._wait_s, min(self._prolonged_at + self._wait_s, since + LONGEST_WAIT_S))

    def _wait(self) -> bool:
        since, left_s = time.monotonic(), BRIEF_WAIT_S if self._failing else self._wait_s
        while not self._places.acquire(timeout=left_s):
            if self._failing or (left_s := self.gives_up_at(since) - time.monotonic()) <= 0:
                return False
        return True

    @contextmanager
    def taken(self) -> Iterator[None]:
        if not self._wait():
            self._failing = True
            raise UnavailableError(f"The database {self._where} is locked, busy or not answering. Try again.")
        failed = False
        try:
            yield
        except UnavailableError:
            failed = True
            raise
        finally:
            self._failing = failed
            self._places.release()
