"""The Kalman filter that learns the drift from one scan after another.

Its state is a weight for each of some shapes on the sky, in each part of the drift and on each axis. Left alone, each
weight fades as exp(−Δt/τ), and its variance returns to that of the prior: it is an Ornstein–Uhlenbeck process.
"""

from dataclasses import dataclass, field
from functools import cache
from math import exp
from typing import NamedTuple

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.chronology import Rows
from pointd.fitting.drift.scans import Scans
from pointd.maths import ARRAY, SCALAR
from pointd.pointing import Drift, Mount, Reach
from pointd.pointing.drift import ORDERS, DriftEstimate, remoteness, shapes, unit_vector, warmth
from pointd.pointing.terms.evaluator import Evaluator, evaluated, evaluator

MOST_RECALLED = 1000
"""A filter that has to begin again takes in at most so many of the newest scans."""
WILD_SIGMAS = 4.0
"""Beyond this, a scan's weight falls as the fourth power of its distance from what was expected."""
STEP_SIGMAS = 3.0
"""Two scans in a row that are this far out, and within a factor of 2 of each other, are a step."""

_LEAST_EFFECT = 0.9
"""At the mount's pole, a correction across is cut short. A miss there would be taken for a much larger drift."""
_ROUNDING = 1e-13
"""Each variance is widened by more than rounding can take from it, so that none ever becomes negative."""
_ORDER = ORDERS.sum(axis=1)
_LEVEL, _LOWEST, _LOW = 1.0 * (_ORDER == 0), (_ORDER == 1) / 2, (_ORDER <= 1) / 3
_FALLING = np.maximum(np.hypot(*ORDERS.T), 1) ** -2.0
_FALLING /= np.sum(_FALLING / 2.0 ** (ORDERS > 0).sum(axis=1))
"""Like the three before it, these are variances that give a variance of 1 at every place on the sky."""


class Layout(NamedTuple):
    """For each weight of one axis."""

    parts: Rows
    shapes: Rows
    variances: Floats


def layout(level: float, rest_of_fast: float, slow: float, thermal: float) -> Layout:
    """From variances on the sky. The parts are those of `DriftEstimate.factors`. The first weight is the level."""
    by_part = [(level * _LEVEL + rest_of_fast * _LOWEST, _LOW), (slow * _FALLING, _FALLING)]
    by_part += [*[(thermal * _LOW, _LOW)] * 3, (thermal * _LEVEL, _LEVEL)] if thermal else []
    parts, kept = np.nonzero([used for _, used in by_part])
    return Layout(parts, kept, np.array([variances for variances, _ in by_part])[parts, kept])


@dataclass
class FilterState:
    """All that the filter carries from scan to scan. The weights across come first, and then those along."""

    mean: Floats
    covariance: Floats
    time_s: float = 0.0
    scans: int = 0
    place: tuple[float, float] = (0.0, 0.0)
    usual_air_c: float | None = None
    surprises: list[float | None] = field(default_factory=lambda: [None, None])
    """On each axis, the level that the last scan asks for, if it might be the start of a step."""


class DriftFilter:
    def __init__(self, mount: Mount, settings: Drift, state: FilterState | None = None) -> None:
        self._mount, self._settings = mount, settings
        fast, share = settings.fast_arcsec**2, settings.fast_level_share
        self._layout = layout(fast * share, fast * (1 - share), settings.slow_arcsec**2, settings.thermal_arcsec**2)
        self._prior, self._is_fast = np.tile(self._layout.variances, 2), np.tile(self._layout.parts == 0, 2)
        self.state = state or FilterState(np.zeros_like(self._prior), np.diag(self._prior))

    def learn(self, scans: Scans, row: int) -> list[float]:
        """Take in a scan that is no older than the last. The result is the factor on each axis's variance of noise."""
        state, settings, (parts, kept, _) = self.state, self._settings, self._layout
        age_s, air_c = max(float(scans.seconds[row]) - state.time_s, 0.0) if state.scans else 0.0, scans.air_at(row)
        fading = np.where(self._is_fast, exp(-age_s / settings.fast_s), slow := exp(-age_s / settings.slow_s))
        state.mean *= fading
        state.covariance *= fading
        state.covariance *= fading[:, None]
        np.einsum("ii->i", state.covariance)[:] += self._prior * (1 - fading**2)

        factors = np.array([1, 1, *scans.sun[row], warmth(settings, age_s, air_c, state.usual_air_c)])
        effects, widening = factors[parts] * scans.shapes[row, kept], [1.0, 1.0]
        telling = ~np.isnan(scans.residuals[row]) & (np.hypot(*scans.axes[row].T) > _LEAST_EFFECT)
        for axis in np.flatnonzero(telling).tolist():
            noise = settings.noise_arcsec**2 + scans.sigmas[row, axis] ** 2
            widening[axis] = self._update(axis, scans.axes[row, axis], effects, scans.residuals[row, axis], noise)
        if air_c is not None:
            state.usual_air_c = air_c if state.usual_air_c is None else air_c + slow * (state.usual_air_c - air_c)
        state.time_s, state.scans = float(scans.seconds[row]), state.scans + 1
        state.place = float(scans.places[row, 0]), float(scans.places[row, 1])
        return widening

    def _update(self, axis: int, mount_axes: Floats, effects: Floats, measured: float, noise: float) -> float:
        state, row = self.state, np.outer(mount_axes, effects).ravel()
        miss, shared = float(measured - row @ state.mean), state.covariance @ row
        variance, levels = float(row @ shared + noise), [0, len(effects)]
        # The last miss is taken against the level as it is now. A large one fades by more than the scans differ.
        last = 0.0 if (asked := state.surprises[axis]) is None else asked - float(mount_axes @ state.mean[levels])
        sigmas, widening = abs(miss) / variance**0.5, 1.0
        if is_step := sigmas > STEP_SIGMAS and 0.5 < last / miss < 2:
            state.covariance[np.ix_(levels, levels)] += miss**2 * np.outer(mount_axes, mount_axes)
            shared = state.covariance @ row
            variance = float(row @ shared + noise)
        elif sigmas > WILD_SIGMAS:
            widening += variance * ((sigmas / WILD_SIGMAS) ** 4 - 1) / noise
            variance += noise * (widening - 1)
        state.mean += shared * (miss / variance)
        is_surprise = sigmas > STEP_SIGMAS and not is_step
        state.surprises[axis] = miss + float(mount_axes @ state.mean[levels]) if is_surprise else None
        shared /= variance**0.5
        np.einsum("ii->i", state.covariance)[:] *= 1 + _ROUNDING
        state.covariance -= np.outer(shared, shared)
        return widening

    def estimate(self) -> DriftEstimate | None:
        """What is served; None before the first scan."""
        state, (parts, kept, variances) = self.state, self._layout
        if not state.scans:
            return None
        count, of_part = len(parts), np.eye(parts[-1] + 1)[parts]
        weights = np.zeros((parts[-1] + 1, 2, len(ORDERS)))
        weights[parts, :, kept] = state.mean.reshape(2, count).T
        known = 2 * np.diag(variances) - state.covariance[:count, :count] - state.covariance[count:, count:]
        directions, products = _over_the_sky(self._mount, abs(state.place[1]) > 90)
        here = np.array(_shapes_at(self._mount)(SCALAR, *state.place)[1:])[kept]
        near = of_part.T @ (known * np.outer(here, here)) @ of_part
        overall = of_part.T @ (known * products[np.ix_(kept, kept)]) @ of_part
        away = np.mean(remoteness(directions @ unit_vector(SCALAR, *state.place)))
        far, by_part = near + (overall - near) / away, weights.reshape(len(weights), -1)
        served, near, far = (each.round(6).tolist() for each in (by_part, near, far))
        return DriftEstimate(state.time_s, state.scans, *state.place, state.usual_air_c, served, near, far)


@cache
def _shapes_at(mount: Mount) -> Evaluator:
    return evaluator(mount, shapes(mount.kind))({})


@cache
def _over_the_sky(mount: Mount, flipped: bool) -> tuple[Floats, Floats]:
    """Unit vectors that cover the sky evenly; and the mean there of the product of each two shapes."""
    places, _ = Reach().directions(200)
    places = mount.mechanical(mount.convert(places, "altaz", mount.kind), np.full(len(places.lon), flipped))
    values = np.array(evaluated(mount, shapes(mount.kind), places))
    return np.column_stack(unit_vector(ARRAY, *places)), values @ values.T / values.shape[1]
