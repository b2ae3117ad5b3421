"""The steps of a fit, in order: screen, look for jumps, choose terms, clip, weigh, and solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.errors import InputError, counted, listing
from pointd.fitting.data.configuration_data import (
    ConfigurationData,
    in_words,
    keeping,
    labels,
    stated_sigmas_arcsec,
    with_sensors,
    without_copies,
    without_impossible,
)
from pointd.fitting.solving.candidate_terms import candidate_terms
from pointd.fitting.solving.jumps import Jumps, find_jumps
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.problem import PastEquations, SolvedFit, solve
from pointd.fitting.solving.robust import FREEDOM_TO_TELL_NOISE, MOST_CLIPPED, inliers, noise_floors_arcsec, with_floors
from pointd.fitting.solving.sensor_choice import with_helpful_sensors
from pointd.fitting.solving.smooth import SmoothFit
from pointd.fitting.solving.solver import LinearProblem
from pointd.fitting.solving.term_choice import TermChooser, determined, thinned
from pointd.pointing import CoefficientSet
from pointd.pointing.terms.term import EMPIRICAL, Term

_LEAST_FOR_CHOOSING = 10
_MOST_TO_RELEARN = 300
"""With more observations than this, one of them has too little say in a smooth prior for that to need testing."""


class Learning(NamedTuple):
    """What a fit learns from the observations besides its coefficients, which a fair test must learn again."""

    rows: Bools
    """The observations that it learns from."""
    from_rows: Callable[[Bools], LinearProblem]
    """The problem for all of `rows`, as it would have been set up from only some of them."""


@dataclass(frozen=True)
class FitOutcome:
    """All that the steps of a fit found, from which its report is built."""

    requested: FitSpec
    spec: FitSpec
    """With the terms that were chosen, where that was automatic."""
    solved: SolvedFit
    physical: LinearProblem
    """The problem without a smooth fit's harmonics and weights."""
    sets: list[CoefficientSet]
    residuals: Floats
    learning: Learning | None
    jumps: Jumps
    has_sigmas: bool
    floors_arcsec: Floats | None
    left_out: list[str]
    clipped: list[str]
    weighed_down: list[str]
    warnings: list[str]
    could_be_smooth: bool
    """A smooth fit could be made of the same observations."""
    ignores_jumps: bool
    """It mixes observations from before and after one."""
    rests_on_copies: bool = False
    """There are too few observations without exact copies, so no test of it would be fair."""


@dataclass(frozen=True)
class _Observations:
    parts: Sequence[ConfigurationData]
    stated: Floats
    sigmas: Floats
    jumps: Jumps

    def keeping(self, keep: Bools) -> Self:
        return type(self)(keeping(self.parts, keep), self.stated[keep], self.sigmas[keep], self.jumps.rows(keep))


def run_fit(
    requested: FitSpec, parts: Sequence[ConfigurationData], options: FitOptions, past: PastEquations | None = None
) -> FitOutcome:
    """Take these configurations through every step of a fit, adding `past` equations for a running solution."""
    if not labels(parts):
        raise InputError("There are no observations to fit.")
    distinct, copies = without_copies(parts)
    if not copies:
        return _run(requested, parts, options, past)
    try:
        outcome = _run(requested, distinct, options, past)
    except InputError:
        outcome = _run(requested, parts, options, past)
        warning = f"The fit is possible only with these exact copies of other observations: {listing(copies, 5)}."
        return replace(outcome, rests_on_copies=True, warnings=[warning, *outcome.warnings])
    warning = f"Left out, as exact copies of other observations: {listing(copies, 5)}."
    return replace(outcome, left_out=outcome.left_out + copies, warnings=[warning, *outcome.warnings])


def _run(
    requested: FitSpec, parts: Sequence[ConfigurationData], options: FitOptions, past: PastEquations | None
) -> FitOutcome:
    options.tell(f"Fitting {counted(len(labels(parts)), 'observation')}")
    warnings: list[str] = []
    parts, left_out = without_impossible(parts, warnings)
    possible, parts = labels(parts), with_sensors(parts, requested.free.values(), warnings)
    sensed = set(labels(parts))
    left_out += [label for label in possible if label not in sensed]
    parts = [_chained(part, requested) if options.chained or part.active.chain else part for part in parts]
    if options.smooth:
        parts = [replace(part, start=part.start.without_smooth_terms()) for part in parts]
    stated = stated_sigmas_arcsec(parts, warnings)
    has_sigmas = bool(stated.any())
    sigmas = stated if has_sigmas else np.full_like(stated, _promised_noise_arcsec(requested, parts) or 1.0)
    spec = _as_far_as_determined(requested, parts, sigmas, options)
    solved = solve(spec, parts, sigmas, past)
    used = _Observations(parts, stated, sigmas, find_jumps(solved.linear, parts))

    def steps() -> Floats:
        return used.jumps.steps[:, :, : None if options.jumps == "step" else 0]

    def solved_anew() -> tuple[FitSpec, SolvedFit]:
        spec = _as_far_as_determined(requested, used.parts, used.sigmas, options)
        spec = _Choice(requested, used, steps()).chosen(options) if options.auto else spec
        return spec, solve(spec, used.parts, used.sigmas, past, steps())

    if used.jumps.found and options.jumps == "after":
        used = used.keeping(used.jumps.since_last)
        try:
            spec, solved = solved_anew()
        except InputError as error:
            raise InputError("Too little follows the last jump: fit it with a step instead. ", error) from None
    elif options.auto or steps().size:
        spec, solved = solved_anew()

    clipped: list[str] = []
    if options.clip_sigma:
        options.tell("Looking for outliers")
        keep = inliers(solved.linear, options.clip_sigma)
        if used.jumps.found and options.jumps == "warn":  # what follows a jump is the telescope as it is now
            keep |= used.jumps.since_last & inliers(solved.linear.widened(used.jumps.steps), options.clip_sigma)
        if clipped := list(compress(labels(used.parts), ~keep)):
            warnings.append(_clipping_words(list(compress(in_words(used.parts), ~keep)), keep.size, options.clip_sigma))
            used = used.keeping(keep)
            spec, solved = solved_anew()

    floors = None
    # A prior is weighed against the noise, so that must be known even where no sigmas were given.
    if options.noise_floor or (
        requested.priors and not has_sigmas and not _promised_noise_arcsec(requested, used.parts)
    ):
        floors = noise_floors_arcsec(solved.linear, used.stated, by_axis=options.noise_floor)
        used = replace(used, sigmas=with_floors(used.stated, floors))
        solved = solve(spec, used.parts, used.sigmas, past, steps())

    outcome = FitOutcome(
        requested=requested,
        spec=spec,
        solved=solved,
        physical=solved.linear,
        sets=solved.sets,
        residuals=solved.linear.residuals,
        learning=_Choice(requested, used, steps()).learning if options.auto else None,
        jumps=used.jumps,
        has_sigmas=has_sigmas,
        floors_arcsec=floors if options.noise_floor else None,
        left_out=left_out,
        clipped=clipped,
        weighed_down=[],
        warnings=warnings,
        ignores_jumps=bool(used.jumps.found) and options.jumps == "warn",
        could_be_smooth=len(parts) == 1
        and not (past and past.measurements)
        and len(used.sigmas) >= _LEAST_FOR_CHOOSING,
    )
    return _smoothed(outcome, steps(), options) if options.smooth else outcome


def _chained(part: ConfigurationData, spec: FitSpec) -> ConfigurationData:
    """Starting from a chain. If it has none yet, each term is a group, the held ones first."""
    if part.start.chain:
        return part
    terms = [term for term in (*spec.free.values(), *spec.fixed) if not term.scales_refraction]
    values = {**part.start.values, **{term.key: part.start.value_of(term) for term in terms}}
    order = [*(key for key in values if key not in {term.key for term in terms}), *(term.key for term in terms)]
    return replace(part, start=replace(part.start, values=values, chain=[[key] for key in order]))


def _smoothed(outcome: FitOutcome, steps: Floats, options: FitOptions) -> FitOutcome:
    options.tell("Fitting the harmonics")
    smooth = SmoothFit(outcome.spec, outcome.solved, steps, options.reach)
    coefficients, residuals = smooth.served()
    every = np.ones(len(residuals), dtype=np.bool_)
    return replace(
        outcome,
        solved=smooth.solved,
        sets=[coefficients],
        residuals=residuals,
        learning=Learning(every, smooth.learnt_from) if every.size <= _MOST_TO_RELEARN else None,
        weighed_down=list(compress(labels(smooth.solved.parts), smooth.weighed_down)),
    )


def _as_far_as_determined(
    requested: FitSpec, parts: Sequence[ConfigurationData], sigmas: Floats, options: FitOptions
) -> FitSpec:
    """A fit that goes beyond the named terms leaves out those that it cannot determine, where another is refused."""
    if not (options.auto or options.smooth):
        return requested
    if len(sigmas) < _LEAST_FOR_CHOOSING:
        what = "Choosing terms" if options.auto else "A smooth fit"
        raise InputError(f"{what} takes at least {_LEAST_FOR_CHOOSING} observations, not {len(sigmas)}.")
    if requested.ties or requested.priors:
        return requested
    named, (part,), keep = list(requested.free.items()), parts, thinned(len(sigmas))
    linear = _linear_in([term for _, term in named], requested, part, keep, sigmas)
    return replace(requested, free=dict(named[column] for column in determined(linear, len(named))))


def _linear_in(terms: list[Term], spec: FitSpec, part: ConfigurationData, keep: Bools, sigmas: Floats) -> LinearProblem:
    batch, start = part.batch.take(keep), part.start.updated(spec.fixed)
    no_priors = np.zeros((0, len(terms) + 1))
    return LinearProblem(batch.design(terms, start), batch.residuals_arcsec(start), sigmas[keep], no_priors)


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
    """An automatic choice of terms for one part. The columns are any steps, the requested terms, and the others."""

    def __init__(self, requested: FitSpec, used: _Observations, steps: Floats) -> None:
        (part,), keep = used.parts, thinned(len(used.sigmas))
        requested = with_helpful_sensors(requested, part, used.sigmas, steps)
        taken = {term.key for term in (*requested.free.values(), *requested.fixed)}
        others = {
            name: t for name, t in candidate_terms(requested.mount, requested.model).items() if t.key not in taken
        }
        self._requested, self._steps = requested, steps.shape[2]
        self._terms: dict[str, Term] = requested.free | others
        linear = _linear_in(list(self._terms.values()), requested, part, keep, used.sigmas)
        self._linear = linear.columns([]).widened(steps[keep]).widened(linear.design)
        physical = [True] * self._steps + [term.cause != EMPIRICAL for term in self._terms.values()]
        self._chooser = TermChooser(self._steps + len(requested.free), np.array(physical))
        self.learning = Learning(keep, lambda rows: self._linear.columns(self._chooser.choose(self._linear.rows(rows))))

    def chosen(self, options: FitOptions) -> FitSpec:
        options.tell("Choosing terms")
        named, columns = list(self._terms.items()), self._chooser.choose(self._linear)
        return replace(self._requested, free=dict(named[c - self._steps] for c in columns if c >= self._steps))
