"""Runs heavy work in a process of its own, so that it cannot hold the interpreter that answers corrections.

A process a job: nothing is left to clean up or restart when one dies, and it ends with its work even if
the server is killed.
"""

import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import TypeVar

from pointd.errors import PointdError, UnavailableError

MOST_WAITING = 8

Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

logger = logging.getLogger(__name__)


class Workers:
    """One job at a time, and a short queue."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._places = threading.Semaphore(1 + MOST_WAITING)
        self._turn = threading.Lock()

    def run(self, job: Callable[[], Result]) -> Result:
        """`job` and its result must pickle. A PointdError in it is raised here."""
        if not self._places.acquire(blocking=False):
            raise UnavailableError(f"{MOST_WAITING} fits are already waiting. Try again when they are done.")
        try:
            with self._turn:
                outcome: Result | PointdError = pickle.loads(self._in_process(pickle.dumps(job)))
        finally:
            self._places.release()
        if isinstance(outcome, PointdError):
            raise outcome
        return outcome

    def _in_process(self, job: bytes) -> bytes:
        command = [sys.executable, "-P", "-m", __name__]
        environment = os.environ | _ONE_THREAD
        try:
            done = subprocess.run(command, input=job, capture_output=True, timeout=self._timeout_s, env=environment)
        except subprocess.TimeoutExpired:
            raise UnavailableError(
                f"The fit was stopped after {self._timeout_s:g} s, and nothing was changed. "
                "Fit fewer observations, or raise timeout_s under [fits]."
            ) from None
        if done.returncode:
            logger.error(
                "A fit process ended with status %d.\n%s", done.returncode, done.stderr.decode(errors="replace")
            )
            raise UnavailableError("The fit's process died, and nothing was changed. The server's log says more.")
        return done.stdout


def _work() -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    try:
        outcome = pickle.load(sys.stdin.buffer)()
    except PointdError as error:
        outcome = error
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    _work()
