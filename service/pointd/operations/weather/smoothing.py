"""Spreads each step in a station's weather over its `smoothing_s`, so that the drives are not jolted.

The air that is served is the mean, over that time, of the air that was in effect. It is served as a series of ordinary
readings, so pins and followers need know nothing of it.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from dataclasses import astuple, replace
from math import inf

import numpy as np

from pointd.atmosphere import Air
from pointd.live.snapshot import SnapshotHolder
from pointd.live.weather_readings import Reading
from pointd.runtime.background import in_background

_STEP_S = 0.05
_LEAST_REST = 3
"""A large array takes long to trace. It then gets fewer steps, with this many times as long between them."""


class Smoother:
    """Puts one station's readings into the snapshot."""

    def __init__(self, live: SnapshotHolder) -> None:
        self._live, self._turn = live, threading.Lock()
        self._recent = deque[tuple[float, Reading]]()
        """Each reading that still counts, with the monotonic time at which it came."""
        self._span_s = 0.0

    def serve(self, reading: Reading, smoothing_s: float) -> None:
        with self._turn:
            if self._recent and self._recent[-1][1].air == reading.air:
                self._recent[-1] = (self._recent[-1][0], reading)
            else:
                self._recent.append((time.monotonic() if self._recent else -inf, reading))
            self._span_s = smoothing_s
            self._put_in_effect()

    def advance(self) -> None:
        with self._turn:
            if len(self._recent) > 1:
                self._put_in_effect()

    def _put_in_effect(self) -> None:
        now_s, recent = time.monotonic(), self._recent
        while len(recent) > 1 and recent[1][0] <= now_s - self._span_s:
            recent.popleft()
        reading = recent[-1][1]
        if len(recent) > 1:
            lasted_s = np.diff([now_s - self._span_s, *(came_s for came_s, _ in list(recent)[1:]), now_s])
            mean = np.average([astuple(each.air) for _, each in recent], axis=0, weights=lasted_s)
            suspicion = next((each.suspicion for _, each in reversed(recent) if each.suspicion), None)
            assumed = any(each.humidity_assumed for _, each in recent)
            reading = replace(reading, air=Air(*mean.tolist()), suspicion=suspicion, humidity_assumed=assumed)
        self._live.update(lambda snapshot: snapshot.with_reading(reading))


def smoothing(smoothers: Callable[[], Iterable[Smoother]]) -> AbstractContextManager[None]:
    """Keeps these moving between readings."""

    def keep_moving(stop: threading.Event) -> None:
        took_s = 0.0
        while not stop.wait(max(_STEP_S, _LEAST_REST * took_s)):
            start_s = time.monotonic()
            for each in smoothers():
                each.advance()
            took_s = time.monotonic() - start_s

    return in_background("smoothing", keep_moving)
