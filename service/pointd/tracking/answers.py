"""Answers to a control system: the transform's numbers and flags, and what they rest on."""

from itertools import product
from typing import Any

import numpy as np

from pointd.maths import SCALAR, Named
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET, CheckedAngles
from pointd.pointing.transform import forward
from pointd.tracking.in_effect import DRIFT_FIELDS, CorrectionInputs

Answer = dict[str, Any]
"""With the fields of one of the classes in `schemas`."""


def correction(inputs: CorrectionInputs, angles: CheckedAngles, both: bool = False) -> Answer:
    """For one target. HA and Dec come with it for an equatorial mount or target, or if `both` is set."""
    model, frame = inputs.model, angles.frame
    both = both or angles.needs_both_frames(model.mount)
    numbers, flags = forward(SCALAR, model, inputs.curve, frame, both, angles.lon, angles.lat, angles.flipped)
    raised = (*inputs.flags, *_raised(flags, both)) if any(flags.values()) else inputs.flags
    return {**inputs.provenance, **numbers, "flags": raised}


def trajectory(inputs: CorrectionInputs, angles: CheckedAngles) -> Answer:
    """For many targets. The numbers are numpy arrays, and each point has its own flags."""
    both = angles.needs_both_frames(inputs.model.mount)
    numbers, flags = TO_ENCODERS.apply(inputs.model, inputs.curve, angles, both)
    # There are few combinations of flags, so the points share a list for each.
    combinations = (dict(zip(flags, each, strict=True)) for each in product((False, True), repeat=len(flags)))
    lists = [(*inputs.flags, *_raised(each, both)) for each in combinations]
    choices = np.ravel_multi_index(list(flags.values()), [2] * len(flags))
    whole: Answer = dict(inputs.provenance)
    whole |= {name: [whole[name]] * choices.size for name in DRIFT_FIELDS if name not in numbers}
    return {**whole, **numbers, "flags": [lists[each] for each in choices.tolist()]}


def target(inputs: CorrectionInputs, angles: CheckedAngles) -> Answer:
    """The direction that the beam is on, for one pair of encoder readings."""
    numbers, flags = TO_TARGET.apply(inputs.model, inputs.curve, angles, both=True)
    return {**inputs.provenance, **numbers, "flags": (*inputs.flags, *_raised(flags, both=True))}


def flag_names(flags: Named, both: bool) -> list[str]:
    """`near_pole` is about HA and Dec, so an answer without those does without it."""
    return [name for name in flags if both or name != "near_pole"]


def _raised(flags: Named, both: bool) -> list[str]:
    return [name for name in flag_names(flags, both) if flags[name]]
