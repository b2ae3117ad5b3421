"""Answers for the control system, computed from one snapshot and nothing else."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np

from pointd.operations.readings import DEFAULT_READING, reading_named
from pointd.operations.snapshot import Key, Snapshot
from pointd.pointing import Correction, Corrector, Target
from pointd.validation import Id, Input, Label, OffsetPin

_EQUATORIAL_ANSWERS = (
    "delta_ha_arcsec",
    "delta_dec_arcsec",
    "delta_cross_dec_arcsec",
    "encoder_ha_deg",
    "encoder_dec_deg",
    "near_pole",
)


class Question(Input):
    """Whose coefficients to use; and, optionally, what an earlier answer named."""

    receiver: Label
    focus: Label
    coefficient_set: Id | None = None
    weather_reading: Label | None = None
    local_offset: OffsetPin | None = None
    """`none` pins that there is none."""

    def angles(self) -> dict[str, Any]:
        """The fields that a subclass adds."""
        return {name: value for name, value in self if name not in Question.model_fields and value is not None}


@dataclass(frozen=True)
class _Footing:
    """What an answer rests on."""

    corrector: Corrector
    provenance: dict[str, Any]
    flags: list[str]


def correction(snapshot: Snapshot, telescope: str, question: Question) -> dict[str, Any]:
    """Numbers for one target, or lists for a trajectory."""
    footing, angles = _footing(snapshot, telescope, question), question.angles()
    only_altaz = "ha_deg" not in angles and snapshot.config.telescopes[telescope].mount == "altaz"
    return _answer(footing.corrector.correct(**angles), footing, without=_EQUATORIAL_ANSWERS if only_altaz else ())


def target(snapshot: Snapshot, telescope: str, question: Question) -> dict[str, Any]:
    footing = _footing(snapshot, telescope, question)
    return _answer(footing.corrector.target(**question.angles()), footing)


def _footing(snapshot: Snapshot, telescope: str, question: Question) -> _Footing:
    key, config, now = Key(telescope, question.receiver, question.focus), snapshot.config, datetime.now(UTC)
    pinned_set, pinned_reading = question.coefficient_set, question.weather_reading
    installed = snapshot.active_set(key) if pinned_set is None else snapshot.set_of(key, pinned_set)
    reading = (
        reading_named(pinned_reading, config, telescope) if pinned_reading else snapshot.reading_for(telescope, now)
    )
    pinned_offset = question.local_offset
    local = (
        snapshot.offset_in_effect(installed, now)
        if pinned_offset is None
        else snapshot.pinned_offset(key, pinned_offset)
    )
    ready = not (pinned_set or pinned_reading or local)
    station = reading.station if reading else None
    corrector = snapshot.correctors[key, station] if ready else snapshot.corrector(installed, reading, local)

    provenance = {
        "coefficient_set": installed.id,
        "weather_reading": reading.id if reading else DEFAULT_READING,
        "weather_age_s": reading.age_s(now) if reading else None,
        "local_offset": local.id if local else None,
        "local_offset_cross_arcsec": local.offset.cross_arcsec if local else 0.0,
        "local_offset_along_arcsec": local.offset.along_arcsec if local else 0.0,
    }
    flags = {
        "weather_default": reading is None,
        "weather_stale": reading and reading.is_stale(now, config),
        "weather_suspect": reading and reading.suspicion,
        "weather_fallback": station and station != config.telescopes[telescope].weather_station,
    }
    return _Footing(corrector, provenance, [name for name, raised in flags.items() if raised])


def _answer(result: Correction | Target, footing: _Footing, without: tuple[str, ...] = ()) -> dict[str, Any]:
    numbers = {
        name: np.asarray(value).tolist() for name, value in vars(result).items() if name not in ("flags", *without)
    }
    flags = [list(footing.flags) for _ in range(np.size(result.refraction_arcsec))]
    for name, raised in result.flags.items():
        for index in np.flatnonzero(raised & (name not in without)):
            flags[index].append(name)
    return numbers | footing.provenance | {"flags": flags if np.ndim(result.refraction_arcsec) else flags[0]}
