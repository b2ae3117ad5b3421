"""The steps of a fit, in order: screen, choose terms, clip, weigh, solve, and hold out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pointd.arrays import Floats
from pointd.errors import InputError, counted, listing
from pointd.fitting.data.configuration_data import Part, keeping, labels, stated_sigmas_arcsec, without_impossible
from pointd.fitting.solving.candidate_terms import candidate_terms
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import Wanted
from pointd.fitting.solving.problem import Earlier, Solved, solve
from pointd.fitting.solving.robust import FREEDOM_TO_TELL_NOISE, MOST_CLIPPED, inliers, noise_floors_arcsec, with_floors
from pointd.fitting.solving.solver import Linear
from pointd.fitting.solving.term_choice import Chooser, thinned
from pointd.pointing.terms.term import EMPIRICAL, Term

_LEAST_FOR_CHOOSING = 10


@dataclass(frozen=True)
class Outcome:
    asked: Wanted
    wanted: Wanted
    """With the terms that were chosen, where that was automatic."""
    solved: Solved
    held_out: Floats
    """Residuals from fits that did not see the observation; NaN for one that was not tried."""
    has_sigmas: bool
    floors_arcsec: Floats | None
    left_out: list[str]
    clipped: list[str]
    warnings: list[str] = field(default_factory=list)


def carry_out(asked: Wanted, parts: Sequence[Part], options: FitOptions, earlier: Earlier | None = None) -> Outcome:
    if not labels(parts):
        raise InputError("There are no observations to fit.")
    options.tell(f"Fitting {counted(len(labels(parts)), 'observation')}")
    warnings: list[str] = []
    parts, left_out = without_impossible(parts, warnings)
    stated = stated_sigmas_arcsec(parts, warnings)
    has_sigmas = bool(stated.any())
    sigmas = stated if has_sigmas else np.full_like(stated, _promised_noise_arcsec(asked, parts) or 1.0)

    def solved_anew() -> tuple[Wanted, Solved]:
        wanted = _Choice(asked, parts, sigmas).chosen(options) if options.auto else asked
        return wanted, solve(wanted, parts, sigmas, earlier)

    wanted, solved = solved_anew()
    clipped: list[str] = []
    if options.clip_sigma:
        options.tell("Looking for outliers")
        keep = inliers(solved.linear, options.clip_sigma)
        if clipped := [label for label, kept in zip(labels(parts), keep, strict=True) if not kept]:
            warnings.append(_clipping_words(clipped, keep.size, options.clip_sigma))
            parts, stated, sigmas = keeping(parts, keep), stated[keep], sigmas[keep]
            wanted, solved = solved_anew()

    floors = None
    # A prior is weighed against the noise, so that must be known even where no sigmas were given.
    if options.noise_floor or (asked.priors and not has_sigmas and not _promised_noise_arcsec(asked, parts)):
        floors = noise_floors_arcsec(solved.linear, stated, by_axis=options.noise_floor)
        sigmas = with_floors(stated, floors)
        solved = solve(wanted, parts, sigmas, earlier)

    held_out = _Choice(asked, parts, sigmas).held_out(options) if options.auto else solved.linear.held_out_residuals
    floors = floors if options.noise_floor else None
    return Outcome(asked, wanted, solved, held_out, has_sigmas, floors, left_out, clipped, warnings)


def _promised_noise_arcsec(asked: Wanted, parts: Sequence[Part]) -> float | None:
    """For weighing priors, where the new points are too few to tell their own noise."""
    few = sum(int(part.batch.measured.sum()) for part in parts) < len(asked.free) + FREEDOM_TO_TELL_NOISE
    return parts[0].promised_noise_arcsec if asked.priors and few else None


def _clipping_words(clipped: list[str], count: int, clip_sigma: float) -> str:
    words = f"Clipped, as over {clip_sigma:g}σ from the fit: {listing(clipped)}."
    if len(clipped) >= max(2, int(MOST_CLIPPED * count)):
        words += " That is the most that may be clipped, so the model probably lacks a term."
    return words


class _Choice:
    """An automatic choice of terms for one part."""

    def __init__(self, asked: Wanted, parts: Sequence[Part], sigmas: Floats) -> None:
        (part,) = parts
        if len(sigmas) < _LEAST_FOR_CHOOSING:
            raise InputError(f"Choosing terms takes at least {_LEAST_FOR_CHOOSING} observations, not {len(sigmas)}.")
        taken = {term.key for term in (*asked.free.values(), *asked.fixed)}
        others = {name: t for name, t in candidate_terms(asked.mount, asked.model).items() if t.key not in taken}
        self._asked, self._keep = asked, thinned(len(sigmas))
        self._terms: dict[str, Term] = asked.free | others
        terms, batch, start = list(self._terms.values()), part.batch.take(self._keep), part.start.updated(asked.fixed)
        no_beliefs = np.zeros((0, len(terms) + 1))
        self._linear = Linear(batch.design(terms, start), batch.residuals_arcsec(start), sigmas[self._keep], no_beliefs)
        self._chooser = Chooser(len(asked.free), np.array([term.cause != EMPIRICAL for term in terms]))

    def chosen(self, options: FitOptions) -> Wanted:
        options.tell("Choosing terms")
        named = list(self._terms.items())
        return replace(self._asked, free=dict(named[column] for column in self._chooser.choose(self._linear)))

    def held_out(self, options: FitOptions) -> Floats:
        residuals = np.full((self._keep.size, 2), np.nan)
        residuals[self._keep] = self._chooser.held_out_residuals(self._linear, options.tell)
        return residuals
