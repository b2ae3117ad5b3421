"""Sudden changes of the pointing during the observations, such as an encoder that slipped.

A step is tried between each two observations, together with all the fit's terms. Real residuals are correlated, and a
test for white noise finds steps in most steady runs. So a step is named only if it is over twice the sky RMS that
remains, is sudden, and explains the observations significantly better than anything steady does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pointd.arrays import Bools, Floats
from pointd.fitting.data.chronology import Rows, in_order
from pointd.fitting.data.configuration_data import ConfigurationData, measurements_of, spans
from pointd.fitting.solving.numerics import chance_of_f, chi_squared_limit
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC, MAD_TO_SIGMA
from pointd.fitting.solving.solver import LinearProblem
from pointd.fitting.solving.steady import deviance, sky_patterns
from pointd.pointing.frames import AXES
from pointd.pointing.model import OFFSET_TERMS
from pointd.pointing.terms.basis import DEC, EL, cos
from pointd.pointing.terms.term import Term

_FALSE_ALARM = 0.03
_LEAST_OVER_RMS = 2.0
_LEAST_A_SIDE = 3
_LEAST_FREEDOM = 8
_NEIGHBOURS = 2 * _LEAST_A_SIDE - 1
"""The median of this many keeps a stretch that is long enough to count, and drops a shorter one."""
_LONE_SIGMAS = 4.5
_MOST_STEPS = 12
_PATIENCE = 2
"""Small steps to try on with: a jump away and a jump back hide each other."""
_SHAPES = ((0, 2), (1, 2))
"""A step moves the zero of `lon`, or the beam on the sky; and the zero of `lat`."""


@dataclass(frozen=True)
class PointingJump:
    before: str
    """The id of the last observation before it."""
    after: str
    time: datetime | None
    """Of the observation `after`."""
    step_arcsec: dict[str, float]
    """How much the correction grew, on the sky and on average over the observations, by the mount's axis."""


@dataclass(frozen=True)
class Jumps:
    found: list[PointingJump]
    steps: Floats
    """The design of their steps. These move the earlier observations, so that the terms are those of the newest."""
    since_last: Bools
    """The observations that no jump follows."""

    def rows(self, rows: Bools) -> Self:
        return replace(self, steps=self.steps[rows], since_last=self.since_last[rows])


class _Step(NamedTuple):
    part: int
    split: int
    """How many of the part's observations are before it."""
    shapes: tuple[int, ...]


class _Fitted(NamedTuple):
    """The terms and some steps, fitted without the lone outliers."""

    linear: LinearProblem
    """With the residuals for its values."""
    values: Floats
    sizes_arcsec: list[Floats]
    """For each step, on the mount's two axes."""
    sky_rms_arcsec: float
    freedom: float


def find_jumps(linear: LinearProblem, parts: Sequence[ConfigurationData]) -> Jumps:
    """The jumps of each part, oldest first. `linear` has the fit's terms for all the parts."""
    search = _Search(linear, parts)
    steps = sorted(search.confirmed(search.suspected()))
    measurements, since_last, found = measurements_of(parts), np.ones(len(linear.values), dtype=np.bool_), []
    for step, size in zip(steps, search.fitted(steps).sizes_arcsec if steps else [], strict=True):
        order, names = search.orders[step.part], AXES[parts[step.part].batch.mount.kind]
        since_last[order[: step.split]] = False
        before, after = (measurements[row] for row in order[step.split - 1 : step.split + 1])
        by_axis = {name: float(each) for name, each in zip((names.cross, names.lat), size, strict=True) if each}
        found.append(PointingJump(before.label, after.label, after.time, by_axis))
    return Jumps(found, search.design(steps), since_last)


class _Search:
    def __init__(self, linear: LinearProblem, parts: Sequence[ConfigurationData]) -> None:
        self._linear, self._parts = linear, parts
        self.orders = [s.start + in_order(part.batch.measurements) for part, s in zip(parts, spans(parts), strict=True)]
        zero = Term("zero", "", cross=cos(EL if parts[0].batch.mount.kind == "altaz" else DEC))
        shapes = np.concatenate([part.batch.design([zero, *OFFSET_TERMS], part.start) for part in parts])
        self._shapes = shapes * linear.measured[:, :, None]

    @cached_property
    def _patterns(self) -> Floats:
        return np.concatenate([sky_patterns(part.batch) for part in self._parts])

    def design(self, steps: Sequence[_Step]) -> Floats:
        columns = [np.zeros((*self._linear.values.shape, 0))]
        for step in steps:
            earlier = np.zeros(len(self._shapes))
            earlier[self.orders[step.part][: step.split]] = -1
            columns.append(self._shapes[:, :, list(step.shapes)] * earlier[:, None, None])
        return np.concatenate(columns, axis=2)

    def suspected(self) -> list[_Step]:
        """One at a time, the step that explains most, while that would be significant for white noise."""
        steps: list[_Step] = []
        fitted, small = self.fitted(steps), 0
        while len(steps) < _MOST_STEPS and small < _PATIENCE and (step := self._strongest(fitted, steps)):
            steps.append(step)
            fitted = self.fitted(steps)
            small = small + 1 if np.hypot(*fitted.sizes_arcsec[-1]) < fitted.sky_rms_arcsec else 0
        return steps

    def confirmed(self, steps: list[_Step]) -> list[_Step]:
        """Each is placed afresh with the others in. Then the least convincing goes, until the rest convince."""
        for step in list(steps) if len(steps) > 1 else ():
            others = [each for each in steps if each != step]
            steps = others + ([moved] if (moved := self._strongest(self.fitted(others), others)) else [])
        while steps and min(margins := self._margins(steps)) < 1:
            del steps[int(np.argmin(margins))]
        return steps

    def fitted(self, steps: Sequence[_Step]) -> _Fitted:
        whole = linear = self._linear.widened(self.design(steps))
        for _ in range(2):  # a wild observation spoils the first fit, and with it the scatter
            values = _least_squares(linear)
            lone, scatter = self._lone(whole.values - whole.design @ values)
            linear = replace(whole, values=np.where(lone, np.nan, whole.values), sigmas=whole.sigmas * scatter)
        values = _least_squares(linear)
        linear = replace(linear, values=linear.values - linear.design @ values)
        freedom = float(linear.measured.sum() - values.size)
        squares = np.nansum(linear.values**2, axis=0) / np.maximum(linear.measured.sum(axis=0), 1)
        rms = np.sqrt(squares.sum() * linear.measured.sum() / max(freedom, 1))
        found, sizes = iter(values[self._linear.design.shape[2] :].tolist()), []
        for step in steps:
            reach = np.linalg.norm(self._shapes[self.orders[step.part]], axis=1)
            size = np.zeros(2)
            for shape in step.shapes:
                size[shape // 2] = next(found) * reach[reach[:, shape] > 1e-6, shape].mean()
            sizes.append(size)
        return _Fitted(linear, values, sizes, max(float(rms), 10 * LEAST_NOISE_ARCSEC), freedom)

    def _lone(self, residuals: Floats) -> tuple[Bools, Floats]:
        """The measurements far from the median of their neighbours in time, and each axis's scatter in its sigmas."""
        lone, scatter, sigmas = np.zeros(residuals.shape, dtype=np.bool_), np.ones(2), self._linear.sigmas
        for axis in (0, 1):
            series = [rows for order in self.orders if len(rows := self._measured(order, axis)) >= _NEIGHBOURS]
            if not series:
                continue
            pulls = residuals[:, axis] / sigmas[:, axis]
            changes = np.concatenate([np.diff(pulls[rows]) for rows in series])
            least = LEAST_NOISE_ARCSEC / np.median(sigmas[:, axis])
            scatter[axis] = max(MAD_TO_SIGMA * np.median(np.abs(changes)) / np.sqrt(2), least)
            for rows in series:
                medians = np.median(sliding_window_view(residuals[rows, axis], _NEIGHBOURS), axis=1)
                away = np.abs(residuals[rows, axis] - np.pad(medians, _NEIGHBOURS // 2, mode="edge"))
                lone[rows, axis] = away > _LONE_SIGMAS * scatter[axis] * sigmas[rows, axis]
        return lone, scatter

    def _measured(self, order: Rows, axis: int) -> Rows:
        return np.compress(self._linear.measured[order, axis], order)

    def _strongest(self, fitted: _Fitted, steps: Sequence[_Step]) -> _Step | None:
        """Running sums give what a step would gain at every place, in one pass over the observations."""
        linear, best, most = fitted.linear, None, 0.0
        if fitted.freedom < _LEAST_FREEDOM + 2:
            return None
        weighted = linear.weighted
        basis = np.concatenate([weighted[:, :, :-1] @ _root(linear), weighted[:, :, -1:]], axis=2)
        for part, order in enumerate(self.orders):
            shapes = self._shapes[order] * (linear.measured / linear.sigmas)[order, :, None]
            sums = np.cumsum(np.einsum("nas,nak->nsk", shapes, basis[order]), axis=0)
            own = np.cumsum(np.einsum("nas,nat->nst", shapes, shapes), axis=0)
            new, right = own - sums[:, :, :-1] @ sums[:, :, :-1].transpose(0, 2, 1), sums[:, :, -1]
            kept = np.cumsum(linear.measured[order].sum(axis=1) == self._linear.measured[order].sum(axis=1))
            edges = [0, len(order), *(each.split for each in steps if each.part == part)]
            room = np.abs(kept[:, None] - np.append(0, kept)[edges]).min(axis=1) >= _LEAST_A_SIDE
            for pair in _SHAPES if room.any() else ():
                columns = list(pair)
                matrices, sizes = new[:, columns][:, :, columns], own[:, columns, columns]
                seen = np.einsum("nss->ns", matrices) > 1e-4 * sizes + 1e-12 * sizes.max(initial=1e-200)
                ridge = np.eye(2) * np.where(seen, 1e-9 * sizes, 1e30 * sizes.max(initial=1))[:, None]
                wanted = right[:, columns, None] * seen[:, :, None]
                gains = np.sum(wanted * np.linalg.solve(matrices + ridge, wanted), axis=(1, 2)) * room
                if gains.max() > most:
                    row, most = int(gains.argmax()), float(gains.max())
                    best = _Step(part, row + 1, tuple(s for s, used in zip(pair, seen[row], strict=True) if used))
        left = max(float(np.sum(weighted[:, :, -1] ** 2)) - most, fitted.freedom * 1e-2)
        chance = chance_of_f(most / 2 / left * (fitted.freedom - 2), fitted.freedom - 2)
        return best if chance * len(self._shapes) < _FALSE_ALARM else None

    def _margins(self, steps: Sequence[_Step]) -> list[float]:
        """For each step, the least by which it passes the three tests; it fails under 1."""
        fitted, column, margins = self.fitted(steps), self._linear.design.shape[2], []
        for step, size in zip(steps, fitted.sizes_arcsec, strict=True):
            own = slice(column, column := column + len(step.shapes))
            large = float(np.hypot(*size)) / fitted.sky_rms_arcsec / _LEAST_OVER_RMS
            margin = min(large, 2 * self._share_at_once(fitted.linear, step, fitted.values[own]))
            needed = chi_squared_limit(len(step.shapes), _FALSE_ALARM / len(self._shapes))
            margins.append(margin if margin < 1 else min(margin, self._evidence(fitted, step, own) / needed))
        return margins

    def _evidence(self, fitted: _Fitted, step: _Step, own: slice) -> float:
        """Twice the log likelihood of the step, over that of a steady drift."""
        linear, evidence = fitted.linear, 0.0
        for axis in (0, 1):
            rows = np.concatenate([np.compress(linear.measured[order, axis], order) for order in self.orders])
            design, residuals = linear.weighted[rows, axis, :-1], linear.weighted[rows, axis, -1]
            if not design[:, own].any():
                continue
            values = residuals + design[:, own] @ fitted.values[own]
            drift = np.arange(rows.size) * np.isin(rows, self.orders[step.part]) / linear.sigmas[rows, axis]
            without = np.column_stack([np.delete(design, own, axis=1), drift])
            freedom = max(rows.size - int(np.abs(design).any(axis=0).sum()), 1)
            weights = np.median(linear.sigmas[rows, axis]) / linear.sigmas[rows, axis, None]
            steady, jumping = (
                deviance(each, self._patterns[rows] * weights, values, freedom) for each in (without, design)
            )
            evidence += max(steady - jumping, 0)
        return evidence

    def _share_at_once(self, linear: LinearProblem, step: _Step, values: Floats) -> float:
        """How much of the step shows between the few observations either side of it. A slow drift shows little."""
        order, medians = self.orders[step.part], []
        for side in (order[: step.split][::-1], order[step.split :]):
            moved = self._shapes[side][:, :, list(step.shapes)] @ values * linear.measured[side]
            squares = np.sum(moved**2, axis=1)
            near = np.flatnonzero(squares > 0.02 * squares.max())[:_NEIGHBOURS]
            shares = np.nansum(moved[near] * linear.values[side[near]], axis=1) / squares[near]
            medians.append(float(np.median(shares)) if near.size else 0.0)
        return 1 + medians[1] - medians[0]


def _root(linear: LinearProblem) -> Floats:
    """As `Solution.root`, but it also serves where leaving out the outliers has left an unknown undetermined."""
    left = linear.triangle[:, :-1]
    norms = np.maximum(np.linalg.norm(left, axis=0), 1e-300)
    _, singular, vt = np.linalg.svd(left / norms, full_matrices=False)
    return np.asarray(vt.T[:, singular > 1e-7] / singular[singular > 1e-7] / norms[:, None])


def _least_squares(linear: LinearProblem) -> Floats:
    root = _root(linear)
    return np.asarray(root @ (linear.triangle[:, :-1] @ root).T @ linear.triangle[:, -1])
