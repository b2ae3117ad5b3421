"""How well observations can be explained without a jump: by noise with a memory, and by a smooth pattern on the sky."""

from itertools import combinations_with_replacement, product

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.solving.numerics import column_basis

_CORRELATIONS = (0.0, 0.3, 0.5, 0.7, 0.85, 0.95)
_PATTERN_OVER_NOISE = (0.0, 1.0, 3.0, 10.0, 30.0)
_DEGREE = 4


def sky_patterns(batch: MeasurementBatch) -> Floats:
    """Smooth functions of each target, a column each: products of its coordinates, and a plane for the pier's side."""
    az, el = np.radians(batch.target["altaz"])
    coordinates = [np.ones_like(az), np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)]
    products = [np.prod(factors, axis=0) for factors in combinations_with_replacement(coordinates, _DEGREE)]
    return np.column_stack([*products, *(batch.flipped * each for each in coordinates)])


def deviance(design: Floats, patterns: Floats, values: Floats, freedom: int) -> float:
    """−2 ln likelihood of a fit of `design` to `values`, less a constant. The rows are weighted, and in order of time.

    What the fit leaves is taken as a sum of the `patterns` with Gaussian weights, plus noise in which each error keeps
    a share of the last. The likelihood is that of the sizes and the share that suit it best.
    """
    basis = column_basis(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300), 1e-6)
    whole = np.column_stack([basis, patterns, values - basis @ (basis.T @ values)])
    first, now, lagged = np.outer(whole[0], whole[0]), whole.T @ whole, whole[1:].T @ whole[:-1]
    before, own = now - np.outer(whole[-1], whole[-1]), slice(basis.shape[1], -1)
    deviances = []
    for share, size in product(_CORRELATIONS, _PATTERN_OVER_NOISE):
        scales, floors = np.ones(len(now)), np.zeros(len(now))
        scales[own], floors[own], floors[-1] = size, 1, freedom * 1e-2
        normal = (now - share * (lagged + lagged.T) + share**2 * (before - first)) * np.outer(scales, scales)
        pivots = np.linalg.cholesky(normal + np.diag(floors + 1e-12 * normal.diagonal())).diagonal() ** 2
        deviances.append(freedom * np.log(pivots[-1]) + np.log(pivots[own]).sum() - np.log(1 - share**2))
    return float(min(deviances))
