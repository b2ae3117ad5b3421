"""Answers for the control system, computed from one snapshot and nothing else."""

import time

import orjson

from pointd.formats.text import parse_json
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.questions import CorrectionQuestion, TargetAngles, TargetQuestion, TrajectoryQuestion
from pointd.live.snapshot import Pins, Snapshot, SnapshotPart
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET
from pointd.runtime.workers import Chunks, in_chunks, joined
from pointd.tracking import answers, icrs
from pointd.tracking.answers import Answer


def correction(snapshot: Snapshot, key: ConfigurationKey, pins: Pins | None, angles: TargetAngles) -> Answer:
    """Where to drive for one target. Every single correction enters here, from the route and from its fast path."""
    az, el, ha, dec, flipped = angles
    inputs = snapshot.serving(key, pins).inputs_at(time.time())
    return answers.correction(inputs, TO_ENCODERS.checked(az, el, ha, dec, flipped))


def asked_correction(snapshot: Snapshot, telescope: str, q: CorrectionQuestion) -> Answer:
    """As `correction`, but the target may be in the ICRS."""
    if not icrs.is_asked(vars(q)):
        return correction(snapshot, q.key(telescope), q.pins, q.angles)
    inputs = snapshot.serving(q.key(telescope), q.pins).inputs_at(now_s := time.time())
    return answers.correction(*icrs.seen(inputs, vars(q), now_s))


def target(snapshot: Snapshot, telescope: str, q: TargetQuestion) -> Answer:
    """What the beam is on at these encoder readings."""
    inputs = snapshot.serving(q.key(telescope), q.pins).inputs_at(time.time())
    angles = TO_TARGET.checked(q.encoder_az_deg, q.encoder_el_deg, q.encoder_ha_deg, q.encoder_dec_deg, q.flipped)
    return answers.target(inputs, angles)


def trajectory(snapshot: Snapshot, telescope: str, q: TrajectoryQuestion) -> Chunks:
    """Many corrections as JSON, written a field at a time so that no step holds the interpreter for long."""
    inputs = snapshot.serving(q.key(telescope), q.pins).inputs_at(time.time())
    if icrs.is_asked(vars(q)):
        inputs, angles = icrs.seen(inputs, vars(q), time.time())
    else:
        angles = TO_ENCODERS.checked(q.az_deg, q.el_deg, q.ha_deg, q.dec_deg, q.flipped)
    answer = answers.trajectory(inputs, angles.as_many())
    members = [orjson.dumps({name: value}, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1] for name, value in answer.items()]
    return in_chunks(b"{%b}" % b",".join(members))


def long_trajectory(part: SnapshotPart, body: Chunks) -> Chunks:
    """The same from a body that is still to be parsed, for a worker process."""
    return trajectory(part.snapshot(), part.telescope, TrajectoryQuestion.parse(parse_json(joined(body))))
