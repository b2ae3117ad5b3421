"""Refraction for many antennas at once, interpolated between curves that are traced on a fixed grid.

The grid is in height and in latitude, so what an antenna gets does not depend on which others there are. Each cell
takes eight curves. Where they are not smooth enough to be within 0.001″ of the antenna's own curve, there is no answer.
"""

from collections.abc import Generator, Sequence
from functools import lru_cache
from math import acos, degrees, inf
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pointd.arrays import Floats
from pointd.atmosphere.air import Air, carried
from pointd.atmosphere.cubic import cubics_through
from pointd.atmosphere.methods import Refraction, RefractionInputs
from pointd.atmosphere.refraction import refraction_curves
from pointd.atmosphere.site import HEIGHT_RANGE_M, Site
from pointd.maths import ARRAY, Maths

_LEVELS, _BANDS = 50, 16
"""Of height, each 190 m tall; and of cos(2 × latitude), in which gravity is linear."""
_LEVEL_M = (HEIGHT_RANGE_M[1] - HEIGHT_RANGE_M[0]) / _LEVELS
_CROWDING, _KNOTS = 2.5, 256
_SHARES = np.linspace(0, 1, _KNOTS) ** _CROWDING
"""The knots, as shares of the way from the elevation where refraction is held up to the zenith."""
_UP, _ACROSS = np.array([-1, -0.5, 0, 0.5, 1, -1, 0, 1]), np.array([0.0, 0, 0, 0, 0, 1, 1, 1])
"""Where in a cell its curves are traced."""
_QUARTIC = 4
_MOST_QUARTIC_ARCSEC, _MOST_QUARTIC_DEG = 0.004, 1e-6
"""Leaving the quartic out altogether would cost an eighth of its coefficient."""
_SCALED_FROM_DEG = 1.0
"""A set's scale moves the horizon, and with it the elevation at which refraction is held."""


class Sky(NamedTuple):
    """All that refraction depends on, besides an antenna's place and its set's scale."""

    unscaled: Refraction
    wavelength_m: float
    air: Air | None
    """None for the standard atmosphere."""
    air_height_m: float


class _Cell(NamedTuple):
    table: Floats
    """By knot, power of the distance from it, and power of the place."""
    edges_deg: Floats
    """By power of the place: the elevation where refraction is held, the horizon, and where it becomes doubtful."""
    has_doubt: bool
    rough_below_deg: float


def _powers(up: Floats, across: Floats) -> Floats:
    square = up * up
    return np.stack(
        [np.ones_like(up), up, square, square * up, square * square, across, across * up, across * square], -1
    )


_FIT = np.linalg.inv(_powers(_UP, _ACROSS))


@lru_cache(maxsize=256)
def _cell(sky: Sky, level: int, band: int, saturated: bool) -> _Cell:
    """Air that is capped at saturation has cells of its own, since there is a kink where the cap sets in."""

    def inputs(up: float, across: float) -> RefractionInputs:
        height_m = HEIGHT_RANGE_M[0] + (level + (up + 1) / 2) * _LEVEL_M
        air = Air.standard(height_m)
        if sky.air:
            pressure_hpa, temperature_c, *vapours_hpa = carried(sky.air, height_m - sky.air_height_m)
            air = Air(pressure_hpa, temperature_c, vapours_hpa[saturated])
        site = Site(degrees(acos(2 * (band + across) / _BANDS - 1)) / 2, height_m)
        return RefractionInputs(sky.unscaled, air, site, sky.wavelength_m)

    curves = refraction_curves(list(map(inputs, _UP.tolist(), _ACROSS.tolist())))
    edges = np.array([(each.held_below_deg, each.horizon_deg, each.doubtful_below_deg) for each in curves])
    elevations = edges[:, :1] + (90 - edges[:, :1]) * _SHARES
    lifts = _FIT @ np.array([each.lift(ARRAY, row) for each, row in zip(curves, elevations, strict=True)])
    rough = np.flatnonzero(np.abs(lifts[_QUARTIC]) > _MOST_QUARTIC_ARCSEC)
    rough_below_deg = float(elevations[:, min(rough[-1] + 1, _KNOTS - 1)].max()) if rough.size else -inf
    has_doubt = np.isfinite(edges[:, 2])
    fitted = _FIT @ np.where(np.isfinite(edges), edges, 0)
    if has_doubt.any() != has_doubt.all() or np.abs(fitted[_QUARTIC]).max() > _MOST_QUARTIC_DEG:
        rough_below_deg, has_doubt = max(rough_below_deg, float(edges.max()) + 0.1), np.False_
    splines = cubics_through(np.broadcast_to(_SHARES, lifts.shape), lifts)
    table = np.array([each.table[1:] for each in splines]).transpose(2, 1, 0).copy()
    return _Cell(table, fitted, bool(has_doubt.all()), rough_below_deg)


class Curves(NamedTuple):
    """As a `RefractionCurve`, with an antenna for each point. The lift is NaN where the grid has no answer."""

    tables: Floats
    """Of all the cells, end to end. The other fields have an item for each antenna."""
    first_knot: NDArray[np.intp]
    powers: Floats
    scale: Floats
    held_below_deg: Floats
    horizon_deg: Floats
    doubtful_below_deg: Floats
    rough_below_deg: Floats

    @classmethod
    def traced(
        cls, skies: Sequence[tuple[Sky, NDArray[np.intp]]], height_m: Floats, latitude_deg: Floats, scale: Floats
    ) -> Generator[None, None, Self]:
        """Each sky comes with the indices of the antennas that are under it. It pauses after each cell."""
        levels = (height_m - HEIGHT_RANGE_M[0]) / _LEVEL_M
        bands = (np.cos(2 * np.radians(latitude_deg)) + 1) * _BANDS / 2
        level, band = np.minimum(levels.astype(int), _LEVELS - 1), np.minimum(bands.astype(int), _BANDS - 1)
        powers, first_knot = _powers(2 * (levels - level) - 1, bands - band), np.zeros(len(scale), np.intp)
        edges, rough_below_deg = np.zeros((len(scale), 3)), np.zeros(len(scale))
        tables: list[Floats] = []
        for sky, under in skies:
            saturated = np.greater(*carried(sky.air, height_m[under] - sky.air_height_m)[2:]) if sky.air else False
            codes = (level[under] * _BANDS + band[under]) * 2 + saturated
            for code in np.unique(codes).tolist():
                cell, within = _cell(sky, *divmod(code // 2, _BANDS), bool(code % 2)), under[codes == code]
                first_knot[within], rough_below_deg[within] = _KNOTS * len(tables), cell.rough_below_deg
                edges[within] = np.einsum("ap,pe->ae", powers[within], cell.edges_deg)
                if not cell.has_doubt:
                    edges[within, 2] = -inf
                tables.append(cell.table)
                yield
        held, horizon, doubtful = edges.T.copy()
        unless_scaled = np.where(scale == 1, -inf, np.maximum(doubtful, 0) + _SCALED_FROM_DEG)
        rough_below_deg = np.maximum(rough_below_deg, unless_scaled)
        return cls(np.concatenate(tables), first_knot, powers, scale, held, horizon, doubtful, rough_below_deg)

    def only(self, antennas: NDArray[np.intp]) -> Self:
        return type(self)(self.tables, *(each[antennas] for each in self[1:]))  # type: ignore[arg-type]

    def lift(self, maths: Maths, target_el_deg: Floats) -> Floats:
        share = np.maximum(target_el_deg - self.held_below_deg, 0) / (90 - self.held_below_deg)
        knot = np.minimum((share ** (1 / _CROWDING) * (_KNOTS - 1)).astype(np.intp), _KNOTS - 2)
        value, first, second, third = np.einsum("akp,ap->ka", self.tables.take(self.first_knot + knot, 0), self.powers)
        d = share - _SHARES.take(knot)
        lift = self.scale * (value + d * (first + d * (second + d * third))) * (target_el_deg < 90.0)
        return np.where(target_el_deg < self.rough_below_deg, np.nan, lift)
