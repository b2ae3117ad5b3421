"""The one solver: weighted linear least squares, by QR and SVD."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from pointd.arrays import Floats
from pointd.errors import InputError, listing

_LEAST_EFFECT = 1e-4
"""A combination of terms is inseparable if 1″ of it moves the measurements by less than this, RMS."""


class Solution(NamedTuple):
    values: Floats
    covariance: Floats
    """If the sigmas are right; not yet scaled by the residuals."""


def solve(design: Floats, values: Floats, sigmas: Floats) -> Solution:
    """Least squares for `design` (a row a measurement, a column a term), which must be separable."""
    weighted = design / sigmas[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    triangle = _triangle(np.column_stack([weighted / norms, values / sigmas]))
    count = design.shape[1]
    u, singular, vt = np.linalg.svd(triangle[:count, :count])
    root = vt.T / singular / norms[:, None]
    return Solution(root @ (u.T @ triangle[:count, count]), root @ root.T)


def _triangle(matrix: Floats) -> Floats:
    """R of the QR decomposition: all that least squares needs of any number of rows."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def inseparable_groups(design: Floats) -> list[list[int]]:
    """The groups of columns that the rows cannot tell apart; a group of one has no effect on them."""
    rows, count = design.shape
    # Large columns are scaled down; small ones are not scaled up, or rounding noise would count as signal.
    scaled = design / np.maximum(np.sqrt(np.mean(design**2, axis=0)), 1.0) / np.sqrt(rows)
    _, singular, vt = np.linalg.svd(_triangle(scaled))
    unseen = vt[np.pad(singular, (0, count - singular.size)) < _LEAST_EFFECT]
    linked = np.abs(unseen.T @ unseen) > 1e-4
    _, labels = connected_components(linked, directed=False)
    groups: dict[int, list[int]] = {}
    for column in np.flatnonzero(linked.diagonal()):
        groups.setdefault(labels[column], []).append(int(column))
    return list(groups.values())


def check_separable(design: Floats, names: Sequence[str]) -> None:
    groups = [[names[column] for column in group] for group in inseparable_groups(design)]
    problems = [f"{listing(group)} cannot be told apart" for group in groups if len(group) > 1]
    if idle := [group[0] for group in groups if len(group) == 1]:
        problems.append(f"nothing that was measured depends on {listing(idle)}")
    if problems:
        raise InputError(
            f"With these observations, {'; '.join(problems)}. "
            "Fit fewer of these terms, or observe over more of the sky and on both axes."
        )
