"""Residuals of observations from fits that did not see them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.fitting.data.chronology import Rows, nights_of
from pointd.fitting.data.configuration_data import measurements_of
from pointd.fitting.solving.procedure import FitOutcome, Learning
from pointd.fitting.solving.solver import LinearProblem

Test = Literal["forward", "leave-one-out", "ten-fold"]

FOLDS = 10
LEAST_TESTED = 5

_LEAST_TRAINING = 1 / 3
"""A night is predicted only if this share of the observations is before it, or the test would be of a poorer fit."""
_MOST_NIGHTS = 50
_MOST_RELEARNINGS = 5
_MOST_LEVERAGE = 2.0
"""Beyond this, the earlier nights left a place so unknown that missing it says nothing of the whole fit."""


class HeldOut(NamedTuple):
    test: Test
    residuals: Floats
    """NaN for an observation that was not tried, and infinite for one that the fit cannot do without."""


@dataclass(frozen=True)
class CrossValidation:
    """The tests of one fit. Each is made when it is first needed."""

    outcome: FitOutcome
    tell: Callable[[str], None]

    @cached_property
    def nights(self) -> Rows:
        return nights_of(measurements_of(self.outcome.solved.parts))

    @property
    def best(self) -> HeldOut:
        return self.forward or self.scattered

    @cached_property
    def scattered(self) -> HeldOut:
        """Each observation from all the others; or, if terms or a prior are learnt too, each tenth from the rest."""
        if (learning := self.outcome.learning) is None:
            return HeldOut("leave-one-out", self.outcome.solved.linear.held_out_residuals)
        rows = np.flatnonzero(learning.rows)
        residuals, folds = np.full_like(self.outcome.residuals, np.nan), fold_numbers(rows.size)
        for fold in range(FOLDS):
            self.tell(f"Cross-validating, fold {fold + 1} of {FOLDS}")
            equations = NormalEquations(learning.from_rows(folds != fold))
            residuals[rows[folds == fold]] = equations.fitted_to(folds != fold).residuals(folds == fold)
        return HeldOut("ten-fold", residuals)

    @cached_property
    def forward(self) -> HeldOut | None:
        """Each night from those before it; None if too little can be predicted in that way."""
        every = np.ones(self.nights.size, dtype=np.bool_)
        learning = self.outcome.learning or Learning(every, lambda _: self.outcome.solved.linear)
        rows, nights, tried = (
            np.flatnonzero(learning.rows),
            self.nights[learning.rows],
            self._predictable[learning.rows],
        )
        if tried.sum() < LEAST_TESTED:
            return None
        residuals, wanted = np.full_like(self.outcome.residuals, np.nan), np.unique(nights[tried])
        for some in np.array_split(wanted, min(wanted.size, _MOST_RELEARNINGS if self.outcome.learning else 1)):
            self.tell("Predicting each night from those before it")
            equations = NormalEquations(learning.from_rows(nights < some[0]))
            for night in some:
                tested = tried & (nights == night)
                residuals[rows[tested]] = equations.fitted_to(nights < night).residuals(tested)
        return HeldOut("forward", residuals)

    @cached_property
    def _predictable(self) -> Bools:
        """The observations of the later nights that the nights before them bear on, if that is most of them."""
        nights, physical = self.nights, self.outcome.physical
        earlier = np.cumsum([0, *np.bincount(nights)[:-1]])
        enough = earlier >= max(_LEAST_TRAINING * nights.size, 10 if self.outcome.learning else 1)
        later, equations = np.flatnonzero(enough)[-_MOST_NIGHTS:], NormalEquations(physical)
        predictable = np.zeros(nights.size, dtype=np.bool_)
        for night in later:
            predictable[nights == night] = (
                equations.fitted_to(nights < night).leverage(nights == night) <= _MOST_LEVERAGE
            )
        return predictable if 2 * predictable.sum() >= np.isin(nights, later).sum() else np.zeros_like(predictable)


class NormalEquations:
    """For fits to more and more of a problem's observations, each of which costs only its new ones."""

    def __init__(self, linear: LinearProblem) -> None:
        self._linear, self._taken = linear, np.zeros(len(linear.values), dtype=np.bool_)
        self._normal = linear.prior_rows.T @ linear.prior_rows

    @property
    def _ridge(self) -> Floats:
        """So faint that it matters only to an unknown that the observations so far do not determine."""
        sizes = self._normal.diagonal()[:-1]
        return np.diag(1e-12 * np.maximum(sizes, 1e-6 * sizes.max(initial=0)) + 1e-30)

    def fitted_to(self, rows: Bools) -> "NormalEquations":
        """`rows` must include all that were fitted before."""
        new = self._linear.weighted[rows & ~self._taken].reshape(-1, len(self._normal))
        self._normal, self._taken = self._normal + new.T @ new, rows
        return self

    def residuals(self, rows: Bools | slice) -> Floats:
        values = np.linalg.solve(self._normal[:-1, :-1] + self._ridge, self._normal[:-1, -1])
        return np.asarray(self._linear.values[rows] - self._linear.design[rows] @ values)

    def leverage(self, rows: Bools) -> Floats:
        """The variance of each observation's prediction over that of its noise, on its worse axis."""
        design = self._linear.weighted[rows, :, :-1]
        return np.asarray(
            np.sum(design @ np.linalg.inv(self._normal[:-1, :-1] + self._ridge) * design, axis=2).max(axis=1)
        )


def fold_numbers(count: int) -> Rows:
    """The same for the same count, so that models can be compared on the same folds."""
    return np.random.default_rng(0).permutation(count) % FOLDS


def sky_rms_arcsec(residuals: Floats) -> float:
    """The RMS of each axis, in quadrature: √(Σ(X² + ΔE²)/n) where every observation has both."""
    axes = (column[~np.isnan(column)] for column in residuals.T)
    return float(np.sqrt(sum(np.mean(axis**2) for axis in axes if axis.size)))


def rms_or_none(residuals: Floats) -> float | None:
    """The sky RMS, unless there are no residuals or one is infinite."""
    return None if np.isnan(residuals).all() or np.isinf(residuals).any() else sky_rms_arcsec(residuals)
