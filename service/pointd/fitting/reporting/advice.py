"""What to do next, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, compress
from typing import Literal

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.errors import listing
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.configuration_data import in_words, keeping
from pointd.fitting.solving.candidate_terms import candidate_terms
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.problem import SolvedFit
from pointd.fitting.solving.robust import FREEDOM_TO_TELL_NOISE, LEAST_NOISE_ARCSEC, outliers
from pointd.fitting.solving.term_choice import gains, thinned
from pointd.pointing import Reach
from pointd.pointing.frames import Angles, wrap_deg
from pointd.pointing.reach import on_arc
from pointd.pointing.terms.term import EMPIRICAL

_STRONG_CORRELATION = 0.95
_MOST_OF_A_KIND = 3
_AZIMUTH_GAP_DEG = 60.0
_ELEVATION_GAP_DEG = 20.0
_INSIGNIFICANT_SIGMAS = 2.0
_OUTLIER_SIGMAS = 6.0
_PHYSICAL_SIGMAS = 3.0
_EMPIRICAL_SIGMAS = 3.6
"""Higher, because among ninety harmonics noise alone often gives one of 3σ."""


@dataclass(frozen=True)
class Advice:
    kind: Literal["correlation", "coverage", "observations", "insignificant", "leftover", "outlier"]
    terms: list[str]
    text: str


@dataclass(frozen=True)
class LeftoverTerm:
    """A term that the model lacks, as it would come out if it were added."""

    term: str
    value: float
    sigma: float
    cause: str


def leftover_terms(solved: SolvedFit, spec: FitSpec, options: FitOptions) -> list[LeftoverTerm]:
    """The three strongest terms that the model lacks, each found with those before it taken out.

    Values and errors are in arcsec, from at most 5,000 of the observations.
    """
    candidates = candidate_terms(spec.mount, spec.model)
    candidates = {name: term for name, term in candidates.items() if options.reach or not term.needs_latitude}
    keep = thinned(len(solved.linear.values))
    fitted, parts = solved.linear.rows(keep), keeping(solved.parts, keep)
    terms = list(candidates.values())
    extra = np.concatenate([part.batch.design(terms, each) for part, each in zip(parts, solved.sets, strict=True)])
    count = fitted.design.shape[2]
    linear = fitted.widened(extra)
    needed = np.array([_sigmas_needed(term.cause) for term in terms])
    scatter = max(np.sqrt(solved.reduced_chi_squared), LEAST_NOISE_ARCSEC / np.median(fitted.sigmas))
    chosen, found = list(range(count)), []
    for _ in range(_MOST_OF_A_KIND):
        values, errors = (each[count:] for each in gains(linear, chosen))
        best = int(np.argmax((np.abs(values / errors) / needed).astype(np.float32)))
        if not np.isfinite(errors[best]):
            break
        found.append(
            LeftoverTerm(list(candidates)[best], values[best].item(), float(errors[best] * scatter), terms[best].cause)
        )
        chosen.append(count + best)
    return found


def _sigmas_needed(cause: str) -> float:
    return _EMPIRICAL_SIGMAS if cause == EMPIRICAL else _PHYSICAL_SIGMAS


def advise(solved: SolvedFit, leftover: list[LeftoverTerm], options: FitOptions) -> list[Advice]:
    """What to do next: outliers first, then missing terms, gaps in the sky, correlations and needless terms."""
    if solved.harmonics:  # they take up what is left over, and trade against the terms by design
        return list(_coverage(solved, options.reach)) if options.reach else []
    advice = [] if options.clip_sigma else list(_outliers(solved))
    advice += [
        Advice(
            "leftover",
            [each.term],
            f"The residuals hold {each.term} = {each.value:+.2f}″ ± {each.sigma:.2f}″"
            f"{'' if each.cause == EMPIRICAL else f' ({each.cause})'}: add it to the model.",
        )
        for each in leftover
        if abs(each.value) > _sigmas_needed(each.cause) * each.sigma
    ]
    if options.reach:
        advice += [*_coverage(solved, options.reach), *_correlations(solved, options.reach)]
    advice += _insignificant(solved)
    if options.wanted_error_arcsec:
        advice += _observations_needed(solved, options.wanted_error_arcsec)
    return advice


def _outliers(solved: SolvedFit) -> Iterator[Advice]:
    # Priors and a running solution's earlier runs add freedom, but no residuals from which to tell the scatter.
    if solved.linear.measured.sum() - solved.linear.design.shape[2] < FREEDOM_TO_TELL_NOISE:
        return
    if names := list(compress(in_words(solved.parts), outliers(solved.linear, _OUTLIER_SIGMAS))):
        yield Advice(
            "outlier",
            [],
            f"Over {_OUTLIER_SIGMAS:g}σ from a fit to the others: {listing(names, 5)}. "
            "Mask or clip any that is a bad measurement, and fit again before you change the terms.",
        )


def _coverage(solved: SolvedFit, reach: Reach) -> Iterator[Advice]:
    az, el = np.concatenate([part.batch.target["altaz"] for part in solved.parts], axis=1)
    usable, _ = reach.usable_directions(solved.parts[0].batch.mount, 2000)
    az, el = np.sort(az % 360), np.sort(np.concatenate([[usable.lat.min(), reach.max_el_deg], el]))
    gaps = [
        f"azimuth {low:.0f}° to {high % 360:.0f}°"
        for low, high in zip(az, np.append(az[1:], az[0] + 360), strict=True)
        if high - low > _AZIMUTH_GAP_DEG and _span(usable.lon, low, high) > _AZIMUTH_GAP_DEG
    ]
    el = np.clip(el, reach.min_el_deg, reach.max_el_deg)
    gaps += [f"elevation {el[i]:.0f}° to {el[i + 1]:.0f}°" for i in np.flatnonzero(np.diff(el) > _ELEVATION_GAP_DEG)]
    if gaps:
        yield Advice("coverage", [], f"Nothing was observed at {listing(gaps)}: the model is untested there.")


def _span(az_deg: Floats, low: float, high: float) -> int:
    """How many whole degrees from `low` to `high` have one of these azimuths."""
    return np.unique(az_deg[on_arc(az_deg, low, high)].astype(int)).size


def _correlations(solved: SolvedFit, reach: Reach) -> Iterator[Advice]:
    layout, covariance = solved.layout, solved.formal_covariance
    correlation, errors = correlation_matrix(covariance), np.sqrt(covariance.diagonal())
    # Tied terms are correlated by order, which no observation changes.
    untied = np.flatnonzero(np.isclose(np.linalg.norm(layout.basis, axis=1), 1))
    pairs = [(i, j) for i, j in combinations(untied, 2) if abs(correlation[i, j]) > _STRONG_CORRELATION]
    if not pairs:
        return
    az, el = np.meshgrid(np.arange(0.0, 360, 15), np.linspace(reach.min_el_deg + 5, 85, 9))
    mount, every = solved.parts[0].batch.mount, Angles(az.ravel(), el.ravel())
    direct, turned = (reach.allows(mount, every, np.full(az.size, flipped)) for flipped in (False, True))
    if not (usable := direct | turned).any():
        return
    sky, flipped = Angles(every.lon[usable], every.lat[usable]), ~direct[usable]
    effects = [
        _effects(solved, index, sky, flipped) for index, part in enumerate(solved.parts) if part.batch.measurements
    ]
    noise = float(np.median(solved.linear.sigmas)) ** 2
    for i, j in sorted(pairs, key=lambda pair: -abs(correlation[pair]))[:_MOST_OF_A_KIND]:
        # What one more observation would take off the variance of the combination that is known worst.
        worst = covariance[i] / errors[i] + np.sign(correlation[i, j]) * covariance[j] / errors[j]
        gain = np.max(
            [np.sum((g @ worst) ** 2 / (noise + np.sum(g @ covariance * g, axis=2)), axis=1) for g in effects], axis=0
        )
        names = [layout.names[i], layout.names[j]]
        text = f"{listing(names)} are correlated ({correlation[i, j]:+.3f}). To separate them, observe"
        yield Advice("correlation", names, f"{text} {_places(gain, sky)}.")


def _effects(solved: SolvedFit, index: int, sky: Angles, flipped: Bools) -> Floats:
    """How the parameters would move observations at these places, made with one part's receiver."""
    batch = solved.parts[index].batch
    return solved.effects(index, MeasurementBatch.planned(batch.mount, sky, flipped, batch.wavelength_m))


def _places(gain: Floats, sky: Angles) -> str:
    """The best place, and the best of those well away from it."""
    places: list[str] = []
    left = gain.copy()
    while len(places) < 2 and left.max() > 0.25 * gain.max():
        best = int(np.argmax(left))
        any_azimuth = gain[sky.lat == sky.lat[best]].min() > 0.6 * gain[best]
        places.append(
            f"near elevation {sky.lat[best]:.0f}°" + ("" if any_azimuth else f" at azimuth {sky.lon[best]:.0f}°")
        )
        near_in_azimuth = any_azimuth | (np.abs(wrap_deg(sky.lon - sky.lon[best])) < 90)
        left[near_in_azimuth & (np.abs(sky.lat - sky.lat[best]) < 25)] = 0
    return " and ".join(places) or "other sources"


def correlation_matrix(covariance: Floats) -> Floats:
    """Correlation coefficients from −1 to 1, with ones on the diagonal even for a term that has no variance."""
    errors = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    correlation: Floats = np.clip(covariance / errors / errors[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation


def _insignificant(solved: SolvedFit) -> Iterator[Advice]:
    nothing = np.array([float(term.scales_refraction) for term in solved.layout.terms])
    weak = np.abs(solved.values - nothing) < _INSIGNIFICANT_SIGMAS * np.sqrt(solved.covariance.diagonal())
    if names := [solved.layout.names[column] for column in np.flatnonzero(weak)]:
        how = "Try the fit without it." if len(names) == 1 else "Try dropping them one at a time."
        yield Advice(
            "insignificant", names, f"Within {_INSIGNIFICANT_SIGMAS:g}σ of having no effect: {listing(names)}. {how}"
        )


def _observations_needed(solved: SolvedFit, wanted_arcsec: float) -> Iterator[Advice]:
    errors = np.sqrt(solved.covariance.diagonal()) * [term.unit == "arcsec" for term in solved.layout.terms]
    if not errors.size or errors.max() <= wanted_arcsec:
        yield Advice("observations", [], f"Every term is already known to {wanted_arcsec:g}″ or better.")
        return
    name = solved.layout.names[int(np.argmax(errors))]
    more = int(np.ceil(len(solved.linear.values) * ((errors.max() / wanted_arcsec) ** 2 - 1)))
    text = (
        f"To bring the largest error ({name}, {errors.max():.2f}″) down to {wanted_arcsec:g}″ takes about "
        f"{more} more observations spread like these; fewer if they are planned."
    )
    yield Advice("observations", [name], text)
