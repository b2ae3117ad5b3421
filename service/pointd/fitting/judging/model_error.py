"""How far the fitted model may be from the true one, over the usable sky."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.errors import InputError
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.configuration_data import keeping
from pointd.fitting.solving.numerics import gamma_quantiles
from pointd.fitting.solving.options import AtJumps, FitOptions
from pointd.fitting.solving.procedure import FitOutcome, run_fit
from pointd.fitting.solving.term_choice import thinned
from pointd.pointing import Reach
from pointd.pointing.frames import POLE_HOLD_DEG, Angles

CONFIDENCE = 0.68

_AZIMUTHS = 72
_ELEVATIONS = 18


@dataclass(frozen=True)
class ModelError:
    """How far the fitted model may be from the true one, as an angle on the sky."""

    typical: float
    """68 % of the errors over the usable sky are expected to be within this."""
    worst: float
    """The same, at the place where it is largest."""


@dataclass(frozen=True)
class ErrorMap:
    az_deg: list[float]
    el_deg: list[float]
    error_arcsec: list[list[float | None]]
    """A row for each elevation. It is null outside the usable sky, and the worse side's where both are usable."""


class SkyErrors(NamedTuple):
    """At each usable place of a grid, on each usable side of the pier."""

    summary: ModelError
    map: ErrorMap
    places: Angles
    flipped: Bools
    areas: Floats
    """They add up to 1."""
    radii_arcsec: Floats
    rms_arcsec: float


def sky_errors(outcome: FitOutcome, reach: Reach, incomplete: bool) -> SkyErrors:
    """From the covariance of the fit, scaled by its residuals. Of several configurations, the worst at each place.

    That covariance takes the terms to be the right ones. If the observations show the named terms to be `incomplete`,
    or chose among them, it would be far too hopeful away from the stars. The truth is then taken to be distributed as
    a smooth fit has it. If the fit ignores a jump, the truth is likewise that of a fit with a step.

    The squared error at a place is a sum of two weighted squares, which is taken as the gamma distribution of the same
    mean and variance. InputError if no place of the grid is usable.
    """
    mount = outcome.solved.parts[0].batch.mount
    az_deg = np.arange(_AZIMUTHS) * 360 / _AZIMUTHS
    el_deg = np.linspace(reach.min_el_deg, min(reach.max_el_deg, 90 - POLE_HOLD_DEG), _ELEVATIONS)
    flipped, el, az = np.meshgrid([False, True], el_deg, az_deg, indexing="ij")
    usable = reach.allows(mount, Angles(az, el), flipped)
    if not usable.any():
        raise InputError("These limits leave next to none of the sky usable: check their order and their units.")
    places, areas = Angles(az[usable], el[usable]), (np.cos(np.radians(el)) / np.maximum(usable.sum(axis=0), 1))[usable]
    areas[np.isin(places.lat, el_deg[[0, -1]])] /= 2
    areas /= areas.sum()

    truth = _second_opinion(outcome, reach, incomplete) if incomplete or outcome.ignores_jumps else outcome
    observed = [index for index, part in enumerate(outcome.solved.parts) if part.batch.measurements]
    covariances = np.array([_second_moments(outcome, truth, index, places, flipped[usable]) for index in observed])
    traces = np.einsum("pnaa->pn", covariances) + 1e-24
    covariance, variances = covariances[traces.argmax(axis=0), np.arange(areas.size)], traces.max(axis=0)
    shapes = np.clip(variances**2 / (2 * np.sum(covariance**2, axis=(1, 2)) + 1e-60), 0.5, 1)
    squares, typical_square = gamma_quantiles(shapes, variances / shapes, areas, CONFIDENCE)
    radii, typical = np.sqrt(squares), np.sqrt(typical_square)

    grid = np.full(usable.shape, -1.0)
    grid[usable] = radii
    rows = [[float(f"{each:.3g}") if each >= 0 else None for each in row] for row in grid.max(axis=0)]
    error_map = ErrorMap(az_deg.tolist(), el_deg.round(2).tolist(), rows)
    summary = ModelError(float(typical), float(radii.max()))
    return SkyErrors(summary, error_map, places, flipped[usable], areas, radii, float(np.sqrt(areas @ variances)))


def _second_opinion(outcome: FitOutcome, reach: Reach, smooth: bool) -> FitOutcome:
    parts, count = outcome.solved.parts, len(outcome.residuals)
    keep = thinned(count) if smooth else np.ones(count, dtype=np.bool_)
    jumps: AtJumps = "step" if outcome.jumps.found else "warn"
    try:
        return run_fit(outcome.requested, keeping(parts, keep), FitOptions(smooth=smooth, jumps=jumps, reach=reach))
    except InputError:  # it is only a second opinion, and must not refuse the fit that was asked for
        return outcome


def _second_moments(outcome: FitOutcome, truth: FitOutcome, index: int, places: Angles, flipped: Bools) -> Floats:
    """Of the error of one part's set on its two axes at each place, in arcsec²."""
    solved = truth.solved
    batch, root, count = solved.parts[index].batch, solved.linear.solution.root, solved.layout.basis.shape[1]
    refracting = any(term.scales_refraction for term in solved.layout.terms)
    sky = MeasurementBatch.planned(batch.mount, places, flipped, batch.wavelength_m if refracting else None)
    spread = np.tensordot(solved.effects(index, sky), solved.layout.basis @ root[:count], 1)
    bias = sky.residuals_arcsec(solved.sets[index]) - sky.residuals_arcsec(outcome.sets[index])
    if harmonics := solved.harmonics:
        design, own = sky.design(harmonics.terms, solved.sets[index]), slice(-len(harmonics.terms), None)
        spread += np.tensordot(design, root[own], 1)
        bias -= design @ solved.linear.solution.values[own]
        if outcome.solved.harmonics:  # for any other fit, its distance from this one already stands for such doubts
            # An error in one harmonic moves all that are correlated with it.
            doubted = root[own] * (harmonics.doubts_arcsec / np.sum(root[own] ** 2, axis=1))[:, None]
            spread = np.concatenate([spread, np.tensordot(spread, doubted.T, 1)], axis=2)
    moments = spread @ spread.transpose(0, 2, 1) * solved.variance_factor
    return np.asarray(moments + bias[:, :, None] * bias[:, None, :])
