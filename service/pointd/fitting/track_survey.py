"""From a survey of the azimuth track's height to `track` coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pointd.arrays import within
from pointd.errors import InputError
from pointd.pointing.terms.term import MOST_HARMONIC

USUAL_ORDER = 7

_WORST_CONDITION = 30.0


@dataclass(frozen=True)
class TrackSurvey:
    """The Fourier series of a track's height, and how well it fits the survey."""

    coefficients: dict[str, float]
    """In mm, by `track:NAME`. Orders that are multiples of 4 are fitted but left out: they move nothing."""
    order: int
    residual_rms_mm: float


def track_coefficients(az_deg: Sequence[float], height_mm: Sequence[float], order: int | None = None) -> TrackSurvey:
    """Fit η(ξ) = Σ aₙ sin nξ + bₙ cos nξ, in mm, to heights that were measured round the azimuth track.

    It is unweighted least squares, and the mean height is dropped. `order` is from 1 to 99; by default it is 7, or what
    the points allow. InputError unless there are at least 2·order + 1 places, spread well enough that the condition
    number is at most 30. Source: the track of J. J. Condon's GBT pointing equations, as in the family `track`.
    """
    az, heights = np.radians(within("az_deg", az_deg, -720, 720)), within("height_mm", height_mm, -1e7, 1e7)
    if az.shape != heights.shape or az.ndim != 1:
        raise InputError(f"az_deg and height_mm have {az.size} and {heights.size} values, but must be equally long.")
    places = np.unique(np.round(np.degrees(az) % 360, 6)).size
    order = max(1, min(USUAL_ORDER, (places - 1) // 2)) if order is None else order
    within("order", order, 1, MOST_HARMONIC)
    orders = np.arange(1, order + 1)
    design = np.column_stack([np.ones_like(az), np.sin(np.outer(az, orders)), np.cos(np.outer(az, orders))])
    if places <= 2 * order or np.linalg.cond(design) > _WORST_CONDITION:
        raise InputError(
            f"Order {order} takes at least {2 * order + 1} points, with no gap much over {180 / order:.0f}°; "
            f"the survey has {places}. Lower the order, or survey the whole track."
        )
    values = np.linalg.lstsq(design, heights)[0]
    named = {f"track:{c}{n}": float(values[n + order * (c == "b")]) for n in orders.tolist() if n % 4 for c in "ab"}
    return TrackSurvey(named, order, float(np.sqrt(np.mean((heights - design @ values) ** 2))))
