"""Refraction as it is applied: scaled, held at the horizon, and reversible."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere.air import Air
from pointd.atmosphere.methods import METHODS, Lift, Refraction, elevation_nodes
from pointd.atmosphere.raytrace import Atmosphere
from pointd.atmosphere.site import Site

_FLATTEST_SLOPE = 0.05
"""Where observed elevation rises more slowly than this with the target's, it cannot be reversed well."""
_TRACED_ABOVE_DEG = 5.0
_RAYS_AT_ONCE = 4096


class RefractionCurve:
    """Refraction against elevation for one state of the air."""

    horizon_deg: float
    """The elevation of a target that is seen on the horizon."""
    doubtful_below_deg: float
    """Targets lower than this are in or near a duct."""

    def __init__(self, lift: Lift, scale: float) -> None:
        self._unscaled, self._scale = lift.arcsec, scale
        self._held_below_deg, self.doubtful_below_deg = lift.lowest_deg, lift.doubtful_below_deg

        targets = elevation_nodes(lift.lowest_deg)
        (flat,) = np.nonzero(np.diff(self._observed(targets)) < _FLATTEST_SLOPE * np.diff(targets))
        if flat.size:
            self._held_below_deg = float(targets[flat[-1] + 1])
            self.doubtful_below_deg = max(self.doubtful_below_deg, self._held_below_deg)

        self.horizon_deg = brentq(lambda el: float(self._observed(np.asarray(el))), -90, 90, xtol=1e-12)
        self._held_below_deg = max(self._held_below_deg, self.horizon_deg)
        self._target_nodes = elevation_nodes(self._held_below_deg)
        self._observed_nodes = self._observed(self._target_nodes)

    def lift_arcsec(self, target_el_deg: Floats) -> Floats:
        """Observed less target elevation."""
        lift = self._scale * self._unscaled(np.maximum(target_el_deg, self._held_below_deg))
        return np.where(target_el_deg < 90, lift, 0.0)

    def target_el_deg(self, observed_el_deg: Floats) -> Floats:
        """The elevation of the target that is seen at this elevation."""
        observed = np.maximum(observed_el_deg, self._observed_nodes[0])
        target = np.interp(observed, self._observed_nodes, self._target_nodes)
        for _ in range(4):  # Newton's method, from a start that is already within a few arcsec
            reached = self._observed(target)
            slope = (self._observed(target + 1e-6) - reached) / 1e-6
            target = np.clip(target + (observed - reached) / slope, self._held_below_deg, 90)
        unlifted: Floats = np.maximum(target + (observed_el_deg - observed), -90.0)
        return unlifted

    def _observed(self, target_el_deg: Floats) -> Floats:
        return target_el_deg + self.lift_arcsec(target_el_deg) / ARCSEC_PER_DEG


@lru_cache(maxsize=2048)
def refraction_curve(refraction: Refraction, air: Air, site: Site, wavelength_m: float) -> RefractionCurve:
    """The curve for this air: tabulated once, and shared by all who ask for it."""
    return RefractionCurve(METHODS[refraction.method](refraction, air, site, wavelength_m), refraction.scale)


def lifts_arcsec(
    refraction: Refraction, target_el_deg: Floats, airs: Sequence[Air | None], site: Site, wavelength_m: float
) -> Floats:
    """Refraction, before its scale, of targets that each have their own air; 0 where that is None."""
    lifts = np.zeros(len(airs))
    if refraction.method == "none":
        return lifts
    pending = {row: air for row, air in enumerate(airs) if air is not None}
    if refraction.method == "ray-trace":
        # A table costs as much as forty rays, so it is built only where the horizon needs its care.
        high = [row for row in pending if target_el_deg[row] > _TRACED_ABOVE_DEG]
        for start in range(0, len(high), _RAYS_AT_ONCE):
            rows = high[start : start + _RAYS_AT_ONCE]
            atmosphere = Atmosphere([pending.pop(row) for row in rows], site, wavelength_m)
            lifts[rows] = _traced_lift_arcsec(atmosphere, target_el_deg[rows])
    unscaled = replace(refraction, scale=1.0)
    for row, air in pending.items():
        lifts[row] = refraction_curve(unscaled, air, site, wavelength_m).lift_arcsec(target_el_deg[row])
    return lifts


def _traced_lift_arcsec(atmosphere: Atmosphere, target_el_deg: Floats) -> Floats:
    lift = np.zeros_like(target_el_deg)
    for _ in range(12):  # above 5° each pass gains a factor of ten or more
        previous, lift = lift, atmosphere.bending_arcsec(target_el_deg + lift / ARCSEC_PER_DEG)
        if np.abs(lift - previous).max() < 1e-4:
            break
    return lift
