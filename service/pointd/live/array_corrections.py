"""One tick of an array: a correction for each of many telescopes, all from one snapshot."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, Any, TypeAlias, TypeVar

from pydantic import Discriminator, Field, Tag

from pointd.errors import InputError, NotFoundError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.recalling import NotInMemoryError, Recall
from pointd.live.snapshot import Pins, Snapshot
from pointd.pointing.checked_transform import TO_ENCODERS
from pointd.tracking import answers
from pointd.tracking.answers import Answer
from pointd.tracking.in_effect import DRIFT_FIELDS, Provenance
from pointd.tracking.schemas import HA_DEC_FIELDS, Correction
from pointd.validation import NO_LOCAL_OFFSET, Flag, Id, Input, Number, OffsetPin

MOST_TELESCOPES = 5000

_key_of = partial(tuple.__new__, ConfigurationKey)
"""As `ConfigurationKey._make`, in a third of the time."""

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
        axes = ("az_deg", "el_deg", "ha_deg", "dec_deg")
        az, el, ha, dec = (None if getattr(question, name) is None else question.each(name) for name in axes)
        self._angles = TO_ENCODERS.checked(az, el, ha, dec, False)
        mounts = (snapshot.config.telescopes[name].mount for name in question.telescopes)
        self._both = self._angles.frame != "altaz" or "equatorial" in mounts
        names = [name for name in Correction.model_fields if self._both or name not in HA_DEC_FIELDS]
        self._unanswered = dict.fromkeys(names) | {"flags": ("no_answer",)}
        self._numbers: list[Mapping[str, Any]] = []
        self._provenance: list[Mapping[str, Any]] = []
        self._errors: list[dict[str, Any]] = []
        self.lacking: list[Recall] = []
        """What its pins name that is not in memory."""

    def steps(self) -> Iterator[None]:
        question, angles, now_s = self._question, self._angles, time.time()
        serving, frame, both = self._snapshot.serving, angles.frame, self._both
        keys = map(_key_of, zip(question.telescopes, question.each("receiver"), question.each("focus"), strict=True))
        for key, pins, lon, lat, flipped in zip(
            keys, question.pins(), angles.lon.tolist(), angles.lat.tolist(), question.each("flipped"), strict=True
        ):
            try:
                inputs = serving(key, pins).inputs_at(now_s)
            except NotFoundError as error:  # one antenna with no set must not stop the array
                self._errors.append({"index": len(self._numbers), "telescope": key.telescope, "detail": str(error)})
                self.lacking += [error.wanted] if isinstance(error, NotInMemoryError) else []
                self._numbers.append(self._unanswered)
                self._provenance.append(self._unanswered)
            else:
                self._numbers.append(answers.numbers_and_flags(inputs, frame, both, lon, lat, flipped))
                self._provenance.append(inputs.provenance)
            yield

    def answer(self) -> Answer:
        """A list for each field, once the steps are done."""
        columns = {
            name: [row[name] for row in (self._provenance if name in Provenance.__annotations__ else self._numbers)]
            for name in self._unanswered
        }
        for place, row in enumerate(self._numbers):
            if DRIFT_FIELDS[0] in row:
                for name in DRIFT_FIELDS:
                    columns[name][place] = row[name]
        return {"telescopes": self._question.telescopes, **columns, "errors": self._errors}
