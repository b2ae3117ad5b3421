"""Real processes that start at once, because they are forked from one that has already imported pointd.

A new Python spends seconds on imports. Where those, or the start itself, are what a test is about, use `subprocess`.
"""

import multiprocessing
import os
import runpy
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from subprocess import PIPE, TimeoutExpired

_context = multiprocessing.get_context("forkserver")
_context.set_forkserver_preload([__name__, "tests.preloaded"])
_one_at_a_time = threading.Lock()
"""An exit status can be read only once, and starting a process reads those of all the others."""


class Forked:
    """Stands in for `subprocess.Popen`, for `python -m MODULE …` and `python -P -c CODE`."""

    def __init__(self, command, stdin=None, stdout=None, stderr=None, text=False, env=None, cwd=None):
        self.args, theirs, ours = command, {}, {}
        for number, wanted in enumerate((stdin, stdout, stderr)):
            if wanted == PIPE:
                reader, writer = _context.Pipe(duplex=False)
                theirs[number], end, mode = (reader, writer, "w") if number == 0 else (writer, reader, "r")
                with end:
                    ours[number] = os.fdopen(os.dup(end.fileno()), mode if text else f"{mode}b")
        self.stdin, self.stdout, self.stderr = map(ours.get, range(3))
        surroundings = (dict(os.environ if env is None else env), cwd or Path.cwd(), theirs)
        self._process = _context.Process(target=_run, args=(command[1:], *surroundings), daemon=True)
        with _one_at_a_time:
            self._process.start()
        self.pid = self._process.pid
        for end in theirs.values():
            end.close()

    def poll(self):
        with _one_at_a_time:
            return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        if not wait([self._process.sentinel], timeout):
            raise TimeoutExpired(self.args, timeout)
        return self.poll()

    def communicate(self, input=None, timeout=None):
        with ThreadPoolExecutor() as pool:
            reading = [pipe and pool.submit(pipe.read) for pipe in (self.stdout, self.stderr)]
            try:
                if input is not None:
                    with self.stdin:
                        self.stdin.write(input)
                self.wait(timeout)
            finally:
                self.kill()
        return tuple(each and each.result() for each in reading)

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pipe in filter(None, (self.stdout, self.stderr, self.stdin)):
            pipe.close()
        self.wait()


def _run(arguments, env, cwd, pipes):
    """The child's side."""
    os.environ.clear()
    os.environ.update(env)
    os.chdir(cwd)
    for number, pipe in pipes.items():
        with pipe:
            os.dup2(pipe.fileno(), number)
    if 0 in pipes:
        sys.stdin = os.fdopen(0)
    # The streams that were inherited remember what kind of file they were opened on.
    sys.stdout = sys.__stdout__ = os.fdopen(1, "w", closefd=False)
    sys.stderr = sys.__stderr__ = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__")
        case ["-P", "-c", code]:
            exec(code, {})
        case _:
            raise ValueError(f"{arguments} cannot be forked.")
