"""Which differences between groups are more than noise, and how to say so."""

from collections.abc import Sequence

import numpy as np
import scipy

from pointd.arrays import Floats
from pointd.errors import listing
from pointd.fitting.comparing.report import Estimate, Group, Jump, TermComparison
from pointd.fitting.solving.problem import SolvedFit
from pointd.pointing.frames import axis_words

SIGNIFICANCE = 0.01
"""The chance, over all the terms looked at, of calling a difference that is only noise."""


def _mean(estimates: Sequence[Estimate]) -> tuple[Estimate, float]:
    """Von Hoerner's equation 26, and χ² about it."""
    values, sigmas = np.array([(each.value, max(each.sigma, 1e-12)) for each in estimates]).T
    mean = float(np.average(values, weights=sigmas**-2))
    return Estimate(mean, float(np.sum(sigmas**-2) ** -0.5)), float(np.sum(((values - mean) / sigmas) ** 2))


def _sigmas_apart(first: Estimate, second: Estimate) -> float:
    return float(abs(first.value - second.value) / np.hypot(first.sigma, second.sigma))


def compare_term(
    name: str, unit: str, groups: list[Group], terms: int, freedom: float, in_time: bool
) -> TermComparison:
    """F-test one term's values against their weighted mean and, if the groups are `in_time`, find its jumps.

    The level is SIGNIFICANCE shared among all the `terms` (Bonferroni). `freedom` is that of the estimate of the noise.
    """
    estimates = [group.terms[name] for group in groups]
    mean, chi_squared = _mean(estimates)
    p_value = float(scipy.special.fdtrc(len(groups) - 1, freedom, chi_squared / (len(groups) - 1)))
    needed = float(-scipy.special.stdtrit(freedom, SIGNIFICANCE / terms / len(groups) / 2))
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


def overall_p_value(fits: dict[str, SolvedFit], covariances: dict[str, Floats], noise_freedom: float) -> float | None:
    """The chance that fits of one model would differ this much in all their terms together, by an F test."""
    values = [each.linear.solution.values for each in fits.values()]
    weights = [np.linalg.inv(covariances[name]) for name in fits]
    if not (freedom := (len(fits) - 1) * values[0].size):
        return None
    mean = np.linalg.solve(
        np.sum(weights, axis=0), np.sum([w @ v for w, v in zip(weights, values, strict=True)], axis=0)
    )
    chi_squared = sum(float((v - mean) @ w @ (v - mean)) for w, v in zip(weights, values, strict=True))
    return float(scipy.special.fdtrc(freedom, noise_freedom, chi_squared / freedom))


def term_findings(terms: dict[str, TermComparison]) -> list[str]:
    """The jumps and differences, in sentences."""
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


def residual_findings(groups: list[Group], by: object, freedom: float) -> list[str]:
    """Plain shifts, which correlated terms may each be too vague to show: of two groups, or of one with no fit."""
    label = "Hysteresis: " if str(by).startswith("approach_") else ""
    needed, findings = -scipy.special.stdtrit(freedom, SIGNIFICANCE / 10 / len(groups)), []
    for group in groups[:1] if len(groups) == 2 else [each for each in groups if each.problem]:
        others = [each for each in groups if each is not group]
        for axis, own in group.mean_residual_arcsec.items():
            means = [each.mean_residual_arcsec[axis] for each in others if axis in each.mean_residual_arcsec]
            if means and _sigmas_apart(own, rest := _mean(means)[0]) > needed:
                apart = f"{own.value - rest.value:+.2f}″ ± {np.hypot(own.sigma, rest.sigma):.2f}″"
                findings.append(
                    f"{label}{axis_words(axis)} is {apart} "
                    f"for {group.name} against {others[0].name if len(others) == 1 else 'the others'}."
                )
    return findings
