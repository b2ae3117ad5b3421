"""The order in which observations were made, and the nights that they fall into."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pointd.arrays import Floats
from pointd.fitting.data.measurement import Measurement

Rows = NDArray[np.intp]

DAY_S = 86400.0


def seconds_of(measurements: Sequence[Measurement]) -> Floats | None:
    """Unix seconds; None unless every measurement has a time."""
    seconds = [each.time.timestamp() for each in measurements if each.time]
    return np.array(seconds) if seconds and len(seconds) == len(measurements) else None


def in_order(measurements: Sequence[Measurement]) -> Rows:
    """The rows from oldest to newest; as given where times are equal. One with no time follows the row before it."""
    seconds = np.array([each.time.timestamp() if each.time else -np.inf for each in measurements])
    last_timed = np.maximum.accumulate(np.arange(seconds.size) * np.isfinite(seconds))
    return np.argsort(seconds[last_timed], kind="stable")


def nights_of(measurements: Sequence[Measurement]) -> Rows:
    """The night of each, counted from 0 over those that have observations. Without times, all are of one night.

    Nights are divided in the middle of the longest stretch of the clock at which nothing was ever observed. That needs
    no longitude, and serves a telescope that works by day.
    """
    if (seconds := seconds_of(measurements)) is None:
        return np.zeros(len(measurements), dtype=np.intp)
    clock = np.sort(seconds % DAY_S)
    gaps = np.diff(clock, append=clock[0] + DAY_S)
    noon = clock[gaps.argmax()] + gaps.max() / 2
    return np.unique((seconds - noon) // DAY_S, return_inverse=True)[1]


def newest(measurements: Sequence[Measurement], least: int) -> Rows:
    """The rows of the last night or run; and of those before it too, until there are at least `least`."""
    order = in_order(measurements)[::-1]
    nights, runs = nights_of(measurements)[order], np.array([measurements[row].run or "" for row in order])
    ends = np.flatnonzero((nights[1:] != nights[:-1]) | (runs[1:] != runs[:-1])) + 1
    return order[: ends[ends >= least].min(initial=len(order))]
