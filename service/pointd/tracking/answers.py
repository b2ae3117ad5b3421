"""Answers, with the field names that the routes document."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np

from pointd.maths import SCALAR, Value
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET, CheckedAngles
from pointd.pointing.frames import Frame
from pointd.pointing.transform import BACKWARD, BACKWARD_FLAGS, FLAGS, FORWARD, forward
from pointd.tracking.in_effect import CorrectionInputs

Answer = dict[str, Any]

_PROVENANCE = CorrectionInputs._fields[3:]


def correction(inputs: CorrectionInputs, frame: Frame, lon: float, lat: float, flipped: bool) -> Answer:
    """For angles that have been checked. Written out, since it is what a control system asks all night."""
    model, curve, flags, coefficient_set, reading, age_s, local_offset, cross, along = inputs
    both = frame != "altaz" or model.mount.kind != "altaz"
    values = forward(SCALAR, model, curve, frame, both, lon, lat, flipped)
    answer = {
        "delta_az_arcsec": values[4],
        "delta_el_arcsec": values[5],
        "delta_cross_el_arcsec": values[6],
        "encoder_az_deg": values[7],
        "encoder_el_deg": values[8],
        "refraction_arcsec": values[9],
        "coefficient_set": coefficient_set,
        "weather_reading": reading,
        "weather_age_s": age_s,
        "local_offset": local_offset,
        "local_offset_cross_arcsec": cross,
        "local_offset_along_arcsec": along,
        "flags": [*flags, *_raised(values, both)] if values[0] or values[1] or values[2] or values[3] else [*flags],
    }
    if both:
        answer.update(zip(FORWARD[6:], values[10:], strict=True))
    return answer


def row(inputs: CorrectionInputs, frame: Frame, both: bool, lon: float, lat: float, flipped: bool) -> tuple[Any, ...]:
    """The same as the values of `row_names`, which for thousands of antennas is lighter than a dict each."""
    values, flags = forward(SCALAR, inputs.model, inputs.curve, frame, both, lon, lat, flipped), inputs.flags
    if values[0] or values[1] or values[2] or values[3]:
        flags = (*flags, *_raised(values, both))
    return (flags,) + inputs[3:] + values[4:]  # noqa: RUF005 - unpacking is slower


def row_names(both: bool) -> tuple[str, ...]:
    return ("flags", *_PROVENANCE, *(FORWARD if both else FORWARD[:6]))


def trajectory(inputs: CorrectionInputs, asked: CheckedAngles) -> Answer:
    """With the numbers as numpy arrays."""
    both = asked.needs_both_frames(inputs.model.mount)
    values = TO_ENCODERS.apply(inputs.model, inputs.curve, asked, both)
    # Each point has one of sixteen lists of flags.
    bits = [1 << place for place in range(len(FLAGS))]
    choices = [(*inputs.flags, *_raised([code & bit for bit in bits], both)) for code in range(1 << len(FLAGS))]
    codes = np.dot(bits, values[: len(FLAGS)])
    flags = [choices[code] for code in codes.tolist()]
    return {**dict(zip(FORWARD, values[len(FLAGS) :], strict=False)), **_provenance(inputs), "flags": flags}


def target(inputs: CorrectionInputs, asked: CheckedAngles) -> Answer:
    values = TO_TARGET.apply(inputs.model, inputs.curve, asked, both=True)
    numbers = dict(zip(BACKWARD, values[len(BACKWARD_FLAGS) :], strict=True))
    return {**numbers, **_provenance(inputs), "flags": [*inputs.flags, *compress(BACKWARD_FLAGS, values)]}


def _provenance(inputs: CorrectionInputs) -> Answer:
    return dict(zip(_PROVENANCE, inputs[3:], strict=True))


def _raised(values: Sequence[Value], both: bool) -> list[str]:
    """`near_pole` is about HA and Dec, so an answer without those does without it."""
    return [name for name in compress(FLAGS, values) if both or name != "near_pole"]
