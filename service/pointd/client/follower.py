"""Corrections computed in the caller's process, from a snapshot that a thread keeps current."""

import logging
import os
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np
from pydantic import ValidationError

from pointd.arrays import within
from pointd.client.cache import Cache
from pointd.client.calls import Direction, Directions, Encoders, checked, known_names, path_of
from pointd.connection import Connection, Request, Trust
from pointd.errors import InputError, NotFoundError, PointdError, UnavailableError, listing
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET, CheckedAngles
from pointd.tracking import answers, icrs
from pointd.tracking.in_effect import CorrectionInputs, ReadyConfiguration
from pointd.tracking.schemas import Correction, Target, Trajectory
from pointd.tracking.snapshot_document import FORMAT_HEADER, TIME_HEADER, TelescopeSnapshot
from pointd.tracking.snapshot_format import NEWEST_FORMAT
from pointd.validation import explain

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Copy:
    """The snapshot and what is known about it, replaced whole so that readers need no lock."""

    ready: Mapping[tuple[str, str], ReadyConfiguration]
    clock_s: float
    """The server's time less our monotonic time. So this machine's clock may be wrong, or step."""
    confirmed_s: float = -inf
    tag: str = ""
    problem: str | None = None
    document: TelescopeSnapshot | None = None
    lost: frozenset[tuple[str, str]] = frozenset()
    """The receivers and foci for which the server no longer has a set. They keep their last one."""


class _Local(ABC):
    def correction(self, receiver: str, focus: str, **target: Unpack[Direction]) -> Correction:
        """Compute where to drive for one target in vacuum, as the server would to 1e-6″.

        The angles, units and limits are those of `Corrector.correct`. NotFoundError if there is no approved set.
        """
        return Correction(**answers.correction(*self._asked(receiver, focus, target, one=True)))

    def trajectory(self, receiver: str, focus: str, **targets: Unpack[Directions]) -> Trajectory:
        """The same for lists or arrays of targets."""
        answer = answers.trajectory(*self._asked(receiver, focus, targets, one=False))
        answer |= {name: each.tolist() for name, each in answer.items() if isinstance(each, np.ndarray)}
        answer["flags"] = list(map(list, answer["flags"]))
        # These numbers are our own, and checking each would take longer than computing it.
        return Trajectory.model_construct(**answer)

    def target(self, receiver: str, focus: str, **readings: Unpack[Encoders]) -> Target:
        """What the beam is on at these encoder readings."""
        return Target(**answers.target(self._inputs(receiver, focus), checked(TO_TARGET, readings, one=True)))

    def _asked(
        self, receiver: str, focus: str, given: Mapping[str, Any], one: bool
    ) -> tuple[CorrectionInputs, CheckedAngles]:
        if given.keys().isdisjoint(icrs.FIELDS):
            angles = checked(TO_ENCODERS, given, one)
            return self._inputs(receiver, focus), angles
        known_names(TO_ENCODERS, given)
        inputs, angles = icrs.seen(self._inputs(receiver, focus), given, self._now_s())
        return inputs, angles.as_one() if one else angles.as_many()

    @abstractmethod
    def _now_s(self) -> float:
        """By the server's clock."""

    @abstractmethod
    def _inputs(self, receiver: str, focus: str) -> CorrectionInputs: ...


class Follower(_Local):
    """Gives the server's answers for one telescope, and never waits for the network to do so.

    Making one fetches the first snapshot. If that fails, it starts from `cache`, a file that it keeps
    current; without one, it raises. Answers have the flag `snapshot_stale` while refreshing fails, and so do those
    for a receiver whose set the server has lost.
    """

    def __init__(
        self,
        url: str,
        token: str | None,
        telescope: str,
        *,
        interval_s: float = 1.0,
        timeout_s: float = 2.0,
        cache: str | os.PathLike[str] | None = None,
        trust: Trust = None,
    ) -> None:
        within("interval_s", interval_s, 0.01, 3600)
        within("timeout_s", timeout_s, 0.001, 3600)
        self._telescope, self._interval_s, self._timeout_s = telescope, interval_s, timeout_s
        self._cache = None if cache is None else Cache(Path(cache))
        self._connection, self._stop = Connection(url, token, retries=1, trust=trust), threading.Event()
        try:
            self._copy = self._first_copy()
        except BaseException:
            self._connection.close()
            raise
        self._thread = threading.Thread(target=self._follow, name=f"pointd follower of {telescope}", daemon=True)
        self._thread.start()

    @property
    def age_s(self) -> float:
        """Since the server last confirmed the snapshot; infinite for one that came from the cache."""
        return time.monotonic() - self._copy.confirmed_s

    @property
    def problem(self) -> str | None:
        """Why the last refresh failed, if it did; or which sets the server has lost."""
        copy = self._copy
        lost = f"The server no longer has a set for {listing(sorted(map('/'.join, copy.lost)))}."
        return copy.problem or (lost if copy.lost else None)

    def held(self) -> "Held":
        """Answers that keep the present sets, weather, offsets, sensors and drift: for the length of a scan."""
        copy = self._copy
        now_s = copy.clock_s + time.monotonic()
        return Held(self, {which: ready.frozen_at(now_s) for which, ready in copy.ready.items()})

    def close(self) -> None:
        """Stops refreshing."""
        self._stop.set()
        self._thread.join()
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _inputs(
        self, receiver: str, focus: str, among: Mapping[tuple[str, str], ReadyConfiguration] | None = None
    ) -> CorrectionInputs:
        copy, now_s = self._copy, time.monotonic()
        among = copy.ready if among is None else among
        if (receiver, focus) not in among:
            raise NotFoundError(
                f"{self._telescope} has no approved set for {receiver}/{focus}. "
                f"With a set, as receiver/focus: {listing(map('/'.join, among))}."
            )
        inputs = among[receiver, focus].inputs_at(copy.clock_s + now_s)
        if (
            copy.problem
            or (copy.lost and (receiver, focus) in copy.lost)
            or now_s - copy.confirmed_s > self._interval_s + self._timeout_s
        ):
            return replace(inputs, flags=(*inputs.flags, "snapshot_stale"))
        return inputs

    def _now_s(self) -> float:
        return self._copy.clock_s + time.monotonic()

    def _first_copy(self) -> _Copy:
        cached, unusable = _Copy({}, time.time() - time.monotonic()), ""
        if self._cache and self._cache.file.exists():
            try:
                document = self._read(self._cache.file.read_bytes())
                cached = replace(cached, ready=document.ready(), document=document)
            except (OSError, PointdError) as error:
                unusable = f" And {self._cache.file} cannot be used. {error}"
        try:
            return self._refreshed(cached)
        except PointdError as error:
            if not (self._cache and cached.document):
                raise type(error)(error, unusable) from None
            logger.warning("Starting from %s. %s", self._cache.file, error)
            return replace(cached, problem=str(error))

    def _follow(self) -> None:
        while not self._stop.wait(self._interval_s):
            try:
                self._copy = self._refreshed(self._copy)
            except Exception as error:  # whatever it was, the telescope goes on, and so must this
                if not self._copy.problem:
                    logger.warning("Going on with the last snapshot of %s. %s", self._telescope, error)
                self._copy = replace(self._copy, problem=str(error) or repr(error))

    def _refreshed(self, copy: _Copy) -> _Copy:
        known = {FORMAT_HEADER: str(NEWEST_FORMAT)} | ({"If-None-Match": copy.tag} if copy.tag else {})
        request = Request("GET", path_of(self._telescope, "snapshot"), self._timeout_s, headers=known)
        response = self._connection.ask(request)
        now_s, content = time.monotonic(), None
        if TIME_HEADER not in response.headers:
            raise UnavailableError(f"{self._connection.url} answered without {TIME_HEADER}, and so not as pointd does.")
        if response.is_success:
            document, lost = _keeping_lost_sets(self._read(response.content), copy.document)
            if lost - copy.lost:
                logger.warning("The server has lost a set of %s. Going on with the last one.", self._telescope)
            copy = replace(copy, ready=document.ready(), document=document, lost=lost)
            content = document.model_dump_json().encode() if lost else response.content
        if self._cache:
            self._cache.keep(content)
        clock_s, tag = float(response.headers[TIME_HEADER]) - now_s, response.headers.get("ETag", "")
        return replace(copy, clock_s=clock_s, confirmed_s=now_s, tag=tag, problem=None)

    def _read(self, content: bytes) -> TelescopeSnapshot:
        try:
            snapshot = TelescopeSnapshot.model_validate_json(content)
        except ValidationError as error:
            raise InputError(f"The snapshot is damaged, or from a newer pointd: {explain(error.errors())}") from None
        if snapshot.telescope != self._telescope:
            raise InputError(f"The snapshot is of {snapshot.telescope}, not {self._telescope}.")
        return snapshot


def _keeping_lost_sets(
    new: TelescopeSnapshot, old: TelescopeSnapshot | None
) -> tuple[TelescopeSnapshot, frozenset[tuple[str, str]]]:
    """A set is never withdrawn, only replaced. So a server that lacks one has come back wrong."""
    served = {(each.receiver, each.focus) for each in new.configurations}
    kept = [each for each in old.configurations if (each.receiver, each.focus) not in served] if old else []
    if not (old and kept):
        return new, frozenset()
    whole: dict[str, object] = {"configurations": [*new.configurations, *kept], "format": max(new.format, old.format)}
    whole["longitude_deg"] = old.longitude_deg if new.longitude_deg is None else new.longitude_deg
    return new.model_copy(update=whole) if served else old, frozenset((each.receiver, each.focus) for each in kept)


class Held(_Local):
    """Answers that keep the sets, weather, offsets, sensors and drift of one instant. `Follower.held` makes one."""

    def __init__(self, follower: Follower, ready: Mapping[tuple[str, str], ReadyConfiguration]) -> None:
        self._follower, self._ready = follower, ready

    def _inputs(self, receiver: str, focus: str) -> CorrectionInputs:
        return self._follower._inputs(receiver, focus, self._ready)

    def _now_s(self) -> float:
        return self._follower._now_s()
