"""Whether runs, receivers or conditions differ: each group is fitted alone, and all of them together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.comparing.differences import (
    SIGNIFICANCE,
    compare_term,
    overall_p_value,
    residual_findings,
    term_findings,
)
from pointd.fitting.comparing.groups import GroupBy, grouped
from pointd.fitting.comparing.report import Comparison, Estimate, Group
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.data.measurement import Dataset
from pointd.fitting.data.selection import Selection
from pointd.fitting.judging.held_out import sky_rms_arcsec
from pointd.fitting.reporting.report import by_axis
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import FitSpec, fit_spec
from pointd.fitting.solving.problem import SolvedFit
from pointd.fitting.solving.procedure import run_fit
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC
from pointd.pointing import Mount

_LENT_FREEDOM = 30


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
    """Test whether groups of observations need different coefficients.

    `by` names a circumstance, such as "run" or "receiver", or gives selections by name; there must be 2 to 500 groups.
    Each group is fitted alone, as by `fit`. Each term's values are compared with their weighted mean by an F test, at
    1 % over all the terms, and runs are also searched for jumps in time. A group that is too small to fit alone is
    compared by its mean residuals, in arcsec. The probabilities assume independent Gaussian noise.
    Source: the weighted mean is equation 26 of S. von Hoerner, "Astronomical Pointing Parameters" (1993).
    """
    options = options or FitOptions()
    if options.auto or options.smooth or options.priors:
        raise InputError("A comparison needs named terms, with no priors: a shared prior would hide differences.")
    if options.jumps != "warn":
        raise InputError("A comparison is there to show jumps, so it cannot fit them or leave them out.")
    spec = fit_spec(mount.kind, model, terms, options)
    groups = grouped(datasets, mount, by)
    parts = {
        name: [ConfigurationData.of(each, mount, refraction, from_scratch, options.track) for each in g]
        for name, g in groups.items()
    }
    fits, problems, warnings = dict[str, SolvedFit](), dict[str, str](), _held_term_warnings(parts, spec)
    for name in groups:
        options.tell(f"Fitting {name}")
        try:
            alone = run_fit(spec, parts[name], replace(options, progress=None))
        except InputError as error:
            problems[name] = str(error)
            continue
        fits[name], parts[name] = alone.solved, list(alone.solved.parts)
        if dropped := alone.left_out + alone.clipped:
            warnings.append(f"Left out of {name}: {listing(dropped)}.")
    together = run_fit(spec, [part for each in parts.values() for part in each], replace(options, clip_sigma=None))
    if problems:
        warnings.append(f"Not fitted alone, so compared by residuals only: {listing(problems)}.")

    covariances, freedom = _covariances(fits), sum(each.degrees_of_freedom for each in fits.values())
    owners = [name for name, each in parts.items() for _ in each]
    summaries = _groups(together.solved, owners, fits, covariances, problems)
    fitted = [each for each in summaries if each.terms]
    compared = {
        name: compare_term(name, term.unit, fitted, len(spec.free), freedom, in_time=by == "run")
        for name, term in spec.free.items()
        if len(fitted) > 1
    }
    p_value = overall_p_value(fits, covariances, freedom) if len(fits) > 1 else None
    findings = term_findings(compared) + residual_findings(summaries, by, together.solved.degrees_of_freedom)
    differs = bool(findings) or (p_value is not None and p_value < SIGNIFICANCE)
    if not findings and len(fits) < 2:
        findings = ["No plain shift shows between them, but too few can be fitted alone to compare their terms."]
    elif not findings:
        findings = ["They differ, though in no single term." if differs else "They do not differ significantly."]
    return Comparison(differs, p_value, summaries, compared, findings, together.warnings + warnings)


def _held_term_warnings(parts: dict[str, list[ConfigurationData]], spec: FitSpec) -> list[str]:
    starts = [part.start.values for each in parts.values() for part in each]
    keys = {key for each in starts for key in each} - {term.key for term in (*spec.free.values(), *spec.fixed)}
    uneven = sorted(key for key in keys if len({each.get(key, 0) for each in starts}) > 1)
    text = (
        f"The active sets hold {listing(uneven)} at different values, which shows as a difference: fit those too or, "
        "if they are another family's, compare in that family."
    )
    return [text] * bool(uneven)


def _covariances(fits: dict[str, SolvedFit]) -> dict[str, Floats]:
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
    together: SolvedFit,
    owners: list[str],
    fits: dict[str, SolvedFit],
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
