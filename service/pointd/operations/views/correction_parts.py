"""A served correction, taken apart."""

import time
from dataclasses import dataclass, replace
from itertools import pairwise

from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.questions import TargetAngles
from pointd.live.snapshot import Snapshot
from pointd.pointing import CoefficientSet
from pointd.pointing.checked_transform import TO_ENCODERS
from pointd.pointing.model import model_of
from pointd.tracking import answers
from pointd.tracking.answers import Answer


@dataclass(frozen=True)
class CorrectionParts:
    active: InstalledSet
    answer: Answer
    """What a control system is told at this instant."""
    parts: dict[str, dict[str, float]]
    """For refraction, model, sensors, drift and offset: what it adds to each `delta_` field of the answer."""


def correction_parts(snapshot: Snapshot, key: ConfigurationKey, target: TargetAngles) -> CorrectionParts:
    """Each part is what the answer gains when it joins those before it, so the parts add up exactly."""
    active, angles, now_s = snapshot.active_set(key), TO_ENCODERS.checked(*target), time.time()
    ready = snapshot.serving(key).frozen_at(now_s)
    served = ready.inputs_at(now_s)
    sensed = replace(ready, local_offset=None).inputs_at(now_s).model
    models = {
        "refraction": model_of(active.geometry, CoefficientSet()),
        "model": ready.model,
        "sensors": sensed.under({}, drift=None),
        "drift": sensed.under({}, drift=served.model.drift),
        "offset": served.model,
    }
    so_far = [answers.correction(replace(served, model=each), angles) for each in models.values()]
    nothing = {name: 0.0 for name in so_far[-1] if name.startswith("delta_")}
    gains = ({name: after[name] - before[name] for name in nothing} for before, after in pairwise([nothing, *so_far]))
    return CorrectionParts(active, so_far[-1], dict(zip(models, gains, strict=True)))
