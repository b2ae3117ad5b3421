"""From the outcome of a fit to its report."""

from dataclasses import replace

import numpy as np

from pointd.arrays import Floats
from pointd.errors import listing
from pointd.fitting.data.configuration_data import spans
from pointd.fitting.reporting.advice import advise, correlation_matrix, leftover_terms
from pointd.fitting.reporting.report import (
    ConfigurationFit,
    Correlation,
    FittedTerm,
    JointReport,
    axis_rms_arcsec,
    by_axis,
    residual_list,
    sky_rms_arcsec,
)
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.procedure import FitOutcome
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC

_POORLY_DETERMINED = 10.0
"""A term is called poorly determined when its error is this many times the sky RMS."""


def report_on(outcome: FitOutcome, options: FitOptions) -> JointReport:
    """The report of a fit of one configuration or several, with its verdict and advice."""
    options.tell("Working out advice")
    solved, layout, linear = outcome.solved, outcome.solved.layout, outcome.solved.linear
    measurements = [each for part in solved.parts for each in part.batch.measurements]
    before = np.concatenate([part.batch.residuals_arcsec(part.active) for part in solved.parts])
    after, errors = linear.residuals, np.sqrt(solved.covariance.diagonal()).tolist()
    terms = {
        name: FittedTerm(value, error, term.unit, term.cause)
        for name, value, error, term in zip(layout.names, solved.values.tolist(), errors, layout.terms, strict=True)
    }
    configurations = [_configuration(outcome, index, before) for index in range(len(solved.parts))]
    has_active = any(part.dataset.active for part in solved.parts)
    held_out = _rms_or_none(outcome.held_out)
    improves, verdict = _verdict(held_out, np.where(np.isnan(outcome.held_out), np.nan, before), has_active)
    weights = 1 / np.nanmean(np.where(linear.measured, linear.sigmas, np.nan) ** 2, axis=1)
    leftover = leftover_terms(solved, outcome.spec, options)
    warnings = outcome.warnings + _poorly_determined(terms, sky_rms_arcsec(after)) + ([] if improves else [verdict])
    if len(configurations) > 1:
        warnings += _worse_configurations(configurations)
    floors = None
    if outcome.floors_arcsec is not None:
        spread = by_axis(measurements, np.where(linear.measured, outcome.floors_arcsec, np.nan))
        floors = {axis: float(each[0]) for axis, each in spread.items()}
    return JointReport(
        verdict=verdict,
        improves=improves,
        observations=len(measurements),
        measurements=int(linear.measured.sum()),
        degrees_of_freedom=round(solved.degrees_of_freedom),
        effective_observations=float(weights.sum() ** 2 / (weights**2).sum()),
        sky_rms_arcsec=sky_rms_arcsec(after),
        sky_rms_before_arcsec=sky_rms_arcsec(before),
        cross_validated_rms_arcsec=held_out,
        axis_rms_arcsec=axis_rms_arcsec(measurements, after),
        axis_rms_before_arcsec=axis_rms_arcsec(measurements, before),
        reduced_chi_squared=solved.reduced_chi_squared if outcome.has_sigmas else None,
        noise_floor_arcsec=floors,
        terms=terms,
        added_terms=[name for name in outcome.spec.free if name not in outcome.requested.free],
        removed_terms=[
            name
            for name, term in outcome.requested.free.items()
            if name not in outcome.spec.free and not solved.sets[0].value_of(term)
        ],
        correlation=Correlation(layout.names, correlation_matrix(solved.formal_covariance).tolist()),
        leftover_terms=leftover,
        advice=advise(solved, leftover, options),
        residuals=residual_list(measurements, before, after),
        left_out=outcome.left_out,
        clipped=outcome.clipped,
        warnings=warnings,
        configurations=configurations,
    )


def _rms_or_none(residuals: Floats) -> float | None:
    return None if np.isnan(residuals).all() or np.isinf(residuals).any() else sky_rms_arcsec(residuals)


def _verdict(held_out: float | None, before: Floats, has_active: bool) -> tuple[bool | None, str]:
    if held_out is None:
        return None, "The new model cannot be cross-validated: some term rests on a single observation."
    rms_before = sky_rms_arcsec(before)
    improves = held_out < rms_before - LEAST_NOISE_ARCSEC
    rival = "the active set" if has_active else "no model"
    return improves, (
        f"The new model is {'better' if improves else 'no better'} than {rival}: "
        f"{held_out:.2f}″ RMS on observations that it was not fitted to, against {rms_before:.2f}″."
    )


def _configuration(outcome: FitOutcome, index: int, before: Floats) -> ConfigurationFit:
    solved = outcome.solved
    part, weights, span = solved.parts[index], solved.layout.maps[index], spans(solved.parts)[index]
    errors = {term: abs(float(row @ solved.covariance @ row)) ** 0.5 for term, row in weights.items()}
    fitted = solved.sets[index].updated({term: solved.sets[index].value_of(term) for term in weights}, errors)
    held_out = _rms_or_none(outcome.held_out[span])
    count = len(part.batch.measurements)
    return ConfigurationFit(
        receiver=part.dataset.receiver,
        focus=part.dataset.focus,
        observations=count,
        sky_rms_arcsec=_rms_or_none(solved.linear.residuals[span]),
        sky_rms_before_arcsec=_rms_or_none(before[span]),
        cross_validated_rms_arcsec=held_out,
        coefficients=replace(fitted, expected_rms_arcsec=held_out) if count else fitted,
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
