"""The settings of the drift filter that best predict each scan from those before it.

The product of those predictions' densities is the likelihood of a Gaussian process, which is quicker to compute and
has a gradient. It is maximised under a broad prior, so that a short history gives moderate settings.
"""

from dataclasses import replace
from math import sqrt

import numpy as np
import scipy

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.fitting.drift.kalman import DriftFilter, layout
from pointd.fitting.drift.scans import Scans
from pointd.fitting.solving.robust import MAD_TO_SIGMA
from pointd.pointing import Drift, Mount
from pointd.pointing.drift import DEGREES_A_UNIT

LEAST_SCANS = 30
MOST_SCANS = 700
"""Only the newest are used."""

_ROUGH_SCANS = 200
_TYPICAL_S = (3 * 3600.0, 80 * 3600.0)
"""The prior has the two times within a factor of e of these; and each size within that of half the residuals."""
_LONGEST_S = 20 * 86400.0
_LEAST_EVIDENCE = 8.0
"""The logarithm of the odds by which a drift must beat plain noise."""
_BOUND_OVER_RMS = 4.0
_LEAST_ARCSEC = 0.01


def tuned(mount: Mount, scans: Scans) -> Drift | None:
    """From scans in order of time. None if they are too few, or show nothing but noise."""
    if len(scans := scans[-MOST_SCANS:]) < LEAST_SCANS:
        return None
    size = float(np.clip(MAD_TO_SIGMA * np.nanmedian(np.abs(scans.residuals)) / 2, _LEAST_ARCSEC, 600))
    centre = np.log([size] * 5 + [*_TYPICAL_S])
    limits = [(np.log(_LEAST_ARCSEC), np.log(600))] * 5 + [(np.log(60), np.log(_LONGEST_S))] * 2
    logs = centre
    for some in (scans[-_ROUGH_SCANS:], scans):  # the first settings serve to tell which scans are wild
        learner = DriftFilter(mount, _settings(logs))
        process = _Process(some, np.array([learner.learn(some, row) for row in range(len(some))]))

        def cost(logs: Floats, process: _Process = process) -> tuple[float, Floats]:
            value, gradient = process.cost(logs)
            return value + np.sum((logs - centre) ** 2) / 2, gradient + logs - centre

        logs = scipy.optimize.minimize(
            cost, logs, jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": 15, "ftol": 1e-4}
        ).x
    if process.cost_of_noise() - process.cost(logs)[0] < _LEAST_EVIDENCE:
        return None
    settings = _settings(logs)
    return settings if process.has_heat else replace(settings, thermal_arcsec=0.0)


def _settings(logs: Floats) -> Drift:
    level, rest, slow, thermal, noise, fast_s, slow_s = np.exp(logs).tolist()
    fast = np.hypot(level, rest)
    bound = min(_BOUND_OVER_RMS * sqrt(2 * (fast**2 + slow**2 + thermal**2)), ARCSEC_PER_DEG)
    exact = (noise, fast, fast_s, slow, slow_s, bound, thermal, (level / fast) ** 2)
    return Drift(*(float(f"{each:.3g}") for each in exact))


class _Process:
    """The filter's model, written as the covariance of each two scans. The two axes are taken as independent."""

    def __init__(self, scans: Scans, widening: Floats) -> None:
        air_c = scans.air_c - (np.nanmean(scans.air_c) if np.isfinite(scans.air_c).any() else 0)
        heat = np.column_stack([scans.sun, np.nan_to_num(air_c) / DEGREES_A_UNIT])
        factors, self.has_heat = np.column_stack([np.ones((len(scans), 2)), heat]), bool(np.abs(heat).max() > 1e-9)
        self._alike = []
        for parts, kept, variances in (layout(*each) for each in np.eye(4)):
            effects = factors[:, parts] * scans.shapes[:, kept] * np.sqrt(variances)
            self._alike.append(effects @ effects.T)
        self._apart_s, self._scans, self._widening = np.abs(scans.seconds[:, None] - scans.seconds), scans, widening

    def cost(self, logs: Floats) -> tuple[float, Floats]:
        """−ln likelihood and its gradient, from the logarithms of four sizes, of the noise and of the two times."""
        variances, times_s, value, gradient = np.exp(2 * logs[:5]), np.exp(logs[5:]), 0.0, np.zeros(7)
        ages = [self._apart_s / each for each in times_s]
        fading = [np.exp(-np.minimum(age, 50)) for age in ages]
        parts = [variances[k] * alike * fading[k // 2] for k, alike in enumerate(self._alike)]
        slopes = [*parts, *((parts[2 * k] + parts[2 * k + 1]) * age / 2 for k, age in enumerate(ages))]
        whole = np.sum(parts, axis=0)
        for residuals, sigmas, widening in zip(
            self._scans.residuals.T, self._scans.sigmas.T, self._widening.T, strict=True
        ):
            if not (known := ~np.isnan(residuals)).any():
                continue
            rows = np.s_[:, :] if known.all() else np.ix_(known, known)
            noise = ((variances[4] + sigmas**2) * widening)[known]
            root, _ = scipy.linalg.lapack.dpotrf(whole[rows] + np.diag(noise), lower=True)
            inverse, _ = scipy.linalg.lapack.dpotri(root, lower=True)
            inverse += np.tril(inverse, -1).T
            pulls = inverse @ residuals[known]
            value += np.log(root.diagonal()).sum() + pulls @ residuals[known] / 2
            inverse -= np.outer(pulls, pulls)
            gradient[[0, 1, 2, 3, 5, 6]] += [np.vdot(inverse.T, each[rows]) for each in slopes]
            gradient[4] += variances[4] * inverse.diagonal() @ widening[known]
        return float(value), gradient

    def cost_of_noise(self) -> float:
        """The least that `cost` could be with no drift."""
        known = ~np.isnan(self._scans.residuals)
        squares, sigmas, widening = self._scans.residuals[known] ** 2, self._scans.sigmas[known], self._widening[known]
        variances = (np.geomspace(1e-4, 2, 300)[:, None] * (np.mean(squares / widening) + 1e-6) + sigmas**2) * widening
        return float(np.min(np.sum(np.log(variances) + squares / variances, axis=1)) / 2)
