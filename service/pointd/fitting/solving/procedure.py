"""The steps of a fit, in order: screen, choose terms, clip, weigh, solve, and hold out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pointd.arrays import Floats
from pointd.errors import InputError, counted, listing
from pointd.fitting.data.configuration_data import (
    ConfigurationData,
    keeping,
    labels,
    stated_sigmas_arcsec,
    without_impossible,
)
from pointd.fitting.solving.candidate_terms import candidate_terms
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.problem import PastEquations, SolvedFit, solve
from pointd.fitting.solving.robust import FREEDOM_TO_TELL_NOISE, MOST_CLIPPED, inliers, noise_floors_arcsec, with_floors
from pointd.fitting.solving.solver import LinearProblem
from pointd.fitting.solving.term_choice import TermChooser, thinned
from pointd.pointing.terms.term import EMPIRICAL, Term

_LEAST_FOR_CHOOSING = 10


@dataclass(frozen=True)
class FitOutcome:
    """All that the steps of a fit found, from which its report is built."""

    requested: FitSpec
    spec: FitSpec
    """With the terms that were chosen, where that was automatic."""
    solved: SolvedFit
    held_out: Floats
    """Residuals from fits that did not see the observation; NaN for one that was not tried."""
    has_sigmas: bool
    floors_arcsec: Floats | None
    left_out: list[str]
    clipped: list[str]
    warnings: list[str] = field(default_factory=list)


def run_fit(
    requested: FitSpec, parts: Sequence[ConfigurationData], options: FitOptions, past: PastEquations | None = None
) -> FitOutcome:
    """Take these configurations through every step of a fit, adding `past` equations for a running solution."""
    if not labels(parts):
        raise InputError("There are no observations to fit.")
    options.tell(f"Fitting {counted(len(labels(parts)), 'observation')}")
    warnings: list[str] = []
    parts, left_out = without_impossible(parts, warnings)
    stated = stated_sigmas_arcsec(parts, warnings)
    has_sigmas = bool(stated.any())
    sigmas = stated if has_sigmas else np.full_like(stated, _promised_noise_arcsec(requested, parts) or 1.0)

    def solved_anew() -> tuple[FitSpec, SolvedFit]:
        spec = _Choice(requested, parts, sigmas).chosen(options) if options.auto else requested
        return spec, solve(spec, parts, sigmas, past)

    spec, solved = solved_anew()
    clipped: list[str] = []
    if options.clip_sigma:
        options.tell("Looking for outliers")
        keep = inliers(solved.linear, options.clip_sigma)
        if clipped := [label for label, kept in zip(labels(parts), keep, strict=True) if not kept]:
            warnings.append(_clipping_words(clipped, keep.size, options.clip_sigma))
            parts, stated, sigmas = keeping(parts, keep), stated[keep], sigmas[keep]
            spec, solved = solved_anew()

    floors = None
    # A prior is weighed against the noise, so that must be known even where no sigmas were given.
    if options.noise_floor or (requested.priors and not has_sigmas and not _promised_noise_arcsec(requested, parts)):
        floors = noise_floors_arcsec(solved.linear, stated, by_axis=options.noise_floor)
        sigmas = with_floors(stated, floors)
        solved = solve(spec, parts, sigmas, past)

    held_out = _Choice(requested, parts, sigmas).held_out(options) if options.auto else solved.linear.held_out_residuals
    floors = floors if options.noise_floor else None
    return FitOutcome(requested, spec, solved, held_out, has_sigmas, floors, left_out, clipped, warnings)


def _promised_noise_arcsec(requested: FitSpec, parts: Sequence[ConfigurationData]) -> float | None:
    """For weighing priors, where the new points are too few to tell their own noise."""
    few = sum(int(part.batch.measured.sum()) for part in parts) < len(requested.free) + FREEDOM_TO_TELL_NOISE
    return parts[0].promised_noise_arcsec if requested.priors and few else None


def _clipping_words(clipped: list[str], count: int, clip_sigma: float) -> str:
    words = f"Clipped, as over {clip_sigma:g}σ from the fit: {listing(clipped)}."
    if len(clipped) >= max(2, int(MOST_CLIPPED * count)):
        words += " That is the most that may be clipped, so the model probably lacks a term."
    return words


class _Choice:
    """An automatic choice of terms for one part."""

    def __init__(self, requested: FitSpec, parts: Sequence[ConfigurationData], sigmas: Floats) -> None:
        (part,) = parts
        if len(sigmas) < _LEAST_FOR_CHOOSING:
            raise InputError(f"Choosing terms takes at least {_LEAST_FOR_CHOOSING} observations, not {len(sigmas)}.")
        taken = {term.key for term in (*requested.free.values(), *requested.fixed)}
        others = {
            name: t for name, t in candidate_terms(requested.mount, requested.model).items() if t.key not in taken
        }
        self._requested, self._keep = requested, thinned(len(sigmas))
        self._terms: dict[str, Term] = requested.free | others
        terms, batch, start = (
            list(self._terms.values()),
            part.batch.take(self._keep),
            part.start.updated(requested.fixed),
        )
        no_priors = np.zeros((0, len(terms) + 1))
        self._linear = LinearProblem(
            batch.design(terms, start), batch.residuals_arcsec(start), sigmas[self._keep], no_priors
        )
        self._chooser = TermChooser(len(requested.free), np.array([term.cause != EMPIRICAL for term in terms]))

    def chosen(self, options: FitOptions) -> FitSpec:
        options.tell("Choosing terms")
        named = list(self._terms.items())
        return replace(self._requested, free=dict(named[column] for column in self._chooser.choose(self._linear)))

    def held_out(self, options: FitOptions) -> Floats:
        residuals = np.full((self._keep.size, 2), np.nan)
        residuals[self._keep] = self._chooser.held_out_residuals(self._linear, options.tell)
        return residuals
