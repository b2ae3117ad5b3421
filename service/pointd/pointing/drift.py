"""The drift as it is served: what the scans have shown, faded to an instant, and bounded.

On each axis it is a sum of smooth shapes on the sky. Their weights are sums over a few parts, each of which has a
factor that depends on time: the fast part, the slow part, and any thermal parts. `fitting/drift` finds the weights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import exp, log, sqrt

import numpy as np

from pointd.arrays import Floats
from pointd.maths import SCALAR, Maths, Value
from pointd.pointing.coefficients import Drift
from pointd.pointing.frames import Frame
from pointd.pointing.terms.basis import AZ, DEC, EL, HA, Basis, cos, sin
from pointd.pointing.terms.evaluator import Evaluator, compiled

RADIUS_OVER_RMS = sqrt(-log(1 - 0.68))
"""68 % of round Gaussian errors are within this many times their sky RMS."""

Drifted = tuple[Value, Value, Value, Value]
"""The drift across and along and the expected error, in arcsec; and whether the drift is at its bound."""

_WAVES = [(cos, 0), *product((cos, sin), (1, 2, 3))]
_HARMONICS = [(of_lon, p, of_lat, q) for (of_lon, p), (of_lat, q) in product(_WAVES, _WAVES) if q <= 2]
ORDERS = np.array([(p, q) for _, p, _, q in _HARMONICS])
"""Of each shape, in `lon` and in `lat`. Stored estimates have their weights in this order, so it must never change."""

DEGREES_A_UNIT = 6.0
"""A change of so many degrees in the air counts as much as sunlight does."""
_HALF_WAY = 0.2
"""1 − cos of the distance from the last scan, 37°, at which the error is half way to what it is far from it."""


@cache
def shapes(kind: Frame) -> list[Basis]:
    """The harmonics of the mount's mechanical angles that a drift is made of."""
    lon, lat = (AZ, EL) if kind == "altaz" else (HA, DEC)
    return [of_lon(p * lon) * of_lat(q * lat) for of_lon, p, of_lat, q in _HARMONICS]


def unit_vector(maths: Maths, lon: Value, lat: Value) -> tuple[Value, Value, Value]:
    """Of mechanical angles in degrees. It is the same on both sides of the pier."""
    (sin_lon, cos_lon), (sin_lat, cos_lat) = maths.sin_cos(lon), maths.sin_cos(lat)
    return cos_lon * cos_lat, sin_lon * cos_lat, sin_lat


def remoteness(cos_distance: Value) -> Value:
    """From 0 at the last scan to nearly 1 far from it."""
    return (1 - cos_distance) / (1 + _HALF_WAY - cos_distance)


def warmth(settings: Drift, age_s: float, air_c: float | None, usual_air_c: float | None) -> float:
    """How much warmer the air is than it was at the scans. Like them, that is slowly forgotten."""
    if air_c is None or usual_air_c is None:
        return 0.0
    return (air_c - usual_air_c) / DEGREES_A_UNIT * exp(-age_s / settings.slow_s)


@dataclass(frozen=True)
class DriftEstimate:
    """What the scans have shown, as of the last of them. It is stored, so later releases must go on reading it."""

    time_s: float
    scans: int
    lon_deg: float
    """With `lat_deg`, the mechanical angles of the last scan."""
    lat_deg: float
    usual_air_c: float | None
    weights_arcsec: list[list[float]]
    """For each part, a weight for each shape across, and then one for each along."""
    known_near: list[list[float]]
    """For each two parts, the variance that the scans have taken away at the last scan's place, in arcsec²."""
    known_far: list[list[float]]
    held_factors: list[float] | None = None
    """While an operator holds the drift, the factors of the parts stay these."""

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats]:
        return np.array(self.weights_arcsec), np.array([self.known_near, self.known_far])

    def factors(self, settings: Drift, time_s: float, sun: Sequence[float], air_c: float | None) -> list[float]:
        """Of each part, at this instant."""
        age_s = max(time_s - self.time_s, 0.0)
        fast, slow = exp(-age_s / settings.fast_s), exp(-age_s / settings.slow_s)
        thermal = (*sun, warmth(settings, age_s, air_c, self.usual_air_c)) if settings.thermal_arcsec else ()
        return [fast, slow, *(slow * each for each in thermal)]


class DriftField:
    """The drift over the sky at one instant. Without an estimate it is zero, and as uncertain as it can be."""

    def __init__(
        self,
        kind: Frame,
        settings: Drift,
        estimate: DriftEstimate | None,
        time_s: float,
        sun: Sequence[float],
        air_c: float | None,
    ) -> None:
        heat, weights, known, place = sum(each**2 for each in sun), [0.0] * 2 * len(ORDERS), [0.0, 0.0], (0.0, 0.0)
        if estimate:
            factors, (means, covariances) = estimate.factors(settings, time_s, sun, air_c), estimate._arrays
            heat += warmth(settings, max(time_s - estimate.time_s, 0.0), air_c, estimate.usual_air_c) ** 2
            served = np.array(estimate.held_factors or factors)
            # What is served need not be the best guess, while it is held.
            weights, known = (
                (served @ means).tolist(),
                (covariances @ served @ (2 * np.array(factors) - served)).tolist(),
            )
            place = estimate.lon_deg, estimate.lat_deg
        least = 2 * settings.noise_arcsec**2
        whole = least + 2 * (settings.fast_arcsec**2 + settings.slow_arcsec**2 + settings.thermal_arcsec**2 * heat)
        self._near = max(whole - known[0], least)
        self._rise = max(whole - known[1] - self._near, 0.0)
        self._bound = settings.max_arcsec
        self._evaluate = _maker(kind)(0.0, 0.0, *weights, *unit_vector(SCALAR, *place))

    def at(self, maths: Maths, lon: Value, lat: Value) -> Drifted:
        """At mechanical angles. 68 % of scans there are within the error, which counts what the bound cuts off."""
        _, cross, along, cos_distance = self._evaluate(maths, lon, lat)
        variance = self._near + self._rise * (1 - cos_distance) / (1 + _HALF_WAY - cos_distance)
        bound, squared = self._bound, cross * cross + along * along
        bounded = squared > bound * bound
        if maths.any(bounded):
            size = maths.maximum(maths.sqrt(squared), bound)
            cross, along, variance = cross * (bound / size), along * (bound / size), variance + (size - bound) ** 2
        return cross, along, RADIUS_OVER_RMS * maths.sqrt(variance), bounded


@cache
def _maker(kind: Frame) -> Callable[..., Evaluator]:
    """Takes the weights across, those along, and the last scan's unit vector."""
    lon, lat = (AZ, EL) if kind == "altaz" else (HA, DEC)
    sums = (shapes(kind), shapes(kind), [cos(lon) * cos(lat), sin(lon) * cos(lat), sin(lat)])
    return compiled(kind, tuple(tuple(shape.parts[0][0] for shape in each) for each in sums))[0]
