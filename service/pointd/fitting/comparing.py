"""Whether runs, receivers or conditions differ: each group is fitted alone, and all of them together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.groups import GroupBy, grouped
from pointd.fitting.measurement import Dataset
from pointd.fitting.options import FitOptions
from pointd.fitting.parameters import Wanted, wanted_terms
from pointd.fitting.parts import Part, spans
from pointd.fitting.problem import Solved
from pointd.fitting.procedure import carry_out
from pointd.fitting.report import by_axis, sky_rms_arcsec
from pointd.fitting.robust import LEAST_NOISE_ARCSEC
from pointd.fitting.selection import Selection
from pointd.pointing import Mount

SIGNIFICANCE = 0.01
"""The chance, over all the terms looked at, of calling a difference that is only noise."""


@dataclass(frozen=True)
class Estimate:
    value: float
    sigma: float


@dataclass(frozen=True)
class Group:
    name: str
    observations: int
    first_time: str | None
    last_time: str | None
    terms: dict[str, Estimate]
    """Of its own fit; empty if it cannot be fitted alone, for the reason in `problem`."""
    problem: str | None
    sky_rms_arcsec: float
    """With `mean_residual_arcsec`, against the fit of all the groups together."""
    mean_residual_arcsec: dict[str, Estimate]


@dataclass(frozen=True)
class Jump:
    last_before: str
    first_after: str
    before: Estimate
    after: Estimate


@dataclass(frozen=True)
class TermComparison:
    mean: float
    """Of the groups' values, weighted by their errors."""
    sigma: float
    unit: str
    p_value: float
    """The chance that noise alone would spread the groups' values this far."""
    differs: bool
    jumps: list[Jump]


@dataclass(frozen=True)
class Comparison:
    differs: bool
    p_value: float | None
    """Of all the terms together, which is sharper than any one where they are correlated."""
    groups: list[Group]
    terms: dict[str, TermComparison]
    findings: list[str]
    warnings: list[str]


def compare(
    datasets: Sequence[Dataset],
    mount: Mount,
    by: GroupBy | Mapping[str, Selection] = "run",
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    refraction: Refraction | None = None,
    from_scratch: bool = False,
    options: FitOptions | None = None,
) -> Comparison:
    """Compare groups of observations: by one of their circumstances, or by selections with names."""
    options = options or FitOptions()
    if options.auto or options.priors:
        raise InputError("A comparison needs named terms, with no priors: a shared prior would hide differences.")
    wanted = wanted_terms(mount.kind, model, terms, options)
    groups = grouped(datasets, mount, by)
    owners = [name for name, members in groups.items() for _ in members]
    parts = [Part.of(each, mount, refraction, from_scratch, options.track) for g in groups.values() for each in g]
    together = carry_out(wanted, parts, replace(options, clip_sigma=None))
    warnings = list(together.warnings)

    fits: dict[str, Solved] = {}
    summaries = []
    for name in groups:
        options.tell(f"Fitting {name}")
        own = [index for index, owner in enumerate(owners) if owner == name]
        problem = _fit_alone(name, wanted, [together.solved.parts[index] for index in own], options, fits, warnings)
        summaries.append(_group(name, together.solved, own, fits.get(name), problem))
    if len(fits) < len(groups):
        warnings.append(
            f"Not fitted alone, so compared by residuals only: {listing(n for n in groups if n not in fits)}."
        )

    fitted = [each for each in summaries if each.terms]
    compared = {
        name: _term(name, term.unit, fitted, len(wanted.free), in_time=by == "run")
        for name, term in wanted.free.items()
        if len(fitted) > 1
    }
    p_value = _overall_p_value(list(fits.values())) if len(fits) > 1 else None
    findings = _term_findings(compared) + _residual_findings(summaries, by)
    differs = bool(findings) or (p_value is not None and p_value < SIGNIFICANCE)
    if not findings:
        findings = ["They differ, though in no single term." if differs else "They do not differ significantly."]
    return Comparison(differs, p_value, summaries, compared, findings, warnings)


def _fit_alone(
    name: str, wanted: Wanted, parts: list[Part], options: FitOptions, fits: dict[str, Solved], warnings: list[str]
) -> str | None:
    try:
        outcome = carry_out(wanted, parts, replace(options, progress=None))
    except InputError as error:
        return str(error)
    fits[name] = outcome.solved
    warnings += [f"Clipped from {name}: {listing(outcome.clipped)}."] if outcome.clipped else []
    return None


def _covariance(solved: Solved) -> Floats:
    """Of the unknowns; never quite zero, so that noiseless data can be compared too."""
    least = (LEAST_NOISE_ARCSEC / float(np.median(solved.linear.sigmas))) ** 2
    return solved.linear.solution.covariance * max(solved.variance_factor, least)


def _group(name: str, together: Solved, own: list[int], alone: Solved | None, problem: str | None) -> Group:
    measurements = [each for index in own for each in together.parts[index].batch.measurements]
    where = spans(together.parts)
    residuals = np.concatenate([together.linear.residuals[where[index]] for index in own])
    times = sorted(each.time for each in measurements if each.time)
    terms = {}
    if alone:
        errors = np.sqrt((alone.layout.basis @ _covariance(alone) @ alone.layout.basis.T).diagonal())
        terms = dict(zip(alone.layout.names, map(Estimate, alone.values.tolist(), errors.tolist()), strict=True))
    means = {
        axis: Estimate(float(each.mean()), max(float(each.std(ddof=1)), LEAST_NOISE_ARCSEC) / each.size**0.5)
        for axis, each in by_axis(measurements, residuals).items()
        if each.size > 4
    }
    first, last = (_iso(times[0]), _iso(times[-1])) if times else (None, None)
    return Group(name, len(measurements), first, last, terms, problem, sky_rms_arcsec(residuals), means)


def _iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _mean(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """Von Hoerner's equation 26, and χ² about it."""
    values, sigmas = np.array([(each.value, max(each.sigma, 1e-12)) for each in estimates]).T
    mean = float(np.average(values, weights=sigmas**-2))
    return Estimate(mean, float(np.sum(sigmas**-2) ** -0.5)), float(np.sum(((values - mean) / sigmas) ** 2))


def _sigmas_apart(first: Estimate, second: Estimate) -> float:
    return float(abs(first.value - second.value) / np.hypot(first.sigma, second.sigma))


def _term(name: str, unit: str, groups: list[Group], terms: int, in_time: bool) -> TermComparison:
    estimates = [group.terms[name] for group in groups]
    mean, chi_squared = _mean(estimates)
    p_value = float(chdtrc(len(groups) - 1, chi_squared))
    needed = float(-ndtri(SIGNIFICANCE / terms / len(groups) / 2))
    edges = [0, *_steps(estimates, needed), len(groups)] if in_time else []
    jumps = [
        Jump(groups[at - 1].name, groups[at].name, _mean(estimates[start:at])[0], _mean(estimates[at:end])[0])
        for start, at, end in zip(edges, edges[1:], edges[2:], strict=False)
    ]
    return TermComparison(mean.value, mean.sigma, unit, p_value, p_value < SIGNIFICANCE / terms or bool(jumps), jumps)


def _steps(estimates: list[Estimate], needed_sigmas: float) -> list[int]:
    """Where the value steps. The closest neighbours are merged until those that are left really differ."""
    edges = list(range(len(estimates) + 1))
    levels = list(estimates)
    while len(levels) > 1:
        apart = list(map(_sigmas_apart, levels, levels[1:]))
        if min(apart) > needed_sigmas:
            break
        at = apart.index(min(apart))
        levels[at : at + 2] = [_mean(levels[at : at + 2])[0]]
        del edges[at + 1]
    return edges[1:-1]


def _overall_p_value(fits: list[Solved]) -> float | None:
    values = [each.linear.solution.values for each in fits]
    weights = [np.linalg.inv(_covariance(each)) for each in fits]
    if not (freedom := (len(fits) - 1) * values[0].size):
        return None
    mean = np.linalg.solve(
        np.sum(weights, axis=0), np.sum([w @ v for w, v in zip(weights, values, strict=True)], axis=0)
    )
    chi_squared = sum(float((v - mean) @ w @ (v - mean)) for w, v in zip(weights, values, strict=True))
    return float(fdtrc(freedom, sum(each.degrees_of_freedom for each in fits), chi_squared / freedom))


def _term_findings(terms: dict[str, TermComparison]) -> list[str]:
    findings = []
    for name, term in terms.items():
        unit, digits = ("″", 2) if term.unit == "arcsec" else ("", 5)
        findings += [
            f"{name} jumps from {jump.before.value:+.{digits}f}{unit} to {jump.after.value:+.{digits}f}{unit} between "
            f"{jump.last_before} and {jump.first_after} ({_sigmas_apart(jump.before, jump.after):.0f}σ)."
            for jump in term.jumps
        ]
        if term.differs and not term.jumps:
            findings.append(f"{name} differs between them (p = {term.p_value:.1g}).")
    if findings and (steady := [name for name, term in terms.items() if not term.differs]):
        findings.append(f"Steady: {listing(steady)}.")
    return findings


def _residual_findings(groups: list[Group], by: object) -> list[str]:
    """For two groups, a plain shift between them: one that correlated terms may each be too vague to show."""
    if len(groups) != 2:
        return []
    first, second = groups
    label = "Hysteresis: " if str(by).startswith("approach_") else ""
    return [
        f"{label}{axis} is {one.value - other.value:+.2f}″ ± {np.hypot(one.sigma, other.sigma):.2f}″ "
        f"for {first.name} against {second.name}."
        for axis, one in first.mean_residual_arcsec.items()
        if (other := second.mean_residual_arcsec.get(axis)) and _sigmas_apart(one, other) > 3.3
    ]
