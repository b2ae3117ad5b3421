"""Limits how many threads can be stuck on the database."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from pointd.errors import UnavailableError

BRIEF_WAIT_S = 0.25
"""How long to wait for a database that has just failed."""


class Turns:
    """Lets a few threads in at once. After a failure the others hardly wait, until one gets through again."""

    def __init__(self, places: int, wait_s: float, where: str) -> None:
        self._places, self._wait_s, self._where = threading.Semaphore(places), wait_s, where
        self._failing, self._prolongations = False, 0

    def prolong(self) -> None:
        """For a thread that is in, and expects to get through: the others then wait for another spell."""
        self._failing, self._prolongations = False, self._prolongations + 1

    def _wait(self) -> bool:
        known = None
        while known != self._prolongations:
            known = self._prolongations
            if self._places.acquire(timeout=BRIEF_WAIT_S if self._failing else self._wait_s):
                return True
        return False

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
