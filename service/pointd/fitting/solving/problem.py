"""Least squares for a layout of parameters, over all its parts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pointd.arrays import Floats
from pointd.errors import InputError, counted
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.configuration_data import ConfigurationData, sensor_ranges
from pointd.fitting.solving.parameters import FitSpec, Parameter, ParameterLayout
from pointd.fitting.solving.solver import LinearProblem, check_separable
from pointd.pointing import CoefficientSet
from pointd.pointing.terms.term import Term

_CONVERGED_ARCSEC = 1e-5
_MOST_PASSES = 20


@dataclass(frozen=True)
class PastEquations:
    """Observations that are no longer in hand, as weighted equations with the right-hand side last."""

    parameters: Sequence[Parameter] = ()
    equations: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    measurements: float = 0.0


class Harmonics(NamedTuple):
    """Terms that are solved for under a prior, besides the fit's own, for a single configuration."""

    terms: Sequence[Term]
    design: Floats
    amplitudes_arcsec: Floats
    doubts_arcsec: Floats
    """The error of each that the covariance lacks, since the prior was learnt from the same observations."""


@dataclass(frozen=True)
class SolvedFit:
    """A fit at its solution, with the new set of each configuration."""

    parts: Sequence[ConfigurationData]
    layout: ParameterLayout
    linear: LinearProblem
    """The problem as it stands at the solution. Its unknowns are the layout's, then any steps, then any harmonics."""
    sets: list[CoefficientSet]
    """With the layout's terms alone."""
    degrees_of_freedom: float
    harmonics: Harmonics | None = None

    @cached_property
    def values(self) -> Floats:
        return self.layout.origin + self.layout.basis @ self.linear.solution.values[: self.layout.basis.shape[1]]

    @property
    def reduced_chi_squared(self) -> float:
        return self.linear.solution.chi_squared / self.degrees_of_freedom

    @cached_property
    def formal_covariance(self) -> Floats:
        """Of the parameters, if the sigmas are right."""
        root = self.layout.basis @ self.linear.solution.root[: self.layout.basis.shape[1]]
        return root @ root.T

    @property
    def variance_factor(self) -> float:
        """Errors are scaled by the residuals; but a few lucky points must not shrink a prior."""
        return max(self.reduced_chi_squared, 1.0 if self.layout.priors.size else 0.0)

    @cached_property
    def covariance(self) -> Floats:
        """Of the parameters, scaled by the residuals."""
        return self.formal_covariance * self.variance_factor

    def effects(self, index: int, batch: MeasurementBatch) -> Floats:
        """How each parameter would move these measurements of one part, in arcsec for a unit of it."""
        weights = self.layout.maps[index]
        to_terms = np.array(list(weights.values())).reshape(len(weights), len(self.layout.parameters))
        return np.asarray(batch.design(list(weights), self.sets[index]) @ to_terms)


def solve(
    spec: FitSpec,
    parts: Sequence[ConfigurationData],
    sigmas: Floats,
    past: PastEquations | None = None,
    steps: Floats | None = None,
    harmonics: Harmonics | None = None,
) -> SolvedFit:
    """Solve for the free terms by Gauss–Newton, until the linearised residuals are within 1e-5″ of the true ones.

    `sigmas` are in arcsec, with a row for each observation of all the parts. The first pass is exact, unless the
    refraction scale is free or the frames differ. InputError if the terms are not determined, or after 20 passes.
    `steps` is the design of further free unknowns, which go into no set.
    """
    past = past or PastEquations()
    layout = ParameterLayout(spec, parts, past.parameters)
    steps = np.zeros((len(sigmas), 2, 0)) if steps is None else steps
    freedom, count = _degrees_of_freedom(parts, layout, past, steps.shape[2]), layout.basis.shape[1]
    new_columns = np.zeros((len(past.equations), len(layout.parameters) - len(past.parameters)))
    carried = np.hstack([past.equations[:, :-1], new_columns, past.equations[:, -1:]])
    prior_rows = layout.in_unknowns(np.vstack([layout.priors, carried]))

    sets, ranges = [part.start.updated(spec.fixed) for part in parts], sensor_ranges(parts, spec.free.values())
    for attempt in range(_MOST_PASSES):
        linear, residuals = _linearised(parts, layout, sets, sigmas, prior_rows)
        if attempt == 0:
            check_separable(linear.unseen() @ layout.basis.T, layout.names)
        whole = linear.widened(steps)
        whole = whole.widened(harmonics.design, harmonics.amplitudes_arcsec) if harmonics else whole
        unknowns = whole.solution.values[:count]
        values = layout.origin + layout.basis @ unknowns
        try:
            sets = [
                each.updated({term: float(row @ values) for term, row in weights.items()})
                for each, weights in zip(sets, layout.maps, strict=True)
            ]
            sets = [_with_ranges(each, ranges, bool(past.measurements)) for each in sets] if ranges else sets
        except InputError as error:
            raise InputError("These observations give an absurd fit. ", error, " Fit fewer terms.") from None
        if np.nanmax(np.abs(residuals - linear.values + linear.design @ unknowns)) < _CONVERGED_ARCSEC:
            return SolvedFit(parts, layout, whole, sets, freedom, harmonics)
    raise InputError("The fit does not settle. Check the observations' units and frames, or fit fewer terms.")


def _with_ranges(fitted: CoefficientSet, ranges: dict[str, tuple[float, float]], carried: bool) -> CoefficientSet:
    """Equations that are `carried` from earlier runs bring the ranges of those."""
    old = fitted.sensor_ranges if carried else {}
    ends = {name: (*new, *old.get(name, ())) for name, new in ranges.items()}
    return replace(fitted, sensor_ranges={**fitted.sensor_ranges, **{n: (min(e), max(e)) for n, e in ends.items()}})


def _degrees_of_freedom(
    parts: Sequence[ConfigurationData], layout: ParameterLayout, past: PastEquations, steps: int
) -> float:
    measurements, unknowns = sum(int(part.batch.measured.sum()) for part in parts), layout.basis.shape[1] + steps
    freedom = measurements + len(layout.priors) + past.measurements - unknowns
    if freedom < 1:
        observations = sum(len(part.batch.measurements) for part in parts)
        raise InputError(
            f"{counted(observations, 'observation')} with {counted(measurements, 'measurement')} cannot fit "
            f"{counted(unknowns, 'term')}: that takes at least {measurements + int(np.ceil(1 - freedom))} measurements "
            "(an observation of both axes gives two). Observe more, or fit fewer terms."
        )
    return float(freedom)


def _linearised(
    parts: Sequence[ConfigurationData],
    layout: ParameterLayout,
    sets: Sequence[CoefficientSet],
    sigmas: Floats,
    prior_rows: Floats,
) -> tuple[LinearProblem, Floats]:
    """The problem about these sets, and their residuals."""
    designs, residuals, values = [], [], []
    for part, weights, present in zip(parts, layout.maps, sets, strict=True):
        design = part.batch.design(list(weights), present)
        to_terms = np.array(list(weights.values())).reshape(len(weights), len(layout.parameters))
        residuals.append(part.batch.residuals_arcsec(present))
        values.append(residuals[-1] + design @ ([present.value_of(t) for t in weights] - to_terms @ layout.origin))
        designs.append(design @ (to_terms @ layout.basis))
    return LinearProblem(np.concatenate(designs), np.concatenate(values), sigmas, prior_rows), np.concatenate(residuals)
