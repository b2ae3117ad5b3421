"""Weather on its way to the database. It waits here while that is away, so that neither tracking nor stations do."""

import logging
import math
import pickle
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from typing import NamedTuple

from pointd.errors import PointdError, counted
from pointd.operations.weather import stored_readings
from pointd.operations.weather.station_state import StationState
from pointd.operations.weather.stored_readings import Record
from pointd.runtime.background import in_background
from pointd.store.database import Database

MOST_BYTES = 16 * 2**20

_BYTES_BESIDES = 48
"""What Python takes to hold one more item."""
_ROWS_AT_ONCE = 100
_PAUSE_S = 0.01
"""Between the parts of a backlog, so that other writers and the interpreter get their turn."""
_RETRY_S = 0.25
_LAST_CHANCE_S = 10.0
_NO_ROW = b""
"""Holds a place in the queue for a change that is only in a station's state."""

logger = logging.getLogger(__name__)


def packed(record: Record) -> bytes:
    """Some 500 bytes, where its objects take thousands."""
    return zlib.compress(pickle.dumps(tuple(record)), level=1)


def _unpacked(item: bytes) -> Record:
    return Record(*pickle.loads(zlib.decompress(item)))


class PendingWrite(NamedTuple):
    place: int
    dropped: int
    """Rows for which there was no room."""


class WeatherQueue:
    def __init__(self, database: Database, stations: Iterable[StationState]) -> None:
        """`stations` is gone through at each write, so it may be a view that grows."""
        self._database, self._stations = database, stations
        self._changed = threading.Condition()
        self._waiting = deque[bytes]()
        self.rows = self._bytes = self._done = self._dropped = 0
        self._moved_at = time.monotonic()

    def add(self, items: Sequence[bytes] = (), dropped: int = 0) -> PendingWrite:
        """Packed records, and how many more were given up. The stations' states are stored along with them."""
        with self._changed:
            if not self._waiting:
                self._moved_at = time.monotonic()
            kept = 0
            for item in items or [_NO_ROW]:
                if self._bytes + len(item) + _BYTES_BESIDES > MOST_BYTES:
                    break
                self._waiting.append(item)
                self._bytes += len(item) + _BYTES_BESIDES
                kept += bool(item)
            dropped += len(items) - kept
            if dropped and not self._dropped:
                logger.error("No more weather can wait for the database. It still takes effect, but history loses it.")
            self.rows += kept
            self._dropped += dropped
            self._changed.notify_all()
            return PendingWrite(self._done + len(self._waiting), dropped)

    def wait(self, gives_up_at: Callable[[float], float], ticket: PendingWrite | None = None) -> bool:
        """Whether all up to the ticket, or else all so far, is on disk.

        `gives_up_at` is given the monotonic time at which the queue last moved, so time spent stuck already counts.
        """
        with self._changed:
            place, since = ticket.place if ticket else self._done + len(self._waiting), self._moved_at
            while self._done < place and (left_s := gives_up_at(since) - time.monotonic()) > 0:
                self._changed.wait(left_s)
            return self._done >= place

    def saving(self) -> AbstractContextManager[None]:
        return in_background("weather", self._save_until, _LAST_CHANCE_S, self._wake)

    def _wake(self) -> None:
        with self._changed:
            self._changed.notify_all()

    def _save_until(self, stop: threading.Event) -> None:
        failing, deadline = False, math.inf
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or stop.is_set())
                some = list(islice(self._waiting, _ROWS_AT_ONCE))
            if stop.is_set():
                deadline = min(deadline, time.monotonic() + _LAST_CHANCE_S)
            if not some or time.monotonic() > deadline:
                return
            try:
                self._save(some)
            except Exception as error:  # whatever it was, later readings must get their chance
                if not failing:
                    expected = isinstance(error, PointdError)
                    logger.warning("Weather is in use but not yet stored. %s", error, exc_info=not expected)
                failing = True
                time.sleep(_RETRY_S)
            else:
                if failing:
                    logger.warning("Weather is being stored again.")
                failing = False
                self._release(some)
                if len(some) == _ROWS_AT_ONCE:
                    stop.wait(_PAUSE_S)

    def _save(self, some: list[bytes]) -> None:
        records = [_unpacked(item) for item in some if item]
        with self._database.writing() as connection:
            stored_readings.store(connection, records)
            states = {station: station.write(connection) for station in list(self._stations) if station.unsaved}
        for station, state in states.items():
            station.written(*state)

    def _release(self, some: list[bytes]) -> None:
        with self._changed:
            for item in some:
                self._waiting.popleft()
                self._bytes -= len(item) + _BYTES_BESIDES
                self.rows -= bool(item)
            self._done, self._moved_at = self._done + len(some), time.monotonic()
            if self._dropped and not self._waiting:
                logger.error("History lacks %s that had no room to wait.", counted(self._dropped, "weather row"))
                self._dropped = 0
            self._changed.notify_all()
