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
from contextlib import closing
from typing import TypeVar

from pointd.config import Config
from pointd.errors import PointdError, UnavailableError
from pointd.store.database import Database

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
            raise UnavailableError(f"{MOST_WAITING} such requests are already waiting. Try again when they are done.")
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
                f"The work was stopped after {self._timeout_s:g} s, and nothing was changed. "
                "Take fewer observations, or raise timeout_s under [fits]."
            ) from None
        if done.returncode:
            logger.error(
                "A worker process ended with status %d.\n%s", done.returncode, done.stderr.decode(errors="replace")
            )
            raise UnavailableError("The worker process died, and nothing was changed. The server's log says more.")
        return done.stdout


def with_database(job: Callable[..., Result], config: Config, *arguments: object, **named: object) -> Result:
    """For the worker's side: the job with a connection of its own."""
    with closing(Database(config.storage.url)) as database:
        return job(config, database, *arguments, **named)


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
