"""One tick of an array: a correction for each of many telescopes, all from one snapshot."""

import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import Discriminator, Field, Tag

from pointd.errors import InputError, NotFoundError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import Pins, Snapshot
from pointd.pointing.checked_transform import TO_ENCODERS
from pointd.tracking import answers
from pointd.tracking.answers import Answer
from pointd.validation import NO_LOCAL_OFFSET, Flag, Id, Input, Number, OffsetPin

MOST_TELESCOPES = 5000

Item = TypeVar("Item")
_Each: TypeAlias = Annotated[list[Item], Field(min_length=1, max_length=MOST_TELESCOPES, fail_fast=True)]
_AllOrEach: TypeAlias = Annotated[
    Annotated[Item, Tag("[one]")] | Annotated[_Each[Item], Tag("[each]")],
    Discriminator(lambda value: "[each]" if isinstance(value, list) else "[one]"),
]
_Name = Annotated[str, Field(min_length=1, max_length=200)]


class ArrayQuestion(Input):
    """A list has an item for each telescope, and a single value is for all."""

    telescopes: _Each[_Name]
    receiver: _AllOrEach[_Name]
    focus: _AllOrEach[_Name]
    az_deg: _AllOrEach[Number] | None = None
    el_deg: _AllOrEach[Number] | None = None
    ha_deg: _AllOrEach[Number] | None = None
    dec_deg: _AllOrEach[Number] | None = None
    flipped: _AllOrEach[Flag] = False
    coefficient_set: _Each[Id | None] | None = None
    weather_reading: _Each[_Name | None] | None = None
    local_offset: _Each[OffsetPin | None] | None = None
    """Beside a `coefficient_set`, null pins that there is none."""

    def each(self, name: str) -> Sequence[Any]:
        value = getattr(self, name)
        if not isinstance(value, list):
            return [value] * len(self.telescopes)
        if len(value) != len(self.telescopes):
            raise InputError(f"{name} has {len(value)} values, but there are {len(self.telescopes)} telescopes.")
        return value

    def pins(self) -> Sequence[Pins | None]:
        if not (self.coefficient_set or self.weather_reading or self.local_offset):
            return [None] * len(self.telescopes)
        return [
            Pins(installed, reading, NO_LOCAL_OFFSET if offset is None and installed and self.local_offset else offset)
            for installed, reading, offset in zip(*map(self.each, Pins._fields), strict=True)
        ]


class ArrayRequest:
    """Going through `steps` does the work, a telescope at a time, so that the caller can let others in between."""

    def __init__(self, snapshot: Snapshot, question: ArrayQuestion, who: Principal) -> None:
        self._snapshot, self._question = snapshot, question
        for name in question.telescopes if who.limited else ():
            who.check_telescope(name)
        for name in set(question.telescopes) - snapshot.config.telescopes.keys():
            snapshot.config.telescope(name)
        names = ("az_deg", "el_deg", "ha_deg", "dec_deg")
        az, el, ha, dec = (None if getattr(question, name) is None else question.each(name) for name in names)
        self._asked = TO_ENCODERS.checked(az, el, ha, dec, False)
        mounts = (snapshot.config.telescopes[name].mount for name in question.telescopes)
        self._both = self._asked.frame != "altaz" or "equatorial" in mounts
        self._rows: list[tuple[Any, ...]] = []
        self._errors: list[dict[str, Any]] = []

    def steps(self) -> Iterator[None]:
        question, now_s, (frame, lons, lats, _) = self._question, time.time(), self._asked
        serving, both, rows = self._snapshot.serving, self._both, self._rows
        keys = map(ConfigurationKey, question.telescopes, question.each("receiver"), question.each("focus"))
        for key, pins, lon, lat, flipped in zip(
            keys, question.pins(), lons.tolist(), lats.tolist(), question.each("flipped"), strict=True
        ):
            try:
                rows.append(answers.row(serving(key, pins).inputs_at(now_s), frame, both, lon, lat, flipped))
            except NotFoundError as error:  # one antenna with no set must not stop the array
                self._errors.append({"index": len(rows), "telescope": key.telescope, "detail": str(error)})
                rows.append((("no_answer",), *[None] * (len(answers.row_names(both)) - 1)))
            yield

    def answer(self) -> Answer:
        """Once the steps are done."""
        columns = dict(zip(answers.row_names(self._both), zip(*self._rows, strict=True), strict=True))
        return {"telescopes": self._question.telescopes, **columns, "errors": self._errors}
