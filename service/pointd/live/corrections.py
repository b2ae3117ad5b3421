"""Answers for the control system, computed from one snapshot and nothing else."""

import time

import orjson

from pointd.formats.text import parse_json
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.questions import TargetAngles, TargetQuestion, TrajectoryQuestion
from pointd.live.snapshot import Pins, Snapshot, SnapshotPart
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET
from pointd.runtime.workers import Chunks, in_chunks, joined
from pointd.tracking import answers
from pointd.tracking.answers import Answer


def correction(snapshot: Snapshot, key: ConfigurationKey, pins: Pins | None, angles: TargetAngles) -> Answer:
    """Where to drive for one target. Every single correction enters here, from the route and from its fast path."""
    az, el, ha, dec, flipped = angles
    inputs = snapshot.serving(key, pins).inputs_at(time.time())
    return answers.correction(inputs, TO_ENCODERS.checked(az, el, ha, dec, flipped))


def target(snapshot: Snapshot, telescope: str, q: TargetQuestion) -> Answer:
    """What the beam is on at these encoder readings."""
    inputs = snapshot.serving(q.key(telescope), q.pins).inputs_at(time.time())
    angles = TO_TARGET.checked(q.encoder_az_deg, q.encoder_el_deg, q.encoder_ha_deg, q.encoder_dec_deg, q.flipped)
    return answers.target(inputs, angles)


def trajectory(snapshot: Snapshot, telescope: str, q: TrajectoryQuestion) -> Chunks:
    """Many corrections as JSON, written a field at a time so that no step holds the interpreter for long."""
    inputs = snapshot.serving(q.key(telescope), q.pins).inputs_at(time.time())
    answer = answers.trajectory(inputs, TO_ENCODERS.checked(q.az_deg, q.el_deg, q.ha_deg, q.dec_deg, q.flipped))
    members = [orjson.dumps({name: value}, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for name, value in answer.items()]
    return in_chunks(b"{%b}" % b",".join(members))


def long_trajectory(part: SnapshotPart, body: Chunks) -> Chunks:
    """The same from a body that is still to be parsed, for a worker process."""
    return trajectory(part.snapshot(), part.telescope, TrajectoryQuestion.parse(parse_json(joined(body))))
