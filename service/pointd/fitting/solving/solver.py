"""The one solver: weighted linear least squares, by QR and SVD, with what each observation would be if left out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy
from numpy.typing import NDArray

from pointd.arrays import Bools, Floats
from pointd.errors import InputError, listing

LEAST_EFFECT = 1e-4
"""A combination of terms is inseparable if 1″ of it moves the measurements by less than this, RMS."""


class Solution(NamedTuple):
    values: Floats
    root: Floats
    """Times its own transpose, the covariance if the sigmas are right."""
    chi_squared: float
    """Of the observations and the prior rows together."""

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T


@dataclass(frozen=True)
class LinearProblem:
    """values ≈ design @ unknowns, for observations of two axes. An axis that was not measured is NaN."""

    design: Floats
    """By observation, axis and unknown."""
    values: Floats
    sigmas: Floats
    prior_rows: Floats
    """Further equations that are already weighted: a row each, with the right-hand side last."""

    @cached_property
    def measured(self) -> Bools:
        return ~np.isnan(self.values)

    @cached_property
    def weighted(self) -> Floats:
        """The design, with the values as one more column, over the sigmas; zero where nothing was measured."""
        whole = np.concatenate([self.design, self.values[:, :, None]], axis=2)
        whole /= self.sigmas[:, :, None]
        whole[~self.measured] = 0
        return whole

    @cached_property
    def triangle(self) -> Floats:
        """All that least squares needs of the observations and prior rows, however many there are."""
        return triangle_of(np.concatenate([self.weighted.reshape(-1, self.weighted.shape[2]), self.prior_rows]))

    @cached_property
    def solution(self) -> Solution:
        """By the SVD of `triangle`, with its columns scaled to unit length. The unknowns must be separable."""
        left, right = self.triangle[:, :-1], self.triangle[:, -1]
        norms = np.linalg.norm(left, axis=0)
        u, singular, vt = np.linalg.svd(left / norms, full_matrices=False)
        root = vt.T / singular / norms[:, None]
        values = root @ (u.T @ right)
        return Solution(values, root, float(np.sum((left @ values - right) ** 2)))

    @cached_property
    def residuals(self) -> Floats:
        return self.values - self.design @ self.solution.values

    @cached_property
    def leverage(self) -> Floats:
        """For each observation, the 2 × 2 share that it has in its own prediction."""
        basis = self.weighted[:, :, :-1] @ self.solution.root
        return np.asarray(np.einsum("nak,nbk->nab", basis, basis))

    @cached_property
    def held_out_residuals(self) -> Floats:
        """Each observation's residual from a fit to all the others; infinite if the fit cannot do without it.

        It is (I − H)⁻¹ r for the observation's leverage H, which is exact and needs no second fit.
        """
        (a, b), (_, d) = np.moveaxis(np.eye(2) - self.leverage, 0, -1)
        x, y = np.nan_to_num(self.residuals / self.sigmas).T
        determinant = a * d - b * b
        needed = determinant < 1e-9
        held_out = np.stack([d * x - b * y, a * y - b * x], axis=1) / np.where(needed, 1, determinant)[:, None]
        return np.where(self.measured, np.where(needed[:, None], np.inf, held_out * self.sigmas), np.nan)

    def rows(self, rows: Bools | NDArray[np.intp]) -> Self:
        """With only these observations."""
        return replace(self, design=self.design[rows], values=self.values[rows], sigmas=self.sigmas[rows])

    def columns(self, columns: Sequence[int]) -> Self:
        """With only these unknowns, and the others at zero."""
        return replace(self, design=self.design[:, :, list(columns)], prior_rows=self.prior_rows[:, [*columns, -1]])

    def widened(self, design: Floats, amplitudes: Floats | None = None) -> Self:
        """With more unknowns after its own. They are free, or within about these `amplitudes` of zero."""
        count = design.shape[2]
        if not count:
            return self
        prior_rows = np.insert(self.prior_rows, [self.design.shape[2]] * count, 0.0, axis=1)
        if amplitudes is not None:
            prior_rows = np.vstack([prior_rows, np.pad(np.diag(1 / amplitudes), ((0, 0), (self.design.shape[2], 1)))])
        return replace(self, design=np.concatenate([self.design, design], axis=2), prior_rows=prior_rows)

    def unseen(self) -> Floats:
        """The combinations of unknowns, a row each, that neither the observations nor the prior rows determine."""
        design, count = self.design[self.measured], self.design.shape[2]
        # Large columns are scaled down; small ones are not scaled up, or rounding noise would count as signal.
        scales = np.maximum(np.sqrt(np.mean(design**2, axis=0)), 1.0)
        prior_rows = self.prior_rows[:, :-1] / scales
        _, strength, believed = np.linalg.svd(prior_rows, full_matrices=False)
        believed = believed[strength > 1e-10 * strength.max(initial=0)]
        _, singular, vt = np.linalg.svd(triangle_of(np.concatenate([design / scales / np.sqrt(len(design)), believed])))
        return np.asarray(vt[np.pad(singular, (0, count - singular.size)) < LEAST_EFFECT])


def triangle_of(matrix: Floats) -> Floats:
    """R of the QR decomposition: a triangle with the same normal equations as the matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def check_separable(unseen: Floats, names: Sequence[str]) -> None:
    """Refuse if there are any such combinations, naming the terms in them."""
    if not unseen.size:
        return
    linked = np.abs(unseen.T @ unseen) > 1e-4
    _, labels = scipy.sparse.csgraph.connected_components(linked, directed=False)
    groups: dict[int, list[str]] = {}
    for column in np.flatnonzero(linked.diagonal()).tolist():
        groups.setdefault(labels[column], []).append(names[column])
    problems = [f"{listing(group)} cannot be told apart" for group in groups.values() if len(group) > 1]
    if idle := [group[0] for group in groups.values() if len(group) == 1]:
        problems.append(f"nothing that was measured depends on {listing(idle)}")
    raise InputError(
        f"With these observations, {'; '.join(problems)}. "
        "Fit fewer of these terms, or observe over more of the sky and on both axes."
    )
