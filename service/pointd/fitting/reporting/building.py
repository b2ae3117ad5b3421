"""From the outcome of a fit to its report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pointd.arrays import Floats
from pointd.errors import listing
from pointd.fitting.data.configuration_data import ConfigurationData, measurements_of, sensor_ranges, spans
from pointd.fitting.drift.automatic import found_drift
from pointd.fitting.judging.held_out import CrossValidation, rms_or_none, sky_rms_arcsec
from pointd.fitting.judging.model_error import sky_errors
from pointd.fitting.judging.untested import untested
from pointd.fitting.judging.validation import validated
from pointd.fitting.reporting.advice import advise, correlation_matrix, leftover_terms
from pointd.fitting.reporting.report import (
    ConfigurationFit,
    Correlation,
    FittedTerm,
    JointReport,
    axis_rms_arcsec,
    by_axis,
    residual_list,
)
from pointd.fitting.reporting.verdict import Verdict
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.procedure import FitOutcome
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC
from pointd.pointing import Drift

_PLAINLY_LACKING_SIGMAS = 5.0
_POORLY_DETERMINED = 10.0
"""A term is called poorly determined when its error is this many times the sky RMS."""


def report_on(outcome: FitOutcome, options: FitOptions) -> JointReport:
    """The report of a fit of one configuration or several, with its verdict and advice."""
    solved, layout, linear = outcome.solved, outcome.solved.layout, outcome.physical
    measurements, options = measurements_of(solved.parts), _with_pier_rule(options, solved.parts)
    before = np.concatenate([part.batch.residuals_arcsec(part.active) for part in solved.parts])
    after, errors = outcome.residuals, np.sqrt(solved.covariance.diagonal()).tolist()
    terms = {
        name: FittedTerm(value, error, term.unit, term.cause)
        for name, value, error, term in zip(layout.names, solved.values.tolist(), errors, layout.terms, strict=True)
    }
    tests = CrossValidation(outcome, options.tell)
    validation = None if outcome.rests_on_copies else validated(tests, before)
    configurations = [_configuration(tests, index, before, options) for index in range(len(solved.parts))]
    only = configurations[0] if len(configurations) == 1 else None

    options.tell("Working out advice")
    freedom, reduced_chi_squared = _goodness(outcome)
    leftover = [] if solved.harmonics else leftover_terms(solved, outcome.spec, options)
    advice = advise(solved, leftover, options)
    added = [name for name in outcome.spec.free if name not in outcome.requested.free]
    chosen = options.auto and set(outcome.spec.free) != set(outcome.requested.free)
    lacking = chosen or any(abs(each.value) > _PLAINLY_LACKING_SIGMAS * each.sigma for each in leftover)
    sky = sky_errors(outcome, options.reach, lacking and outcome.could_be_smooth) if options.reach else None
    verdict = Verdict(
        validation=validation,
        errors=sky,
        untested=untested(outcome),
        scatter_arcsec=sky_rms_arcsec(after) * max(linear.measured.sum() / freedom, 1) ** 0.5,
        jumps=outcome.jumps.found,
        advice=advice,
        newest_time=max((each.time for each in measurements if each.time), default=None),
        has_active=any(part.dataset.active for part in solved.parts),
        options=options,
    )
    warnings = outcome.warnings + ([] if solved.harmonics else _poorly_determined(terms, sky_rms_arcsec(after)))
    weights = 1 / np.nanmean(np.where(linear.measured, linear.sigmas, np.nan) ** 2, axis=1)
    floors = None
    if outcome.floors_arcsec is not None:
        spread = by_axis(measurements, np.where(linear.measured, outcome.floors_arcsec, np.nan))
        floors = {axis: float(each[0]) for axis, each in spread.items()}
    return JointReport(
        verdict=verdict.lines[0],
        verdict_lines=verdict.lines,
        improves=verdict.improves,
        validation=validation,
        jumps=outcome.jumps.found,
        model_error_arcsec=sky.summary if sky else None,
        model_error_map=sky.map if sky else None,
        observations=len(measurements),
        measurements=int(linear.measured.sum()),
        degrees_of_freedom=round(freedom),
        effective_observations=float(weights.sum() ** 2 / (weights**2).sum()),
        sky_rms_arcsec=sky_rms_arcsec(after),
        sky_rms_before_arcsec=sky_rms_arcsec(before),
        cross_validated_rms_arcsec=rms_or_none(tests.best.residuals),
        cross_validation=tests.best.test,
        axis_rms_arcsec=axis_rms_arcsec(measurements, after),
        axis_rms_before_arcsec=axis_rms_arcsec(measurements, before),
        reduced_chi_squared=reduced_chi_squared if outcome.has_sigmas else None,
        noise_floor_arcsec=floors,
        terms=terms,
        added_terms=added,
        removed_terms=[
            name
            for name, term in outcome.requested.free.items()
            if name not in outcome.spec.free and not outcome.sets[0].value_of(term)
        ],
        correlation=Correlation(layout.names, correlation_matrix(solved.formal_covariance).tolist()),
        leftover_terms=leftover,
        advice=advice,
        residuals=residual_list(measurements, before, after, tests.best.residuals),
        left_out=outcome.left_out,
        clipped=outcome.clipped,
        weighed_down=outcome.weighed_down,
        warnings=warnings
        + verdict.warnings
        + (_worse_configurations(configurations) if len(configurations) > 1 else []),
        configurations=configurations,
        drift=only.coefficients.drift if only else None,
        drift_replay=only.drift_replay if only else None,
        sensor_ranges=sensor_ranges(solved.parts, outcome.spec.free.values()),
    )


def _with_pier_rule(options: FitOptions, parts: Sequence[ConfigurationData]) -> FitOptions:
    if options.reach is None:
        return options
    ha = np.concatenate([part.batch.target["equatorial"].lon for part in parts])
    flipped = np.concatenate([part.batch.flipped for part in parts])
    return replace(options, reach=options.reach.as_observed(parts[0].batch.mount, ha, flipped))


def _goodness(outcome: FitOutcome) -> tuple[float, float]:
    """The degrees of freedom and the reduced χ². A harmonic counts by the share that the observations have in it."""
    solved = outcome.solved
    if not solved.harmonics:
        return solved.degrees_of_freedom, solved.reduced_chi_squared
    freedom = max(float(solved.linear.measured.sum() - np.einsum("naa->", solved.linear.leverage)), 1.0)
    return freedom, float(np.nansum((outcome.residuals / outcome.physical.sigmas) ** 2)) / freedom


def _configuration(tests: CrossValidation, index: int, before: Floats, options: FitOptions) -> ConfigurationFit:
    outcome, solved = tests.outcome, tests.outcome.solved
    part, weights, span = solved.parts[index], solved.layout.maps[index], spans(solved.parts)[index]
    errors = {term: abs(float(row @ solved.covariance @ row)) ** 0.5 for term, row in weights.items()}
    fitted = outcome.sets[index].updated({term: outcome.sets[index].value_of(term) for term in weights}, errors)
    count, held_out = len(part.batch.measurements), rms_or_none(tests.best.residuals[span])
    if count and held_out is None:  # it was observed only on the first nights
        held_out = rms_or_none(tests.scattered.residuals[span])
    drift, replayed = options.drift or fitted.drift, None
    if drift == "auto":
        linear = solved.linear.rows(np.arange(span.start, span.stop))
        drift, replayed = found_drift(part.batch, linear, solved.linear.residuals[span], fitted, options.tell)
    fitted = replace(fitted, drift=drift if isinstance(drift, Drift) else None)
    return ConfigurationFit(
        receiver=part.dataset.receiver,
        focus=part.dataset.focus,
        observations=count,
        sky_rms_arcsec=rms_or_none(outcome.residuals[span]),
        sky_rms_before_arcsec=rms_or_none(before[span]),
        cross_validated_rms_arcsec=held_out,
        coefficients=replace(fitted, expected_rms_arcsec=held_out) if count else fitted,
        drift_replay=replayed,
    )


def _poorly_determined(terms: dict[str, FittedTerm], sky_rms: float) -> list[str]:
    limit = _POORLY_DETERMINED * max(sky_rms, LEAST_NOISE_ARCSEC)
    poor = [name for name, term in terms.items() if term.unit == "arcsec" and term.sigma > limit]
    return (
        [f"These observations determine {listing(poor)} poorly: the model may be far off where there are none."]
        if poor
        else []
    )


def _worse_configurations(configurations: list[ConfigurationFit]) -> list[str]:
    return [
        f"For {each.receiver}/{each.focus} the new model is no better: {new:.2f}″ RMS against {old:.2f}″."
        for each in configurations
        if (new := each.cross_validated_rms_arcsec) and (old := each.sky_rms_before_arcsec) and new >= old
    ]
