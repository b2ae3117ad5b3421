"""Fit chosen terms to measurements, holding the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.errors import InputError, counted, listing
from pointd.fitting.batch import Batch
from pointd.fitting.measurement import Measurement
from pointd.fitting.report import (
    Correlation,
    FitReport,
    FittedTerm,
    axis_rms_arcsec,
    residual_list,
    sky_rms_arcsec,
)
from pointd.fitting.solver import check_separable, solve
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.families import find_term, find_terms
from pointd.pointing.terms import Term

IMPOSSIBLE_DEG = 5.0

_CONVERGED_ARCSEC = 1e-5
_MOST_PASSES = 20
_POORLY_DETERMINED = 10.0
"""A term is called poorly determined when its error is this many times the sky RMS."""


def fit(
    measurements: Sequence[Measurement],
    mount: Mount,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    wavelength_m: float | None = None,
    active: CoefficientSet | None = None,
    refraction: Refraction | None = None,
    from_scratch: bool = False,
) -> FitReport:
    """Weighted least squares for `terms`, or for the default terms of the family `model`.

    The other terms of `active` keep their values, unless `from_scratch`; "before" in the report is
    `active` as it stands. `refraction` is that of `active` if not given. `wavelength_m` is needed
    only for measurements that have weather.
    """
    free = find_terms(terms, mount.kind, model)
    if not free:
        raise InputError("There are no terms to fit: name at least one, or none for the model's usual terms.")
    if not measurements:
        raise InputError("There are no observations to fit.")
    active = _canonical(active or CoefficientSet(refraction=refraction or Refraction()), mount)
    start = replace(CoefficientSet() if from_scratch else active, refraction=refraction or active.refraction)

    warnings: list[str] = []
    batch, left_out = _without_impossible(Batch(measurements, mount, wavelength_m), start.refraction, warnings)
    freedom = int(batch.measured.sum()) - len(free)
    if freedom < 1:
        raise InputError(
            f"{counted(len(batch.measurements), 'observation')} with {counted(freedom + len(free), 'measurement')} "
            f"cannot fit {counted(len(free), 'term')}: that takes at least {len(free) + 1} measurements "
            "(an observation of both axes gives two). Observe more, or fit fewer terms."
        )
    sigmas = _sigmas_arcsec(batch, warnings)
    fitted, covariance = _converge(batch, free, start, sigmas)

    before, after = batch.residuals_arcsec(active), batch.residuals_arcsec(fitted)
    reduced_chi_squared = float(np.nansum((after / sigmas) ** 2)) / freedom
    formal = np.sqrt(covariance.diagonal())
    errors = dict(zip(free.values(), (formal * np.sqrt(reduced_chi_squared)).tolist(), strict=True))
    weights = 1 / np.nanmean(sigmas**2, axis=1)
    free_keys = {term.key for term in free.values()}
    sky_rms = sky_rms_arcsec(after)
    if poor := [name for name, t in free.items() if t.unit == "arcsec" and errors[t] > _POORLY_DETERMINED * sky_rms]:
        warnings.append(
            f"These observations determine {listing(poor)} poorly: the model may be far off where there are none."
        )
    return FitReport(
        observations=len(batch.measurements),
        measurements=freedom + len(free),
        degrees_of_freedom=freedom,
        effective_observations=float(weights.sum() ** 2 / (weights**2).sum()),
        sky_rms_arcsec=sky_rms,
        sky_rms_before_arcsec=sky_rms_arcsec(before),
        axis_rms_arcsec=axis_rms_arcsec(batch, after),
        axis_rms_before_arcsec=axis_rms_arcsec(batch, before),
        reduced_chi_squared=None if np.isnan(batch.sigmas_arcsec).all() else reduced_chi_squared,
        terms={name: FittedTerm(fitted.value_of(t), errors[t], t.unit, t.cause) for name, t in free.items()},
        held={key: value for key, value in fitted.values.items() if key not in free_keys},
        refraction=fitted.refraction,
        correlation=Correlation(list(free), np.clip(covariance / np.outer(formal, formal), -1, 1).tolist()),
        coefficients=fitted.updated({term: fitted.value_of(term) for term in errors}, errors),
        residuals=residual_list(batch, before, after),
        left_out=left_out,
        warnings=warnings,
    )


def _canonical(coefficients: CoefficientSet, mount: Mount) -> CoefficientSet:
    """The set with each term under its one key, however the caller spelled it."""
    terms = find_terms(coefficients.values, mount.kind, None)
    return CoefficientSet(refraction=coefficients.refraction).updated(
        {terms[name]: value for name, value in coefficients.values.items()},
        {find_term(name, mount.kind): sigma for name, sigma in coefficients.sigmas.items()},
    )


def _without_impossible(batch: Batch, refraction: Refraction, warnings: list[str]) -> tuple[Batch, list[str]]:
    distances = batch.distances_from_median_deg(CoefficientSet(refraction=refraction))
    rows = list(zip(batch.measurements, distances.tolist(), strict=True))
    far = [(m.label, distance) for m, distance in rows if distance > IMPOSSIBLE_DEG]
    if not far:
        return batch, []
    named = listing(f"{label} ({distance:.1f}°)" for label, distance in far)
    if 2 * len(far) >= len(rows):
        raise InputError(
            f"The observations disagree with one another by more than {IMPOSSIBLE_DEG:g}°: {named}. "
            "Check their units, the direction of azimuth, and which of them are flipped."
        )
    warnings.append(f"Left out, as over {IMPOSSIBLE_DEG:g}° on the sky from the median offset: {named}.")
    kept = [m for m, distance in rows if distance <= IMPOSSIBLE_DEG]
    return Batch(kept, batch.mount, batch.wavelength_m), [label for label, _ in far]


def _sigmas_arcsec(batch: Batch, warnings: list[str]) -> Floats:
    given = ~np.isnan(batch.sigmas_arcsec)
    lacking = batch.measured & ~given
    fallback = float(np.median(batch.sigmas_arcsec[given])) if given.any() else 1.0
    if given.any() and lacking.any():
        warnings.append(
            f"No sigma was given for {counted(int(lacking.sum()), 'measurement')}: "
            f"the median of the others, {fallback:.3g}″, is used."
        )
    return np.where(lacking, fallback, batch.sigmas_arcsec)


def _converge(
    batch: Batch, free: dict[str, Term], start: CoefficientSet, sigmas: Floats
) -> tuple[CoefficientSet, Floats]:
    """Gauss–Newton. The first pass is exact, unless the refraction scale is free or the frames differ."""
    terms, used, current = list(free.values()), batch.measured, start
    for attempt in range(_MOST_PASSES):
        design = batch.design(terms, current)[used]
        if attempt == 0:
            check_separable(design, list(free))
        step, covariance = solve(design, batch.residuals_arcsec(current)[used], sigmas[used])
        try:
            current = current.updated({t: current.value_of(t) + s for t, s in zip(terms, step, strict=True)})
        except InputError as error:
            raise InputError(f"These observations give an absurd fit. {error} Fit fewer terms.") from None
        if np.abs(design @ step).max() < _CONVERGED_ARCSEC:
            return current, covariance
    raise InputError("The fit does not settle. Check the observations' units and frames, or fit fewer terms.")
