"""The local offsets of the last day, so that they can be pinned without the database.

An array sets hundreds of thousands a day. So of all but each configuration's last, only four numbers are kept.
"""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pointd.live.installed_sets import ConfigurationKey
from pointd.pointing import Offset

PINS_IN_MEMORY = timedelta(days=1)

_PACKED = struct.Struct("=I2dI")
_ENTRY = np.dtype([("id", np.uint32), ("arcsec", np.float64, 2), ("ends_s", np.uint32)])
_NONE: NDArray[np.void] = np.empty(0, _ENTRY)


@dataclass(frozen=True)
class LocalOffset:
    id: int
    key: ConfigurationKey
    coefficient_set: int
    """It mends this set's error, so it ends when another is installed."""
    offset: Offset
    expires_at: datetime

    def applies(self, coefficient_set: int, time: datetime) -> bool:
        return coefficient_set == self.coefficient_set and time < self.expires_at


@dataclass(frozen=True, eq=False)
class OffsetLog:
    last: Mapping[ConfigurationKey, LocalOffset] = field(default_factory=dict)
    _entries: Mapping[ConfigurationKey, NDArray[np.void]] = field(default_factory=dict)
    """In order of id."""

    @classmethod
    def of(cls, in_order: Iterable[LocalOffset]) -> Self:
        last, packed = {}, defaultdict[ConfigurationKey, bytearray](bytearray)
        for each in in_order:
            last[each.key] = each
            packed[each.key] += _PACKED.pack(each.id, *each.offset, int(each.expires_at.timestamp()) % 2**32)
        return cls(last, {key: np.frombuffer(entries, _ENTRY) for key, entries in packed.items()})

    def __len__(self) -> int:
        return sum(map(len, self._entries.values()))

    @property
    def highest_id(self) -> int:
        return max((each.id for each in self.last.values()), default=0)

    def find(self, key: ConfigurationKey, offset_id: int) -> Offset | None:
        entries = self._entries.get(key, _NONE)
        place = entries["id"].searchsorted(np.uint32(offset_id))
        if place == len(entries) or entries["id"][place] != offset_id:
            return None
        return Offset(*entries["arcsec"][place].tolist())

    def after(self, offset_id: int) -> Iterator[tuple[ConfigurationKey, int, Offset]]:
        for key, entries in self._entries.items():
            if self.last[key].id > offset_id:
                for later_id, arcsec, _ in entries[entries["id"] > offset_id]:
                    yield key, int(later_id), Offset(*arcsec.tolist())

    def plus(self, other: Self, now: datetime | None = None) -> Self:
        """An offset that is in both stays as it is here. Those that ended over a day before `now` may be let go."""
        last, entries = dict(self.last), dict(self._entries)
        for key, theirs in other._entries.items():
            if key not in last:
                last[key], entries[key] = other.last[key], theirs
                continue
            # Sorting only where the two overlap keeps this quick however long the log is.
            settled, ours = np.split(entries[key], [entries[key]["id"].searchsorted(theirs["id"][0])])
            both = np.concatenate([ours, theirs])
            settled = settled[settled["ends_s"] >= (now - PINS_IN_MEMORY).timestamp()] if now else settled
            entries[key] = np.concatenate([settled, both[np.unique(both["id"], return_index=True)[1]]])
            last[key] = max(last[key], other.last[key], key=lambda each: each.id)
        return type(self)(last, entries)

    def redated(self, moved: Iterable[LocalOffset]) -> Self:
        """For some of `last`, with other times."""
        return replace(self, last={**self.last, **{each.key: each for each in moved}})

    def only(self, telescope: str) -> Self:
        keys = [key for key in self.last if key.telescope == telescope]
        return type(self)({key: self.last[key] for key in keys}, {key: self._entries[key] for key in keys})
