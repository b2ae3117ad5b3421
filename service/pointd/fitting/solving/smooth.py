"""A smooth fit: the named terms, and many harmonics under a prior. The result is cut down to a quick set."""

from dataclasses import replace

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.errors import InputError
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.solving.candidate_terms import smooth_terms
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.problem import Harmonics, SolvedFit, solve
from pointd.fitting.solving.smooth_prior import SmoothProblem
from pointd.fitting.solving.solver import LinearProblem
from pointd.pointing import CoefficientSet, Reach
from pointd.pointing.terms.families import MOST_TERMS

MOST_SMOOTH_TERMS = 40
"""With more, a large array of corrections takes over twice as long, and the set predicts no better."""
MOST_OBSERVATIONS = 30_000

_SKY_POINTS = 600
_CLOSE_ENOUGH = 0.05
"""Terms are added to the set until it is within this share of the noise of the whole series."""
_RIDGE = 1e-4
"""Keeps the terms that are served from growing large and cancelling one another."""


class SmoothFit:
    """Of a single configuration. `physical` is its fit without the harmonics."""

    def __init__(self, spec: FitSpec, physical: SolvedFit, steps: Floats, reach: Reach | None) -> None:
        (self._part,), linear = physical.parts, physical.linear
        if len(linear.values) > MOST_OBSERVATIONS:
            raise InputError(f"A smooth fit takes at most {MOST_OBSERVATIONS:,} observations: select the newest.")
        self._reach, (start,) = reach or Reach(0, bool(self._part.batch.flipped.any())), physical.sets
        refracting = any(term.scales_refraction for term in spec.free.values())
        offered = {
            term: orders
            for term, orders in smooth_terms(spec.mount, spec.model).items()
            if term.key not in start.values and (reach or not term.needs_latitude)
            if not (refracting and term.name == "TX")  # both go as cot E
        }
        design = self._part.batch.design(list(offered), start)
        # Nothing can be learnt of an axis that was never measured.
        seen = np.abs(design[linear.measured]).max(axis=0) > 1e-6
        self._terms = [term for term, kept in zip(offered, seen, strict=True) if kept]
        self._problem = SmoothProblem(linear, design[:, :, seen], np.array(list(offered.values()), dtype=float)[seen])
        prior = self._problem.prior()
        harmonics = Harmonics(self._terms, self._problem.harmonics, prior.amplitudes_arcsec, prior.doubts_arcsec)
        self.solved = solve(spec, physical.parts, linear.sigmas * prior.noise * prior.widening, None, steps, harmonics)
        self.weighed_down: Bools = prior.widening.max(axis=1) ** 2 > 2
        """The observations whose weight is under a half."""

    def learnt_from(self, training: Bools) -> LinearProblem:
        """The problem for all the observations, with the prior and the weights that these alone give."""
        physical, prior = self._problem.physical, self._problem.rows(training).prior()
        sigmas = physical.sigmas * prior.noise
        sigmas[training] *= prior.widening
        return replace(physical, sigmas=sigmas).widened(self._problem.harmonics, prior.amplitudes_arcsec)

    def served(self) -> tuple[CoefficientSet, Floats]:
        """The set, and its residuals. It has the few harmonics that best stand for all, at the stars and beyond."""
        linear, (physical,), batch = self.solved.linear, self.solved.sets, self._part.batch
        at_stars, values = self._problem.harmonics, linear.solution.values[-len(self._terms) :]
        sky = MeasurementBatch.planned(batch.mount, *self._reach.directions(_SKY_POINTS), None)
        rows = (at_stars[linear.measured], sky.design(self._terms, physical).reshape(-1, len(self._terms)))
        gram = np.mean([each.T @ each / len(each) for each in rows], axis=0)
        room = min(MOST_SMOOTH_TERMS, MOST_TERMS - len(physical.values))
        kept = _stand_ins(gram, values, room, _CLOSE_ENOUGH * float(np.median(linear.sigmas[linear.measured])))
        added = {term: float(value) for term, value in zip(self._terms, kept, strict=True) if value}
        coefficients = replace(physical.updated(added), smooth_terms=[term.key for term in added])
        return coefficients, linear.residuals + at_stars @ (values - kept)


def _stand_ins(gram: Floats, values: Floats, most: int, tolerance: float) -> Floats:
    """Values, of which at most `most` are not zero, that give nearly the same function as these.

    `gram` has the mean products of the basis functions. The method is forward selection by orthogonal least squares.
    """
    damped, wanted = gram + _RIDGE * np.diag(gram.diagonal()), gram @ values
    new, right, chosen, kept = damped.copy(), wanted.copy(), list[int](), np.zeros_like(values)
    while len(chosen) < min(most, len(values)) and (values - kept) @ gram @ (values - kept) > tolerance**2:
        gains = right**2 / np.maximum(new.diagonal(), 1e-30)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        right -= new[best] * right[best] / new[best, best]
        new -= np.outer(new[best], new[best]) / new[best, best]
        kept[chosen] = np.linalg.solve(damped[np.ix_(chosen, chosen)], wanted[chosen])
    return kept
