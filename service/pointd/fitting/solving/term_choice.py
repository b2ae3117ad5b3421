"""Choosing terms by how well they predict observations that the fit has not seen.

A choice is scored by N·ln(leave-one-out χ²), plus a price for each term beyond those it started with. The
price is what the best of that many candidates would gain from noise alone, so that noise adds nothing; and
it falls as terms are found, in the manner of a false-discovery rate. Terms with a physical cause are few
and are priced among themselves, so they get in first and on less evidence.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from pointd.arrays import Bools, Floats
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC
from pointd.fitting.solving.solver import LinearProblem

MOST_ROWS = 5000
"""Terms are chosen, and advice is given, from at most this many observations, spread over all of them."""

_FALSE_ALARM = 0.03
"""The chance that noise adds a physical term; and the same again for the others."""
_PATIENCE = 4
"""Steps to go on without a better score: one large missing term hides the next."""
_SHORTLIST = 3
_MOST_ADDED = 40
_LEAST_NEW = 0.01
"""A candidate must differ from what the chosen terms can do by this share of its size."""


def thinned(count: int) -> Bools:
    """Which of so many observations to use: all, or a fixed random choice of MOST_ROWS."""
    keep = np.zeros(count, dtype=np.bool_)
    keep[np.random.default_rng(0).permutation(count)[:MOST_ROWS]] = True
    return keep


def gains(linear: LinearProblem, chosen: Sequence[int]) -> tuple[Floats, Floats]:
    """For every column, if it were added to those chosen: its value, and its error for the stated sigmas.

    The error is infinite for a column that adds nothing new.
    """
    columns, values = linear.triangle[:, :-1], linear.triangle[:, -1]
    taken, _ = np.linalg.qr(columns[:, list(chosen)])
    new = columns - taken @ (taken.T @ columns)
    sizes = np.linalg.norm(new, axis=0)
    unit_size = np.sqrt(np.sum(1 / linear.sigmas[linear.measured] ** 2))
    usable = sizes > _LEAST_NEW * np.maximum(np.linalg.norm(columns, axis=0), unit_size / 10)
    sizes = np.where(usable, sizes, 1.0)
    return np.where(usable, values @ new / sizes**2, 0.0), np.where(usable, 1 / sizes, np.inf)


def determined(linear: LinearProblem, count: int) -> list[int]:
    """Of the first `count` columns, those that add something new to the ones before them, while freedom lasts."""
    chosen: list[int] = []
    for column in range(count):
        if np.isfinite(gains(linear, chosen)[1][column]) and len(chosen) + 3 < linear.measured.sum():
            chosen.append(column)
    return chosen


@dataclass(frozen=True)
class TermChooser:
    """The columns of a problem are candidates. The first `start` of them are in to begin with, at no price."""

    start: int
    physical: Bools

    def choose(self, linear: LinearProblem) -> list[int]:
        """The columns that give the best score, found by adding and removing them one at a time."""
        chosen = determined(linear, self.start)
        score = self._scorer(linear, np.isfinite(gains(linear, chosen)[1]))
        best = frozenset(chosen)
        free = np.arange(self.physical.size) < self.start
        while True:
            trial = self._grown(linear, best, score, self.physical | free)
            trial = self._pruned(self._grown(linear, trial, score, np.ones_like(free)), score)
            if score(trial) >= score(best):
                return sorted(best)
            best = trial

    def _scorer(self, linear: LinearProblem, usable: Bools) -> Callable[[frozenset[int]], float]:
        count = int(linear.measured.sum())
        least = float(np.sum((LEAST_NOISE_ARCSEC / linear.sigmas[linear.measured]) ** 2))

        @cache
        def score(chosen: frozenset[int]) -> float:
            if len(chosen) >= count:
                return np.inf
            pulls = linear.columns(sorted(chosen)).held_out_residuals / linear.sigmas
            total = count * np.log(float(np.nansum(pulls**2)) + least + 1e-300)
            for tier in (self.physical, ~self.physical):
                added = sum(tier[column] for column in chosen if column >= self.start)
                chances = _FALSE_ALARM * np.arange(1, added + 1) / max(int((tier & usable).sum()), 1)
                # Leaving one out already charges 2 for a term.
                total += np.sum(np.maximum(scipy.special.ndtri(np.minimum(chances, 1) / 2) ** 2 - 2, 0))
            return float(total)

        return score

    def _grown(
        self, linear: LinearProblem, best: frozenset[int], score: Callable[[frozenset[int]], float], allowed: Bools
    ) -> frozenset[int]:
        chosen = best
        while len(chosen) < min(len(best) + _PATIENCE, self.start + _MOST_ADDED):
            values, errors = gains(linear, sorted(chosen))
            # Rounded, so that of two equal candidates the earlier one is taken.
            strength = np.where(allowed & np.isfinite(errors), np.abs(values / errors), -1.0).astype(np.float32)
            shortlist = [
                int(column)
                for tier in (self.physical, ~self.physical)
                for column in np.argsort(-np.where(tier, strength, -1), kind="stable")[:_SHORTLIST]
                if tier[column] and strength[column] >= 0
            ]
            if not shortlist:
                break
            chosen = min((chosen | {column} for column in shortlist), key=lambda each: round(score(each), 6))
            best = min(best, chosen, key=score)
        return best

    def _pruned(self, chosen: frozenset[int], score: Callable[[frozenset[int]], float]) -> frozenset[int]:
        while chosen and score(fewer := min((chosen - {column} for column in sorted(chosen)), key=score)) <= score(
            chosen
        ):
            chosen = fewer
        return chosen
