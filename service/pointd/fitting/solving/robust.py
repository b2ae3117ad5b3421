"""Outliers, and noise that the stated sigmas leave out."""

from dataclasses import replace

import numpy as np
import scipy

from pointd.arrays import Bools, Floats
from pointd.fitting.solving.solver import LinearProblem

LEAST_NOISE_ARCSEC = 1e-3
FREEDOM_TO_TELL_NOISE = 10
MOST_CLIPPED = 0.2
"""If more than this share looks wrong, it is the model that is wrong."""
MAD_TO_SIGMA = 1.4826

_ENOUGH_FOR_ONE_AXIS = 20
_SHARE_THAT_MATTERS = 0.2


def inliers(linear: LinearProblem, clip_sigma: float) -> Bools:
    """Which observations to keep: those within `clip_sigma` of the fit, on their worse axis.

    The scatter is 1.4826 times the median absolute residual, corrected for leverage. The worst go first, since they
    drag the fit away from good ones. At most a fifth go, and none without which the terms could not be told apart.
    """
    keep = np.ones(len(linear.values), dtype=np.bool_)
    allowed = max(1, int(MOST_CLIPPED * keep.size))
    while allowed:
        distances = _distances(linear.rows(keep))
        (far,) = np.nonzero(distances > max(clip_sigma, 0.7 * distances.max()))
        far = far[np.argsort(-distances[far])][:allowed]
        trial = keep.copy()
        trial[np.flatnonzero(keep)[far]] = False
        rest = linear.rows(trial)
        if not far.size or rest.measured.sum() <= linear.design.shape[2] + 1 or rest.unseen().size:
            break
        keep, allowed = trial, allowed - far.size
    return keep


def outliers(linear: LinearProblem, sigmas: float) -> Bools:
    """What clipping at `sigmas` would leave out; but nothing, if that is too small a share of χ² to matter."""
    squares = np.nansum((linear.residuals / linear.sigmas) ** 2, axis=1)
    if squares[_distances(linear) > sigmas].sum() <= _SHARE_THAT_MATTERS * squares.sum():
        return np.zeros(squares.size, dtype=np.bool_)
    return ~inliers(linear, sigmas)


def _distances(linear: LinearProblem) -> Floats:
    """Each observation's worse axis, in a scatter that outliers do not inflate."""
    own_share = np.einsum("naa->na", linear.leverage)
    pulls = np.abs(linear.residuals) / linear.sigmas / np.sqrt(np.maximum(1 - own_share, 1e-6))
    by_axis = linear.measured.sum(axis=0).min() >= _ENOUGH_FOR_ONE_AXIS
    scatter = MAD_TO_SIGMA * np.nanmedian(pulls, axis=0 if by_axis else None)
    return np.asarray(np.nanmax(pulls / np.maximum(scatter, LEAST_NOISE_ARCSEC / linear.sigmas), axis=1))


def noise_floors_arcsec(linear: LinearProblem, stated: Floats, by_axis: bool) -> Floats:
    """For each axis, what to add in quadrature to the stated sigmas so that reduced χ² is 1; 0 if it is under 1."""
    floors = np.zeros(2)
    for _ in range(50):
        freedom = 1 - np.einsum("naa->na", linear.leverage)
        previous = floors.copy()
        for axis in (0, 1):
            used = linear.measured & ((np.arange(2) == axis) | (not by_axis))
            floors[axis] = _floor(linear.residuals[used], stated[used], float(freedom[used].sum()))
        if np.allclose(floors, previous, rtol=1e-6):
            break
        linear = replace(linear, sigmas=with_floors(stated, floors))
    return floors


def with_floors(stated: Floats, floors: Floats) -> Floats:
    """The stated sigmas and the floors in quadrature, in arcsec. Where none was stated, at least 0.001″."""
    return np.asarray(np.hypot(stated, np.where(stated > 0, floors, np.maximum(floors, LEAST_NOISE_ARCSEC))))


def _floor(residuals: Floats, stated: Floats, freedom: float) -> float:
    def excess(floor: float) -> float:
        return float(np.sum(residuals**2 / (stated**2 + floor**2))) - freedom

    if freedom < 1e-6 or excess(1e-9) <= 0:
        return 0.0
    return float(scipy.optimize.brentq(excess, 1e-9, 2 * np.sqrt(np.sum(residuals**2) / freedom)))
