"""How the server's event loop, its other threads and its worker processes share the machine.

Priority alone does not protect the loop: Linux may leave it behind another task until the clock ticks, which
takes up to 4 ms. So one core is spared for it.
"""

import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_full_priority: ThreadPoolExecutor | None = None


def move_threads_aside() -> None:
    """For the server: keeps every thread but this one, now and later, off the spared core."""
    server = os.getpid()

    def on_first_call(*_: object) -> None:
        sys.setprofile(None)
        _spare_a_core(server)

    threading.setprofile(on_first_call)  # the only hook that Python calls in each new thread
    for thread in threading.enumerate():
        if thread is not threading.current_thread() and thread.native_id:
            _spare_a_core(server, thread.native_id)


def give_way(niceness: int) -> None:
    """For a worker process."""
    global _full_priority
    _spare_a_core(os.getppid())
    # A priority that has been lowered cannot be raised again. But on Linux each thread has its own.
    _full_priority = ThreadPoolExecutor(1, "unhindered")
    _full_priority.submit(lambda: None).result()  # which starts the thread
    if hasattr(os, "nice"):
        os.nice(niceness)


def at_full_priority(work: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For what holds the database's write lock, on which approvals and weather wait: it does not give way."""

    @wraps(work)
    def wrapper(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        if _full_priority and threading.current_thread() is threading.main_thread():
            return _full_priority.submit(work, *arguments, **named).result()
        return work(*arguments, **named)

    return wrapper


def _spare_a_core(server: int, thread: int = 0) -> None:
    """Which one differs among the servers of a machine."""
    if sys.platform == "linux":
        with suppress(OSError):  # a sandbox may forbid it
            cores = sorted(os.sched_getaffinity(server))
            if len(cores) > 1:
                del cores[server % len(cores)]
            os.sched_setaffinity(thread, cores)
