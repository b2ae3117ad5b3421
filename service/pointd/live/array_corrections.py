"""One tick of an array: a correction for each of many telescopes, all from one snapshot."""

import time
from collections.abc import Generator, Hashable, Iterator, Sequence
from functools import partial
from math import nan
from typing import Annotated, Any, TypeAlias, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag

from pointd.arrays import Floats
from pointd.errors import InputError, NotFoundError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.lineup import Lineup
from pointd.live.lineup_now import LineupNow
from pointd.live.principal import Principal
from pointd.live.recalling import NotInMemoryError, Recall
from pointd.live.snapshot import Pins, Snapshot
from pointd.pointing.checked_transform import TO_ENCODERS, CheckedAngles
from pointd.pointing.stacking import STACKED
from pointd.pointing.transform import forward
from pointd.tracking import answers
from pointd.tracking.answers import Answer
from pointd.tracking.in_effect import DRIFT_FIELDS
from pointd.tracking.schemas import HA_DEC_FIELDS, Correction
from pointd.validation import NO_LOCAL_OFFSET, Flag, Id, Input, Number, OffsetPin

MOST_TELESCOPES = 5000

_MOST_LINEUPS = 32
"""So many sub-arrays can take turns without any being lined up again, if they have two whole arrays between them."""
_NUMBERS = ("refraction_arcsec", *(name for name in Correction.model_fields if name.startswith(("delta_", "encoder_"))))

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

    def without_angles(self, pinned: bool = True) -> Hashable:
        pins = (getattr(self, name) if pinned else None for name in Pins._fields)
        asked = (self.telescopes, self.receiver, self.focus, *pins)
        return tuple(tuple(each) if isinstance(each, list) else each for each in asked)

    def pins(self) -> Sequence[Pins | None]:
        if not (self.coefficient_set or self.weather_reading or self.local_offset):
            return [None] * len(self.telescopes)
        return [
            Pins(installed, reading, NO_LOCAL_OFFSET if offset is None and installed and self.local_offset else offset)
            for installed, reading, offset in zip(*map(self.each, Pins._fields), strict=True)
        ]


class ArrayRequest:
    """Going through `steps` does the work, a little at a time, so that the caller can let others in between."""

    def __init__(self, snapshot: Snapshot, question: ArrayQuestion, who: Principal) -> None:
        self._snapshot, self._question, self._now_s = snapshot, question, time.time()
        for name in set(question.telescopes).difference(who.telescopes) if who.limited else ():
            who.check_telescope(name)
        self._name = question.without_angles()
        self._last: LineupNow | None = snapshot.recent_lineups.get(self._name)
        for name in () if self._last else set(question.telescopes) - snapshot.config.telescopes.keys():
            snapshot.config.telescope(name)
        axes = ("az_deg", "el_deg", "ha_deg", "dec_deg")
        az, el, ha, dec = (None if getattr(question, name) is None else question.each(name) for name in axes)
        self._angles = TO_ENCODERS.checked(az, el, ha, dec, question.flipped and question.each("flipped"))
        self.answer: Answer = {}
        """A list or an array for each field, once the steps are done. NaN stands for null."""
        self.lacking: list[Recall] = []
        """What its pins name that is not in memory."""

    def steps(self) -> Iterator[None]:
        now = self._last
        if now is None or not now.holds(self._snapshot, self._now_s):
            now = self._just_answered() or (yield from self._lined_up())
            self._snapshot.recent_lineups.size = min(2 * MOST_TELESCOPES // len(now.flags), _MOST_LINEUPS)
            self._snapshot.recent_lineups.put(self._name, now)
        lineup = now.lineup
        both = self._angles.frame != "altaz" or lineup.has_equatorial
        numbers, flags = self._stacked(now, both)
        provenance = now.provenance
        self.answer = {"telescopes": self._question.telescopes, **numbers, **provenance, "flags": flags, "errors": []}
        if (apart := np.flatnonzero(np.isnan(numbers["refraction_arcsec"]))).size:
            self.answer |= {name: list(each) for name, each in provenance.items()}
            for place in apart.tolist():
                self._answer_apart(lineup, place, both)
                yield

    def _just_answered(self) -> LineupNow | None:
        """A scan usually pins the answer before it, and then all that it needs is at hand."""
        snapshot, question = self._snapshot, self._question
        last: LineupNow | None = snapshot.recent_lineups.get(question.without_angles(pinned=False))
        if not last:
            return None
        given = last.provenance
        if None in given["coefficient_set"] or any(getattr(question, name) != given[name] for name in Pins._fields):
            return None
        held = last.held(question.pins())
        return held if held.holds(snapshot, self._now_s) else None

    def _lined_up(self) -> Generator[None, None, LineupNow]:
        snapshot, question, lineup = self._snapshot, self._question, self._last and self._last.lineup
        if not lineup or not lineup.holds(snapshot, self._now_s):
            names = zip(question.telescopes, question.each("receiver"), question.each("focus"), strict=True)
            lineup = Lineup(snapshot, list(map(_key_of, names)), question.pins(), self._now_s)
            yield from lineup.steps(snapshot)
        now = LineupNow(lineup, snapshot, self._now_s)
        yield from now.steps(snapshot)
        return now

    def _stacked(self, now: LineupNow, both: bool) -> tuple[dict[str, Floats], list[tuple[str, ...]]]:
        angles, count, flags = self._angles, len(now.flags), list(now.flags)
        numbers = {name: np.full(count, nan) for name in _NUMBERS if both or name not in HA_DEC_FIELDS}
        numbers |= {name: np.zeros(count) for name in DRIFT_FIELDS[:2]}
        numbers["expected_error_arcsec"] = now.lineup.expected_error_arcsec.copy()
        numbers["weather_age_s"] = np.maximum(self._now_s - now.weather_time_s, 0)
        for places, model, curves in now.stacks:
            flipped = angles.flipped is not False and angles.flipped[places]
            own, raised = forward(
                STACKED, model, curves, angles.frame, both, angles.lon[places], angles.lat[places], flipped
            )
            for name, values in own.items():
                numbers[name][places] = values
            for name in answers.flag_names(raised, both):
                for place in places[raised[name]].tolist():
                    flags[place] += (name,)
        return numbers, flags

    def _answer_apart(self, lineup: Lineup, place: int, both: bool) -> None:
        """For an antenna whose refraction must be traced for it alone; or with no set, which must not stop the rest."""
        key, angles, answer = lineup.keys[place], self._angles, self.answer
        try:
            inputs = self._snapshot.serving(key, lineup.pins[place]).inputs_at(self._now_s)
        except NotFoundError as error:
            answer["errors"].append({"index": place, "telescope": key.telescope, "detail": str(error)})
            self.lacking += [error.wanted] if isinstance(error, NotInMemoryError) else []
            row: Answer = dict.fromkeys(answer.keys() - {"telescopes", "errors"}) | {"flags": ("no_answer",)}
        else:
            flipped = angles.flipped is not False and bool(angles.flipped[place])
            own = CheckedAngles(angles.frame, float(angles.lon[place]), float(angles.lat[place]), flipped)
            row = answers.correction(inputs, own, both)
        for name, value in row.items():
            answer[name][place] = value
