"""The few special functions and bases that every fit needs. scipy has them, but takes longer to import than a fit."""

from math import gamma, log
from statistics import NormalDist

import numpy as np

from pointd.arrays import Floats

_ALL_BUT_CERTAIN = 40.0
"""Beyond this, a gamma distribution with a shape up to 1 has less than 1e-17 left."""
_MOST_STEPS = 200
_SETTLED = 1e-13


def chi_squared_limit(freedom: int, chance: float) -> float:
    """The χ² that is exceeded with this chance, for one or two degrees of freedom."""
    return NormalDist().inv_cdf(chance / 2) ** 2 if freedom == 1 else -2 * log(chance)


def chance_of_f(ratio: float, freedom: float) -> float:
    """The chance that F, with 2 and `freedom` degrees of freedom, exceeds this ratio. NaN if there is no freedom."""
    return float((1 + 2 * ratio / freedom) ** (-freedom / 2)) if freedom > 0 else np.nan


def gamma_quantiles(shapes: Floats, scales: Floats, weights: Floats, share: float) -> tuple[Floats, float]:
    """The value that this share of each gamma distribution lies under, and that of their weighted mixture.

    The shapes are from 0.5 to 1, and the share from 0.5 to 0.99. Such distributions are concave, so Newton's method
    climbs to each value from below.
    """
    gammas = np.array([gamma(each) for each in shapes.tolist()])
    own = np.full(shapes.shape, 0.2)
    for _ in range(_MOST_STEPS):
        under, density = _gamma_distribution(shapes, gammas, own)
        own = own + (steps := (share - under) / density)
        if steps.max() < _SETTLED:
            break
    mixed = float((own * scales).min())
    for _ in range(_MOST_STEPS):
        under, density = _gamma_distribution(shapes, gammas, mixed / scales)
        mixed += (step := float((share - weights @ under) / (weights @ (density / scales))))
        if step < _SETTLED * mixed:
            break
    return own * scales, mixed


def _gamma_distribution(shapes: Floats, gammas: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The share under each value, by the series of the incomplete gamma function, and the density there."""
    held = np.minimum(values, _ALL_BUT_CERTAIN)
    density = held ** (shapes - 1) * np.exp(-held) / gammas
    term = density * held / shapes
    under, order = term.copy(), 0
    while term.max() > 1e-17:
        order += 1
        term *= held / (shapes + order)
        under += term
    return under, density * (values < _ALL_BUT_CERTAIN)


def column_basis(matrix: Floats, least: float) -> Floats:
    """Orthonormal columns that span the matrix's, less the directions under `least` times the strongest."""
    left, strengths, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left[:, strengths > least * strengths.max(initial=0)])
