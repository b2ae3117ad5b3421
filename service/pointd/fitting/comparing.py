"""Whether runs, receivers or conditions differ: each group is fitted alone, and all of them together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np
from scipy.special import fdtrc, stdtrit

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.groups import GroupBy, grouped
from pointd.fitting.measurement import Dataset
from pointd.fitting.options import FitOptions
from pointd.fitting.parameters import Wanted, wanted_terms
from pointd.fitting.parts import Part
from pointd.fitting.problem import Solved
from pointd.fitting.procedure import carry_out
from pointd.fitting.report import by_axis, sky_rms_arcsec
from pointd.fitting.robust import LEAST_NOISE_ARCSEC
from pointd.fitting.selection import Selection
from pointd.pointing import Mount

SIGNIFICANCE = 0.01
"""The chance, over all the terms looked at, of calling a difference that is only noise."""
_LENT_FREEDOM = 30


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
    parts = {
        name: [Part.of(each, mount, refraction, from_scratch, options.track) for each in g]
        for name, g in groups.items()
    }
    fits, problems, warnings = dict[str, Solved](), dict[str, str](), _held_term_warnings(parts, wanted)
    for name in groups:
        options.tell(f"Fitting {name}")
        try:
            alone = carry_out(wanted, parts[name], replace(options, progress=None))
        except InputError as error:
            problems[name] = str(error)
            continue
        fits[name], parts[name] = alone.solved, list(alone.solved.parts)
        if dropped := alone.left_out + alone.clipped:
            warnings.append(f"Left out of {name}: {listing(dropped)}.")
    together = carry_out(wanted, [part for each in parts.values() for part in each], replace(options, clip_sigma=None))
    if problems:
        warnings.append(f"Not fitted alone, so compared by residuals only: {listing(problems)}.")

    covariances, freedom = _covariances(fits), sum(each.degrees_of_freedom for each in fits.values())
    owners = [name for name, each in parts.items() for _ in each]
    summaries = _groups(together.solved, owners, fits, covariances, problems)
    fitted = [each for each in summaries if each.terms]
    compared = {
        name: _term(name, term.unit, fitted, len(wanted.free), freedom, in_time=by == "run")
        for name, term in wanted.free.items()
        if len(fitted) > 1
    }
    p_value = _overall_p_value(fits, covariances, freedom) if len(fits) > 1 else None
    findings = _term_findings(compared) + _residual_findings(summaries, by, together.solved.degrees_of_freedom)
    differs = bool(findings) or (p_value is not None and p_value < SIGNIFICANCE)
    if not findings and len(fits) < 2:
        findings = ["No plain shift shows between them, but too few can be fitted alone to compare their terms."]
    elif not findings:
        findings = ["They differ, though in no single term." if differs else "They do not differ significantly."]
    return Comparison(differs, p_value, summaries, compared, findings, together.warnings + warnings)


def _held_term_warnings(parts: dict[str, list[Part]], wanted: Wanted) -> list[str]:
    starts = [part.start.values for each in parts.values() for part in each]
    keys = {key for each in starts for key in each} - {term.key for term in (*wanted.free.values(), *wanted.fixed)}
    uneven = sorted(key for key in keys if len({each.get(key, 0) for each in starts}) > 1)
    text = f"The active sets hold {listing(uneven)} at different values, which shows as a difference: fit those too."
    return [text] * bool(uneven)


def _covariances(fits: dict[str, Solved]) -> dict[str, Floats]:
    """Of each fit's unknowns. A small run cannot tell its own noise, so it leans on that of all of them."""
    if not fits:
        return {}
    factors, freedoms = np.array([(each.variance_factor, each.degrees_of_freedom) for each in fits.values()]).T
    factors = (factors * freedoms + np.average(factors, weights=freedoms) * _LENT_FREEDOM) / (freedoms + _LENT_FREEDOM)
    return {
        name: each.linear.solution.covariance * max(factor, (LEAST_NOISE_ARCSEC / np.median(each.linear.sigmas)) ** 2)
        for (name, each), factor in zip(fits.items(), factors, strict=True)
    }


def _groups(
    together: Solved,
    owners: list[str],
    fits: dict[str, Solved],
    covariances: dict[str, Floats],
    problems: dict[str, str],
) -> list[Group]:
    measurements = [each for part in together.parts for each in part.batch.measurements]
    names = np.repeat(owners, [len(part.batch.measurements) for part in together.parts])
    members = {name: np.flatnonzero(names == name) for name in dict.fromkeys(owners)}
    residuals = together.linear.residuals
    axes = {name: by_axis([measurements[row] for row in rows], residuals[rows]) for name, rows in members.items()}
    within_groups = np.concatenate([each - each.mean() for group in axes.values() for each in group.values()])
    freedom = max(together.degrees_of_freedom - sum(map(len, axes.values())), 1)
    noise = max(float(np.sqrt(within_groups @ within_groups / freedom)), LEAST_NOISE_ARCSEC)

    def group(name: str) -> Group:
        times = sorted(time for row in members[name] if (time := measurements[row].time))
        first, last = (_iso(times[0]), _iso(times[-1])) if times else (None, None)
        terms = {}
        if alone := fits.get(name):
            errors = np.sqrt((alone.layout.basis @ covariances[name] @ alone.layout.basis.T).diagonal())
            terms = dict(zip(alone.layout.names, map(Estimate, alone.values.tolist(), errors.tolist()), strict=True))
        means = {
            axis: Estimate(float(each.mean()), max(float(each.std()), noise) / each.size**0.5)
            for axis, each in axes[name].items()
        }
        rms = sky_rms_arcsec(residuals[members[name]])
        return Group(name, members[name].size, first, last, terms, problems.get(name), rms, means)

    return [group(name) for name in members]


def _iso(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def _mean(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """Von Hoerner's equation 26, and χ² about it."""
    values, sigmas = np.array([(each.value, max(each.sigma, 1e-12)) for each in estimates]).T
    mean = float(np.average(values, weights=sigmas**-2))
    return Estimate(mean, float(np.sum(sigmas**-2) ** -0.5)), float(np.sum(((values - mean) / sigmas) ** 2))


def _sigmas_apart(first: Estimate, second: Estimate) -> float:
    return float(abs(first.value - second.value) / np.hypot(first.sigma, second.sigma))


def _term(name: str, unit: str, groups: list[Group], terms: int, freedom: float, in_time: bool) -> TermComparison:
    estimates = [group.terms[name] for group in groups]
    mean, chi_squared = _mean(estimates)
    p_value = float(fdtrc(len(groups) - 1, freedom, chi_squared / (len(groups) - 1)))
    needed = float(-stdtrit(freedom, SIGNIFICANCE / terms / len(groups) / 2))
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


def _overall_p_value(fits: dict[str, Solved], covariances: dict[str, Floats], noise_freedom: float) -> float | None:
    values = [each.linear.solution.values for each in fits.values()]
    weights = [np.linalg.inv(covariances[name]) for name in fits]
    if not (freedom := (len(fits) - 1) * values[0].size):
        return None
    mean = np.linalg.solve(
        np.sum(weights, axis=0), np.sum([w @ v for w, v in zip(weights, values, strict=True)], axis=0)
    )
    chi_squared = sum(float((v - mean) @ w @ (v - mean)) for w, v in zip(weights, values, strict=True))
    return float(fdtrc(freedom, noise_freedom, chi_squared / freedom))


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


def _residual_findings(groups: list[Group], by: object, freedom: float) -> list[str]:
    """Plain shifts, which correlated terms may each be too vague to show: of two groups, or of one with no fit."""
    label = "Hysteresis: " if str(by).startswith("approach_") else ""
    needed, findings = -stdtrit(freedom, SIGNIFICANCE / 10 / len(groups)), []
    for group in groups[:1] if len(groups) == 2 else [each for each in groups if each.problem]:
        others = [each for each in groups if each is not group]
        for axis, own in group.mean_residual_arcsec.items():
            means = [each.mean_residual_arcsec[axis] for each in others if axis in each.mean_residual_arcsec]
            if means and _sigmas_apart(own, rest := _mean(means)[0]) > needed:
                findings.append(
                    f"{label}{axis} is {own.value - rest.value:+.2f}″ ± {np.hypot(own.sigma, rest.sigma):.2f}″ "
                    f"for {group.name} against {others[0].name if len(others) == 1 else 'the others'}."
                )
    return findings
