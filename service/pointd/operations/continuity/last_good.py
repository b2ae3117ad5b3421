"""What the last good snapshot holds, and how a server's memory goes into it and comes out again."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import starmap
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from pointd.atmosphere.channel_checks import ChannelChecks
from pointd.config import Config
from pointd.live.drift_log import DRIFT_STATE
from pointd.live.installed_sets import InstalledSet
from pointd.live.offset_log import PINS_IN_MEMORY, LocalOffset, OffsetLog
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot
from pointd.operations.marks import Marks
from pointd.operations.weather.screening import reading_of
from pointd.store.last_good_file import DamagedFileError, Item, Items, LastGoodFile
from pointd.tracking.varying import SensorValue

FLAG = "last_good_snapshot"
"""On every answer of a server that has not seen its database since it started."""

_KINDS: dict[str, TypeAdapter[Any]] = {
    "set": TypeAdapter(InstalledSet),
    "offset": TypeAdapter(LocalOffset),
    "drift": DRIFT_STATE,
    "weather": TypeAdapter(ChannelChecks),
    "sensors": TypeAdapter(dict[str, SensorValue]),
    "token": TypeAdapter(Principal),
    "revoked": TypeAdapter(bool),
    "marks": TypeAdapter(Marks),
}
"""This is a stored format, which later releases must go on reading."""
_NEVER_CHANGING = ("set", "drift", "revoked")
_NO_SET = 0
"""Keeps an offset that has been replaced from ever being in effect again."""


@dataclass(frozen=True)
class Memory:
    """All that a server needs in order to answer."""

    snapshot: Snapshot
    watches: Mapping[str, ChannelChecks]
    revoked: frozenset[str]
    marks: Marks


class Traces(NamedTuple):
    """The part that is quick to read, and that every start needs."""

    watches: dict[str, ChannelChecks]
    revoked: frozenset[str]
    marks: Marks | None


def file_of(config: Config) -> LastGoodFile | None:
    return LastGoodFile(config.storage.last_good_snapshot) if config.storage.last_good_snapshot else None


def _read(file: LastGoodFile, *kinds: str) -> dict[str, list[tuple[Item, Any]]]:
    with file.reading() as items:
        found = items.of(*kinds)
    try:
        return {kind: [(each, _KINDS[kind].validate_json(each.content)) for each in found[kind]] for kind in kinds}
    except ValidationError:
        raise DamagedFileError(f"The last good snapshot {file.path} is damaged.") from None


def _in_effect(found: list[tuple[Item, Any]]) -> dict[str, Any]:
    return {item.key: value for item, value in found if item.retired_s is None}


def read_traces(file: LastGoodFile) -> Traces:
    weather, revoked, marks = map(_in_effect, _read(file, "weather", "revoked", "marks").values())
    return Traces(weather, frozenset(revoked), marks.get(""))


def read_revoked(file: LastGoodFile) -> set[str]:
    with file.reading() as items:
        return items.keys_in_effect("revoked")


def read_tokens(file: LastGoodFile) -> dict[str, Principal]:
    """Those in force, by digest."""
    tokens, revoked = map(_in_effect, _read(file, "token", "revoked").values())
    return {digest: each for digest, each in tokens.items() if digest not in revoked}


def add_revoked(file: LastGoodFile, digests: list[str]) -> None:
    with file.writing() as items:
        items.put("revoked", [Item(digest, "true", None) for digest in digests])


def read_snapshot(file: LastGoodFile, config: Config) -> Snapshot:
    """Without the weather, which is among the traces."""
    found = _read(file, "set", "offset", "drift", "sensors")
    offsets = [
        each if item.retired_s is None else replace(each, coefficient_set=_NO_SET) for item, each in found["offset"]
    ]
    bare = Snapshot(config, config, principals=read_tokens(file), sensors=_in_effect(found["sensors"]), flags=(FLAG,))
    snapshot = bare.with_sets(_in_effect(found["set"]).values())
    snapshot = snapshot.with_offsets(OffsetLog.of(sorted(offsets, key=lambda each: each.id)))
    snapshot.remember(state for _, state in found["drift"])
    return snapshot.with_drift(_in_effect(found["drift"]).values())


def read_as_served(file: LastGoodFile, config: Config) -> Snapshot:
    """With the weather, for comparing with another state."""
    snapshot = read_snapshot(file, config)
    for reading in filter(None, starmap(reading_of, read_traces(file).watches.items())):
        snapshot = snapshot.with_reading(reading)
    return snapshot


def write(file: LastGoodFile, new: Memory, old: Memory | None, afresh: bool = False) -> None:
    """Only what differs from `old`, which was written before. With `afresh`, the file's past is dropped too."""
    with file.writing() as items:
        now_s, parts = time.time(), _parts(new)
        if afresh:
            items.drop_all_but("revoked", "drift")  # earlier drift states are not written again, and pins need them
            items.retire("drift", items.keys_in_effect("drift"), now_s)
        for kind, (source, listed) in parts.items():
            before = _parts(old)[kind] if old else None
            if before is None or before[0] is not source:
                _write_kind(items, kind, listed(), before[1]() if before else None, now_s)
        ended = datetime.fromtimestamp(now_s, UTC)
        # Those that came and went between two writes.
        passed = new.snapshot.offsets.after(old.snapshot.offsets.highest_id if old else 0)
        offsets = (LocalOffset(number, key, _NO_SET, offset, ended) for key, number, offset in passed)
        items.put("offset", [_item("offset", str(each.id), each, now_s) for each in offsets], replace=False)
        items.drop_retired(now_s - PINS_IN_MEMORY.total_seconds())


def _parts(memory: Memory) -> dict[str, tuple[object, Callable[[], Mapping[str, object]]]]:
    """For each kind: an object that is replaced when it changes, and its items by key."""
    snapshot = memory.snapshot
    return {
        "set": (snapshot.sets, lambda: {str(number): each for number, each in snapshot.sets.items()}),
        "offset": (snapshot.offsets, lambda: {str(each.id): each for each in snapshot.offsets.last.values()}),
        "drift": (snapshot.drift, lambda: {str(each.id): each for each in snapshot.drift.values()}),
        "weather": (memory.watches, lambda: memory.watches),
        "sensors": (snapshot.sensors, lambda: snapshot.sensors),
        "token": (snapshot.principals, lambda: snapshot.principals),
        "revoked": (memory.revoked, lambda: dict.fromkeys(memory.revoked, True)),
        "marks": (memory.marks, lambda: {"": memory.marks}),
    }


def _write_kind(
    items: Items, kind: str, new: Mapping[str, object], old: Mapping[str, object] | None, now_s: float
) -> None:
    present = items.keys_in_effect(kind) if old is None else set(old)
    if old is None:
        old = {key: new.get(key) for key in present} if kind in _NEVER_CHANGING else {}
    items.put(kind, [_item(kind, key, value) for key, value in new.items() if old.get(key) is not value])
    if kind != "revoked":  # a command may have added to those
        items.retire(kind, present - new.keys(), now_s)


def _item(kind: str, key: str, value: object, retired_s: float | None = None) -> Item:
    return Item(key, _KINDS[kind].dump_json(value).decode(), retired_s)
