"""Refraction as it is applied: scaled, held at the horizon, and reversible."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from math import inf
from typing import Protocol

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere.air import Air
from pointd.atmosphere.cubic import Cubic, cubics_through
from pointd.atmosphere.methods import Lift, Method, Refraction, RefractionInputs, elevation_nodes, lifts_of
from pointd.atmosphere.raytrace import RADIO_FROM_M, Atmosphere
from pointd.atmosphere.site import Site
from pointd.maths import ARRAY, SCALAR, Maths, Value

_FLATTEST_SLOPE = 0.05
"""Where observed elevation rises more slowly than this with the target's, it cannot be reversed well."""
_TRACED_ABOVE_DEG = 5.0
_RAYS_AT_ONCE = 4096
_TABLES_AT_ONCE = 8
_ON_HORIZON_DEG = 1e-12
_SETTLED_DEG = 1e-8


class Lifting(Protocol):
    """What a correction needs of refraction; see `RefractionCurve`."""

    @property
    def horizon_deg(self) -> Value: ...

    @property
    def doubtful_below_deg(self) -> Value: ...

    def lift(self, maths: Maths, target_el_deg: Value) -> Value: ...


class RefractionCurve:
    """Refraction against the target's elevation, for one state of the air and with a set's scale applied."""

    horizon_deg: float
    """The elevation of a target that is seen on the horizon."""
    doubtful_below_deg: float
    """Targets lower than this are in or near a duct."""

    def __init__(self, lift: Lift, scale: float) -> None:
        self.unscaled, self._table, self._scale = lift, lift.arcsec, scale
        targets = self._table.knots
        observed = targets + scale / ARCSEC_PER_DEG * self._table.values
        (flat,) = np.nonzero(observed[1:] - observed[:-1] < _FLATTEST_SLOPE * (targets[1:] - targets[:-1]))
        first = flat[-1] + 1 if flat.size else 0
        self.held_below_deg = float(targets[first])
        self.doubtful_below_deg = max(lift.doubtful_below_deg, self.held_below_deg if flat.size else -inf)
        if observed[first] > -_ON_HORIZON_DEG:
            self.horizon_deg = self.held_below_deg - float(observed[first])
        else:
            from scipy.optimize import brentq  # slow to import, and seldom needed

            self.horizon_deg = self.held_below_deg = brentq(partial(self._observed, SCALAR), -90, 90, xtol=1e-12)

    def lift(self, maths: Maths, target_el_deg: Value) -> Value:
        """Observed less target elevation in arcsec, for a target from −90° to 90°.

        Below `horizon_deg` it is held at its value there. Its accuracy is that of the method; see `methods`.
        """
        lift = self._table.at(maths, maths.maximum(target_el_deg, self.held_below_deg))
        if self._scale != 1:
            lift = self._scale * lift
        at_zenith = target_el_deg >= 90.0
        return maths.where(at_zenith, 0.0, lift) if maths.any(at_zenith) else lift

    def lift_arcsec(self, target_el_deg: Floats) -> Floats:
        """`lift`, for an array."""
        return np.asarray(self.lift(ARRAY, target_el_deg))

    def target_el(self, maths: Maths, observed_el_deg: Value) -> Value:
        """The elevation in degrees of the target that is seen at this one: the inverse of `lift`, iterated to 1e-8°."""
        lowest_deg, nearly = self._near_reverse
        observed = maths.maximum(observed_el_deg, lowest_deg)
        target = first = nearly.at(maths, observed)
        # The table errs alike at neighbouring elevations, so a round trip shows by how much.
        for _ in range(20):
            step = first - nearly.at(maths, maths.maximum(self._observed(maths, target), lowest_deg))
            target = target + step
            if not maths.any(abs(step) > _SETTLED_DEG):
                break
        return maths.maximum(target + (observed_el_deg - observed), -90.0)

    @cached_property
    def _near_reverse(self) -> tuple[float, Cubic]:
        targets = elevation_nodes(self.held_below_deg)
        observed = self._observed(ARRAY, targets)
        return float(observed[0]), cubics_through(observed[None], targets[None])[0]

    def _observed(self, maths: Maths, target_el_deg: Value) -> Value:
        return target_el_deg + self.lift(maths, target_el_deg) / ARCSEC_PER_DEG


def refraction_curves(all_inputs: Sequence[RefractionInputs]) -> list[RefractionCurve]:
    """A curve for each of these inputs, equal to the last digit to that of `refraction_curve`.

    Many at once cost far less than each by itself, and those that are alike are made once.
    """
    batches: dict[tuple[Method, float], dict[RefractionInputs, list[int]]] = {}
    for index, inputs in enumerate(all_inputs):
        band_m = min(inputs.wavelength_m, RADIO_FROM_M)
        alike = batches.setdefault((inputs.settings.method, band_m), {})
        alike.setdefault(RefractionInputs(inputs.settings, inputs.air, inputs.site, band_m), []).append(index)
    curves: dict[int, RefractionCurve] = {}
    for alike in batches.values():
        distinct = list(alike.items())
        for start in range(0, len(distinct), _TABLES_AT_ONCE):
            some = distinct[start : start + _TABLES_AT_ONCE]
            for (inputs, indices), lift in zip(some, lifts_of([inputs for inputs, _ in some]), strict=True):
                curves |= dict.fromkeys(indices, RefractionCurve(lift, inputs.settings.scale))
    return [curves[index] for index in range(len(all_inputs))]


@lru_cache(maxsize=1024)
def refraction_curve(refraction: Refraction, air: Air, site: Site, wavelength_m: float) -> RefractionCurve:
    """The curve for this air: tabulated once, and shared by all who ask for it."""
    return RefractionCurve(lifts_of([RefractionInputs(refraction, air, site, wavelength_m)])[0], refraction.scale)


def lifts_arcsec(
    refraction: Refraction, target_el_deg: Floats, airs: Sequence[Air | None], site: Site, wavelength_m: float
) -> Floats:
    """Refraction in arcsec, before its scale, of targets that each have their own air; 0 where that is None.

    `target_el_deg` is in vacuum. Above 5° the ray trace is iterated to 1e-4″ for each target; otherwise the values
    are those of `refraction_curve`.
    """
    lifts = np.zeros(len(airs))
    if refraction.method == "none":
        return lifts
    pending = {row: air for row, air in enumerate(airs) if air is not None}
    if refraction.method == "ray-trace":
        # A table costs as much as forty rays, so it is built only where the horizon needs its care.
        high = [row for row in pending if target_el_deg[row] > _TRACED_ABOVE_DEG]
        for start in range(0, len(high), _RAYS_AT_ONCE):
            rows = high[start : start + _RAYS_AT_ONCE]
            atmosphere = Atmosphere([pending.pop(row) for row in rows], [site], wavelength_m)
            lifts[rows] = _traced_lift_arcsec(atmosphere, target_el_deg[rows])
    unscaled = replace(refraction, scale=1.0)
    for row, air in pending.items():
        lifts[row] = refraction_curve(unscaled, air, site, wavelength_m).lift_arcsec(target_el_deg[row])
    return lifts


def _traced_lift_arcsec(atmosphere: Atmosphere, target_el_deg: Floats) -> Floats:
    lift = np.zeros_like(target_el_deg)
    for _ in range(12):  # above 5° each pass gains a factor of ten or more
        previous, lift = lift, atmosphere.bending_arcsec((target_el_deg + lift / ARCSEC_PER_DEG)[:, None])[:, 0]
        if np.abs(lift - previous).max() < 1e-4:
            break
    return lift
