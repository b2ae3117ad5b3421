"""Runs heavy work in another process, so that it cannot hold the interpreter that answers corrections.

The process is started by the first job and kept for the next, until it dies, overruns or has long been idle.
It ends by itself when the server does, however that happens.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from pointd.errors import PointdError, UnavailableError, out_of_memory
from pointd.runtime import priority

MOST_WAITING = 8

Result = TypeVar("Result")

Chunks = list[bytes]
"""Bytes that may be many megabytes long. Joining or copying them at once would stall corrections."""

CHUNK_BYTES = 2**16
_IDLE_S = 300.0
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_UNFINISHED = "Nothing is left half done."

logger = logging.getLogger(__name__)


def in_chunks(content: bytes) -> Chunks:
    return [content[start : start + CHUNK_BYTES] for start in range(0, len(content), CHUNK_BYTES)]


def joined(pieces: Iterable[bytes]) -> bytes:
    return b"".join(pieces)


class _Crash(NamedTuple):
    trace: str


class _Process:
    def __init__(self, niceness: int) -> None:
        command = [sys.executable, "-P", "-c", f"import {__name__}; {__name__}.work({niceness})"]
        pipe = subprocess.PIPE
        try:
            self._child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | _ONE_THREAD)
        except OSError as error:
            raise UnavailableError(f"No worker process can be started: {error.strerror}.") from None
        self.stopped = False

    @property
    def alive(self) -> bool:
        return not self.stopped and self._child.poll() is None

    def ask(self, job: Callable[[], object]) -> Any:
        assert self._child.stdin is not None
        assert self._child.stdout is not None
        pickle.dump(job, self._child.stdin)
        self._child.stdin.flush()
        return pickle.load(self._child.stdout)

    def stop(self) -> None:
        self.stopped = True
        self._child.kill()

    def discard(self) -> int:
        self._child.kill()
        with suppress(OSError), self._child:  # closes the pipes, and waits
            pass
        return self._child.wait()


class Workers:
    """One job at a time, and a short queue."""

    def __init__(self, timeout_s: float, niceness: int) -> None:
        self._timeout_s, self._niceness = timeout_s, niceness
        self._places = threading.Semaphore(1 + MOST_WAITING)
        self._turn = threading.Lock()
        self._process: _Process | None = None
        self._alarm: threading.Timer | None = None
        self._closed = False

    def run(self, job: Callable[[], Result]) -> Result:
        """`job` and its result must pickle. A PointdError in it is raised here."""
        if not self._places.acquire(blocking=False):
            raise UnavailableError(f"{MOST_WAITING} such requests are already waiting. Try again when they are done.")
        try:
            with self._turn:
                outcome: Result | PointdError | _Crash = self._in_process(job)
        finally:
            self._places.release()
        if isinstance(outcome, PointdError):
            raise outcome
        if isinstance(outcome, _Crash):
            raise RuntimeError(f"A job failed in its worker process.\n{outcome.trace}")
        return outcome

    def retire(self) -> None:
        """End the process if it is idle. The next job starts another."""
        if self._turn.acquire(blocking=False):
            try:
                self._discard()
            finally:
                self._turn.release()

    def close(self) -> None:
        """Stops the job in hand, and refuses the others."""
        self._closed = True
        if process := self._process:
            process.stop()
        with self._turn:
            self._discard()

    def _in_process(self, job: Callable[[], object]) -> Any:
        self._ring_in(None)
        if self._closed:
            raise UnavailableError("The server is stopping. Nothing was changed.")
        if self._process is None or not self._process.alive:
            self._discard()
            self._process = _Process(self._niceness)
        process = self._process
        self._ring_in(self._timeout_s, process.stop)
        try:
            outcome = process.ask(job)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise self._failure(process) from None
        except BaseException:  # part of the job may be in the pipe
            self._discard()
            raise
        self._ring_in(_IDLE_S, self.retire)
        return outcome

    def _failure(self, process: _Process) -> UnavailableError:
        status = self._discard()
        if self._closed:
            return UnavailableError(f"The server is stopping, and stopped this work. {_UNFINISHED}")
        if process.stopped:
            return UnavailableError(
                f"The work was stopped after {self._timeout_s:g} s. {_UNFINISHED} "
                "Ask for less at once, or raise timeout_s under [fits]; if the machine is busy, lower niceness there."
            )
        logger.error("A worker process ended with status %s.", status)
        return UnavailableError(f"The worker process died, perhaps for want of memory. {_UNFINISHED}")

    def _ring_in(self, seconds: float | None, then: Callable[[], object] = lambda: None) -> None:
        if self._alarm:
            self._alarm.cancel()
        self._alarm = None if seconds is None else threading.Timer(seconds, then)
        if self._alarm:
            self._alarm.daemon = True
            self._alarm.start()

    def _discard(self) -> int | None:
        self._ring_in(None)
        process, self._process = self._process, None
        return process.discard() if process else None


def work(niceness: int) -> None:
    """The worker's side."""
    # A signal to the whole process group is for the server, which lets the job in hand finish.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    priority.give_way(niceness)
    jobs, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    with suppress(EOFError, pickle.UnpicklingError, BrokenPipeError):
        while True:
            pickle.dump(_outcome(pickle.load(jobs)), answers)
            answers.flush()
    os._exit(0)  # the server has gone, so there is nobody to flush to


def _outcome(job: Callable[[], object]) -> object:
    try:
        return job()
    except PointdError as error:
        return error
    except MemoryError:
        return out_of_memory()
    except Exception:
        return _Crash(traceback.format_exc())
