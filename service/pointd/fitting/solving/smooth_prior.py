"""The prior of a smooth fit: how large each of many harmonics is likely to be, learnt from the observations.

The harmonics' coefficients are independent and Gaussian, with amplitudes that fall as a power of their order. That is
a Gaussian process on the sky, written in terms. Its scale and slope are not picked: the prior is averaged over a grid
of them, each weighted by its marginal likelihood. Each axis has its own prior and its own noise.

Two things make it robust. A harmonic of one axis that stands far out, as a track's or a gear's does, gets a variance of
its own, so that it does not drag up all the others; in the end, each is weighed by its chance of being such a one. And
an observation far from what the others predict is weighed down.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC
from pointd.fitting.solving.solver import LinearProblem

OUTLIER_SIGMAS = 3.0
"""An observation further out than this gets just the variance that brings it back to here."""

_SCALES = np.logspace(-3, 3, 25)
"""The amplitude of a harmonic of order 1, over the noise."""
_SLOPES = (1.0, 2.0, 3.0)
_MIXED_SHARES = (1.0, 0.2)
"""A mount's errors mostly follow one axis, so harmonics that ripple in both may be this much smaller."""
_STANDS_OUT_SIGMAS = 2.5
_SHARES_STANDING_OUT = np.geomspace(0.01, 0.5, 8)
_SIZES_STANDING_OUT = np.geomspace(2, 64, 6)
"""Over the error with which a harmonic is typically measured."""
_LEAST_PASSES = 6
"""Among few stars an outlier widens the noise that hides it, and it takes several passes to come out."""
_MOST_PASSES = 12
_SOFT_PASSES = 4


class SmoothPrior(NamedTuple):
    amplitudes_arcsec: Floats
    """The prior's standard deviation for each harmonic."""
    noise: Floats
    """The factor on the sigmas of each axis that brings them to the noise that was found."""
    widening: Floats
    """A further factor on the sigma of each measurement, which is over 1 for an outlier."""
    doubts_arcsec: Floats
    """For each harmonic, the further error that comes of not knowing whether it really stands out."""


@dataclass(frozen=True)
class SmoothProblem:
    physical: LinearProblem
    """Of the terms that are fitted freely. Its prior rows are not used."""
    harmonics: Floats
    """Their design, by observation, axis and harmonic."""
    orders: Floats
    """For each harmonic, its order in `lon` and in `lat`."""

    def rows(self, rows: Bools) -> "SmoothProblem":
        return SmoothProblem(self.physical.rows(rows), self.harmonics[rows], self.orders)

    @property
    def _mixed(self) -> Bools:
        """The harmonics that ripple along both axes."""
        return (self.orders[:, 0] > 0) & (self.orders[:, 1] > 1)

    def prior(self) -> SmoothPrior:
        """Alternates between averaging the prior, and finding the harmonics and the observations that stand out."""
        physical, count = self.physical, len(self.orders)
        widening, own_variances = np.ones_like(physical.sigmas), np.zeros(count)
        is_stale = True
        for done in range(1, _MOST_PASSES + 1):
            if is_stale:
                # The first pass allows only the smallest scale. A large one could hide a lone harmonic among few stars.
                scales = _SCALES[: None if done > 1 else 1]
                usual, noise = self._averaged(physical.sigmas * widening, own_variances > 0, scales)
            variances, sigmas = np.maximum(usual, own_variances), physical.sigmas * noise
            posterior = self._posterior(variances, sigmas * widening)
            stood_out = own_variances > 0
            own_variances = _standing_out(posterior, variances, usual, stood_out, ~self._mixed)
            wider = _widening(posterior, sigmas, widening) if done > 1 else widening
            same_harmonics = np.array_equal(stood_out, own_variances > 0)
            settled = same_harmonics and np.allclose(wider, widening, rtol=0.15)
            is_stale = done == 1 or not (same_harmonics and np.array_equal(wider, widening))
            if settled and done >= _LEAST_PASSES:
                break
            widening = wider
        variances, doubts = self._by_chances(variances, usual, sigmas * widening)
        return SmoothPrior(np.sqrt(variances), noise, widening, doubts)

    def _by_chances(self, variances: Floats, usual: Floats, sigmas: Floats) -> tuple[Floats, Floats]:
        """The variances and the doubts, once each harmonic has a chance of standing out in place of a yes or a no."""
        variances, doubts, may = variances.copy(), np.zeros_like(usual), ~self._mixed
        for done in range(_SOFT_PASSES if may.any() else 0):
            alone, errors = _without_own_prior(self._posterior(variances, sigmas), variances)
            wanted, doubts[may] = _either_prior(alone[may], errors[may], usual[may])
            # Harmonics that resemble one another all move at once, and would overshoot by turns.
            variances[may] = np.sqrt(variances[may] * wanted) if done else wanted
        return variances, doubts

    def _posterior(self, variances: Floats, sigmas: Floats) -> "_Posterior":
        """By the normal equations, which the prior keeps well conditioned, and which are several times quicker."""
        measured, design = self.physical.measured, np.concatenate([self.physical.design, self.harmonics], axis=2)
        weights = np.where(measured, 1 / sigmas, 0.0)
        weighted = (design * weights[:, :, None]).reshape(-1, design.shape[2])
        normal, free = weighted.T @ weighted, self.physical.design.shape[2]
        # The faint prior on the free terms matters only in a fold that cannot determine one of them.
        normal += np.diag(np.concatenate([1e-12 * normal.diagonal()[:free] + 1e-30, 1 / variances]))
        covariance = np.linalg.inv(normal)
        values = covariance @ (weighted.T @ np.nan_to_num(self.physical.values * weights).ravel())
        leverage = np.einsum("ij,ij->i", weighted @ covariance, weighted).reshape(-1, 2)
        return _Posterior(values, covariance.diagonal(), self.physical.values - design @ values, leverage)

    def _averaged(self, sigmas: Floats, standing_out: Bools, scales: Floats) -> tuple[Floats, Floats]:
        """The mean prior variance of each harmonic, and the factor on the sigmas of each axis."""
        lon, lat = self.orders.T
        shapes = np.array(
            [
                np.hypot(lon, lat) ** -slope * np.where(self._mixed, share, 1)
                for slope, share in product(_SLOPES, _MIXED_SHARES)
            ]
        )
        variances, shares, noise = np.zeros((2, len(lon))), np.zeros((2, len(lon))), np.ones(2)
        for axis in np.flatnonzero(self.physical.measured.any(axis=0)).tolist():
            rows = self.physical.measured[:, axis]
            weights = 1 / sigmas[rows, axis, None]
            harmonics = self.harmonics[rows, axis] * weights
            free = np.hstack([self.physical.design[rows, axis] * weights, harmonics[:, standing_out]])
            shares[axis] = np.sum(self.harmonics[rows, axis] ** 2, axis=0)
            acting, typical = shares[axis] > 1e-9 * rows.sum(), float(np.mean(weights**2) ** -0.5)
            values = self.physical.values[rows, axis] * weights[:, 0]
            least_noise = LEAST_NOISE_ARCSEC / typical
            odds, noise_variances = _evidence(
                free, harmonics[:, acting] * typical, values, shapes[:, acting], scales, least_noise
            )
            variances[axis] = (odds * noise_variances * scales**2).sum(axis=1) @ shapes**2 * typical**2
            noise[axis] = np.sqrt(np.sum(odds * noise_variances))
        # A term that moves both axes takes its variance from each by how much it moves it.
        shares += 1e-30 * np.reshape(self.physical.measured.any(axis=0), (2, 1))
        return np.average(variances, axis=0, weights=shares), noise


class _Posterior(NamedTuple):
    values: Floats
    """The free terms, and then the harmonics."""
    variances: Floats
    residuals: Floats
    leverage: Floats


def _evidence(
    free: Floats, harmonics: Floats, values: Floats, shapes: Floats, scales: Floats, least_noise: float
) -> tuple[Floats, Floats]:
    """For each shape and scale of the prior: its share of the marginal likelihood, and the noise variance with it.

    The free terms have a flat prior, which amounts to projecting them out. The noise has Jeffreys's, and is
    integrated out. One eigendecomposition of a shape then serves all its scales.
    """
    basis, strengths, _ = np.linalg.svd(free / np.maximum(np.linalg.norm(free, axis=0), 1e-9), full_matrices=False)
    basis = basis[:, strengths > 1e-6]
    harmonics, values = harmonics - basis @ (basis.T @ harmonics), values - basis @ (basis.T @ values)
    freedom = max(len(values) - basis.shape[1], 1)
    # Products of rows and of columns have the same eigenvalues, but for zeros, so the smaller matrix serves.
    normal = harmonics.T @ harmonics if len(values) >= harmonics.shape[1] else None
    logs, squares = np.empty((2, len(shapes), scales.size))
    for row, shape in enumerate(shapes):
        if normal is None:
            powers, directions = np.linalg.eigh((harmonics * shape**2) @ harmonics.T)
            pulls = np.maximum(powers, 0) * (values @ directions) ** 2
        else:
            powers, directions = np.linalg.eigh(normal * np.outer(shape, shape))
            pulls = ((values @ harmonics * shape) @ directions) ** 2
        growth = 1 + scales[:, None] ** 2 * np.maximum(powers, 0)
        explained = scales**2 * np.sum(pulls / growth, axis=1)
        squares[row] = np.maximum(values @ values - explained, freedom * least_noise**2)
        logs[row] = -(np.log(growth).sum(axis=1) + freedom * np.log(squares[row])) / 2
    odds = np.exp(logs - logs.max())
    return odds / odds.sum(), squares / freedom


def _standing_out(posterior: _Posterior, variances: Floats, usual: Floats, stood_out: Bools, may: Bools) -> Floats:
    """The variance of its own for each harmonic that is too large for the `usual` prior, and 0 for the others.

    A large harmonic also shows in those that resemble it, so at most two are taken on in a pass. Only those
    that `may` are: a mixed one would stand for a local bump, and then repeat it where no star was seen.
    """
    alone, errors = _without_own_prior(posterior, variances)
    surprise = may * alone**2 / (usual + errors)
    allowed = stood_out.copy()
    allowed[np.argsort(np.where(stood_out, 0, -surprise))[:2]] = True
    return np.where(allowed & (surprise > _STANDS_OUT_SIGMAS**2), alone**2, 0.0)


def _without_own_prior(posterior: _Posterior, variances: Floats) -> tuple[Floats, Floats]:
    """What the observations say of each harmonic when its own prior is taken away, and the variance of that."""
    values, known = posterior.values[-len(variances) :], posterior.variances[-len(variances) :]
    precision = np.maximum(1 / known - 1 / variances, 1e-9 / variances)
    return values / known / precision, 1 / precision


def _either_prior(alone: Floats, errors: Floats, usual: Floats) -> tuple[Floats, Floats]:
    """For harmonics that each either have the `usual` variance or stand out, and are measured as `alone`.

    The share that stand out, and their size, are averaged by their likelihood. The first result is the variance of the
    Gaussian prior that gives each the same mean. The second is the further RMS error that such a prior leaves out.
    """
    # The axes are: whether it stands out, the share, the size, and the harmonic.
    priors = usual + np.multiply.outer([0, 1], _SIZES_STANDING_OUT**2 * np.median(errors))[:, None, :, None]
    chances = np.array([1 - _SHARES_STANDING_OUT, _SHARES_STANDING_OUT])[:, :, None, None]
    logs = np.log(chances) - (np.log(priors + errors) + alone**2 / (priors + errors)) / 2
    either = np.logaddexp(*logs)
    evidence = either.sum(axis=-1, keepdims=True)
    weights = np.exp(logs - either + evidence - np.logaddexp.reduce(evidence, axis=None))
    kept, lost = (np.sum(weights * each / (priors + errors), axis=(0, 1, 2)) for each in (priors, errors))
    spread = np.sum(weights * (priors / (priors + errors) - kept) ** 2, axis=(0, 1, 2))
    return errors * kept / lost, np.abs(alone) * np.sqrt(spread)


def _widening(posterior: _Posterior, sigmas: Floats, widening: Floats) -> Floats:
    """The factor on each sigma that leaves no measurement over OUTLIER_SIGMAS from what the others predict."""
    rest = np.maximum(1 - posterior.leverage, 1e-9)
    held_out, doubt = np.nan_to_num(posterior.residuals) / rest / sigmas, posterior.leverage / rest * widening**2
    return np.asarray(np.sqrt(np.maximum((held_out / OUTLIER_SIGMAS) ** 2 - doubt, 1)))
