"""How long a command takes, in units of the time that Python takes to import numpy."""

import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.speed.figures import Figure, median_ratio

ROUNDS = 15
_POINTD = [sys.executable, "-m", "pointd"]


def _seconds(command):
    """With bytecode cached, as it is in an installed program."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _figure(name, arguments, must=None, aim=None):
    commands = [sys.executable, "-c", "import numpy"], [*_POINTD, *arguments]
    units, ours = zip(*[[_seconds(each) for each in commands] for _ in range(1 + ROUNDS)][1:], strict=True)
    ratio = median_ratio(ours, units)
    text = f"{name}: {median(ours):.2f} s, {ratio:.1f} × importing numpy ({median(units):.2f} s)"
    return Figure(text, must and ratio <= must, aim and ratio <= aim)


def measure():
    yield _figure("pointd --version", ["--version"])
    yield _figure("pointd --help", ["--help"])
    yield _figure("pointd status --help", ["status", "--help"], must=3, aim=1.5)
    with TemporaryDirectory() as folder:
        run = Path(folder, "simulated.csv")
        _seconds([*_POINTD, "simulate", run])
        yield _figure("pointd fit of 80 simulated stars", ["fit", run, "--model", "tpoint"], must=8, aim=4)
