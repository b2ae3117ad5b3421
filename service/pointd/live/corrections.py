"""Answers for the control system, computed from one snapshot and nothing else."""

import time
from collections import Counter
from collections.abc import Sequence
from typing import Annotated

import orjson
from pydantic import Field, model_validator

from pointd.errors import InputError
from pointd.formats.text import parse_json
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Pins, Snapshot, SnapshotPart
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET
from pointd.runtime.workers import Chunks, in_chunks, joined
from pointd.tracking import answers
from pointd.tracking.answers import Answer
from pointd.tracking.in_effect import CorrectionInputs
from pointd.tracking.snapshot_document import SnapshotConfiguration, SnapshotOffset, SnapshotWeather, TelescopeSnapshot
from pointd.validation import Flag, Id, Input, Label, Number, OffsetPin, pinning_null_offset

MOST_POINTS = 100_000

_Angles = Annotated[list[Number], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)]


class Question(Input):
    """Whose coefficients to use; and, optionally, what an earlier answer named."""

    receiver: Label
    focus: Label
    coefficient_set: Id | None = None
    weather_reading: Label | None = None
    local_offset: OffsetPin | None = None
    """`none` pins that there is none."""

    @property
    def pins(self) -> Pins | None:
        pins = Pins(self.coefficient_set, self.weather_reading, self.local_offset)
        return None if pins == Pins() else pins

    def inputs_at(self, snapshot: Snapshot, telescope: str) -> CorrectionInputs:
        return snapshot.serving(ConfigurationKey(telescope, self.receiver, self.focus), self.pins).inputs_at(
            time.time()
        )


class CorrectionQuestion(Question):
    az_deg: float | None = None
    el_deg: float | None = None
    ha_deg: float | None = None
    dec_deg: float | None = None
    flipped: bool = False


class TrajectoryQuestion(Question):
    az_deg: _Angles | None = None
    el_deg: _Angles | None = None
    ha_deg: _Angles | None = None
    dec_deg: _Angles | None = None
    flipped: Annotated[list[Flag], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)] | Flag = False

    _null_offset = model_validator(mode="before")(staticmethod(pinning_null_offset))


class TargetQuestion(Question):
    encoder_az_deg: float | None = None
    encoder_el_deg: float | None = None
    encoder_ha_deg: float | None = None
    encoder_dec_deg: float | None = None
    flipped: bool = False
    """Only for readings that are not in the mount's own axes, which show it by themselves."""


def single_valued(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """A query's parameters. Taking the last of two azimuths would be a guess."""
    query = dict(pairs)
    if len(query) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"{name[:60]!r} is given more than once. For several targets, post a trajectory.")
    return query


def correction(snapshot: Snapshot, telescope: str, q: CorrectionQuestion) -> Answer:
    inputs = q.inputs_at(snapshot, telescope)
    return answers.correction(inputs, *TO_ENCODERS.checked(q.az_deg, q.el_deg, q.ha_deg, q.dec_deg, q.flipped))


def target(snapshot: Snapshot, telescope: str, q: TargetQuestion) -> Answer:
    inputs = q.inputs_at(snapshot, telescope)
    asked = TO_TARGET.checked(q.encoder_az_deg, q.encoder_el_deg, q.encoder_ha_deg, q.encoder_dec_deg, q.flipped)
    return answers.target(inputs, asked)


def trajectory(snapshot: Snapshot, telescope: str, q: TrajectoryQuestion) -> Chunks:
    """As JSON, written a field at a time so that no step holds the interpreter for long."""
    inputs = q.inputs_at(snapshot, telescope)
    answer = answers.trajectory(inputs, TO_ENCODERS.checked(q.az_deg, q.el_deg, q.ha_deg, q.dec_deg, q.flipped))
    members = [orjson.dumps({name: value}, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for name, value in answer.items()]
    return in_chunks(b"{%b}" % b",".join(members))


def long_trajectory(part: SnapshotPart, body: Chunks) -> Chunks:
    """For a worker process."""
    return trajectory(part.snapshot(), part.telescope, TrajectoryQuestion.parse(parse_json(joined(body))))


def document(snapshot: Snapshot, telescope: str) -> TelescopeSnapshot:
    settings, now_s = snapshot.config.telescope(telescope), time.time()
    keys = (ConfigurationKey(telescope, each.receiver, each.focus) for each in settings.configurations)
    configurations = [
        SnapshotConfiguration(
            receiver=key.receiver,
            focus=key.focus,
            coefficient_set=ready.coefficient_set,
            coefficients=snapshot.active[key].coefficients,
            weather=[SnapshotWeather.of(each) for each in ready.refractions],
            local_offset=SnapshotOffset.of(ready_offset) if (ready_offset := ready.offset_at(now_s)) else None,
        )
        for key in keys
        if (ready := snapshot.ready.get(key))
    ]
    return TelescopeSnapshot(
        format=1,
        telescope=telescope,
        mount=settings.mount,
        latitude_deg=settings.latitude_deg,
        height_m=settings.height_m,
        configurations=configurations,
    )
