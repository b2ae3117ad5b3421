"""The drift as it is served: what the scans have shown, faded to an instant, and bounded.

On each axis it is a sum of smooth shapes on the sky. Their weights are sums over a few parts, each of which has a
factor that depends on time: the fast part, the slow part, and any thermal parts. `fitting/drift` finds the weights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import e, log, nan, sqrt
from operator import attrgetter
from types import SimpleNamespace
from typing import NamedTuple, cast

import numpy as np

from pointd.arrays import Floats
from pointd.maths import ARRAY, SCALAR, Maths, Value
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


def warmth(settings: Drift, age_s: Value, air_c: Value, usual_air_c: Value) -> Value:
    """How much warmer the air is than it was at the scans. Like them, that is slowly forgotten. None is unknown."""
    if air_c is None or usual_air_c is None:
        return 0.0
    return (air_c - usual_air_c) / DEGREES_A_UNIT * e ** (-age_s / settings.slow_s)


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
    def _arrays(self) -> "_Known":
        place = unit_vector(SCALAR, self.lon_deg, self.lat_deg)
        held = self.held_factors or [nan] * len(self.weights_arcsec)
        arrays = map(np.array, (place, self.weights_arcsec, [self.known_near, self.known_far], held))
        return _Known(self.time_s, self.usual_air_c, *arrays)

    def factors(self, settings: Drift, time_s: float, sun: Sequence[float], air_c: float | None) -> list[float]:
        """Of each part, at this instant."""
        age_s = max(time_s - self.time_s, 0.0)
        return _factors(settings, age_s, sun, warmth(settings, age_s, air_c, self.usual_air_c))[
            : len(self.weights_arcsec)
        ]


class _Known(NamedTuple):
    """An estimate as arrays. For many antennas, each has one more axis in front."""

    time_s: Value
    usual_air_c: Value
    place: Floats
    weights_arcsec: Floats
    covariances: Floats
    held_factors: Floats
    """NaN unless the drift is held."""


def _factors(settings: Drift, age_s: Value, sun: Sequence[Value], warm: Value) -> list[Value]:
    """A drift with no thermal part has only the first two."""
    slow = e ** (-age_s / settings.slow_s)
    return [e ** (-age_s / settings.fast_s), slow, *(slow * each for each in (*sun, warm))]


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
        self._set_up(SCALAR, kind, settings, estimate._arrays if estimate else None, time_s, sun, air_c)

    def _set_up(
        self, maths: Maths, kind: Frame, settings: Drift, known: _Known | None, time_s: Value, sun: Value, air_c: Value
    ) -> None:
        heat, (near, far) = sum(each**2 for each in sun), (0.0, 0.0)
        numbers: Value = [0.0] * 2 * len(ORDERS) + [1.0, 0.0, 0.0]
        if known:
            age_s = maths.maximum(time_s - known.time_s, 0.0)
            warm = warmth(settings, age_s, air_c, known.usual_air_c)
            factors = np.array(_factors(settings, age_s, sun, warm)[: known.held_factors.shape[-1]]).T
            # What is served need not be the best guess, while it is held.
            served = np.where(np.isnan(known.held_factors), factors, known.held_factors)
            weights = np.einsum("...p,...pw->...w", served, known.weights_arcsec)
            variances = np.einsum("...npq,...q,...p->n...", known.covariances, served, 2 * factors - served)
            arrays = np.concatenate([weights, known.place], -1).T.copy(), variances
            heat, (numbers, (near, far)) = (
                heat + warm**2,
                [each.tolist() if maths is SCALAR else each for each in arrays],
            )
        least = 2 * settings.noise_arcsec**2
        whole = least + 2 * (settings.fast_arcsec**2 + settings.slow_arcsec**2 + settings.thermal_arcsec**2 * heat)
        self._near = maths.maximum(whole - near, least)
        self._rise = maths.maximum(whole - far - self._near, 0.0)
        self._bound = settings.max_arcsec
        self._evaluate = _maker(kind)(0.0, 0.0, *numbers)

    def at(self, maths: Maths, lon: Value, lat: Value) -> Drifted:
        """At mechanical angles. 68 % of scans there are within the error, which counts what the bound cuts off."""
        _, cross, along, cos_distance = self._evaluate(maths, lon, lat)
        variance = self._near + self._rise * remoteness(cos_distance)
        bound, squared = self._bound, cross * cross + along * along
        bounded = squared > bound * bound
        if maths.any(bounded):
            size = maths.maximum(maths.sqrt(squared), bound)
            cross, along, variance = cross * (bound / size), along * (bound / size), variance + (size - bound) ** 2
        return cross, along, RADIUS_OVER_RMS * maths.sqrt(variance), bounded


class DriftStack:
    """The drifts of many antennas. Their estimates have as many parts each, or are all None."""

    def __init__(self, kind: Frame, settings: Sequence[Drift], estimates: Sequence[DriftEstimate | None]) -> None:
        columns = {name: np.array(list(map(attrgetter(name), settings))) for name in vars(settings[0])}
        self._kind, self._settings = kind, cast(Drift, SimpleNamespace(**columns))
        known = zip(*(each._arrays for each in estimates if each), strict=True)
        self._known = _Known(*(np.array(each, float) for each in known)) if estimates[0] else None

    def field(self, time_s: Floats, sun: Floats, air_c: Floats) -> DriftField:
        """With an antenna for each point. `sun` has a row for each of its parts, and an unknown `air_c` is NaN."""
        field, known = object.__new__(DriftField), self._known
        if known:
            usual_c = np.nan_to_num(known.usual_air_c)
            known, air_c = (
                known._replace(usual_air_c=usual_c),
                np.where(np.isnan(air_c + known.usual_air_c), usual_c, air_c),
            )
        field._set_up(ARRAY, self._kind, self._settings, known, time_s, sun, air_c)
        return field


@cache
def _maker(kind: Frame) -> Callable[..., Evaluator]:
    """Takes the weights across, those along, and the last scan's unit vector."""
    lon, lat = (AZ, EL) if kind == "altaz" else (HA, DEC)
    sums = (shapes(kind), shapes(kind), [cos(lon) * cos(lat), sin(lon) * cos(lat), sin(lat)])
    return compiled(kind, tuple(tuple(shape.parts[0][0] for shape in each) for each in sums))[0]
