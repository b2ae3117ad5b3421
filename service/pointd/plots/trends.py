"""Residuals after a fit: against the mount's axes, against time, and against each other."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import hypot
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.patches import Circle
from matplotlib.patheffects import AbstractPathEffect, withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from pointd.arrays import Bools, Floats
from pointd.fitting.judging.held_out import sky_rms_arcsec
from pointd.plots.canvas import MARKERS, Palette, Sheet, headed, legend, sample, with_dates
from pointd.plots.residuals import Residuals
from pointd.pointing.frames import axis_words

_MOST_POINTS = 1500
_LARGEST_KEPT = 30
_OFF_SCALE = 4
_LEAST_A_BIN = 8
_MOST_BINS = 24
_LEAST_SPAN_ARCSEC = 0.01
_ANGLES = {
    "altaz": ("Azimuth (°)", "Elevation (°)"),
    "equatorial": ("Hour angle (°, west positive)", "Declination (°)"),
}


class _Points:
    """Plots observations with a marker for each configuration, hollow where flipped; of very many, a sample."""

    def __init__(self, residuals: Residuals, palette: Palette) -> None:
        self._residuals, self._palette = residuals, palette
        self.marks: dict[str, Artist] = {}
        self.notes = []
        self.shown = sample(len(residuals.ids), _MOST_POINTS)
        self.shown[residuals.largest(_LARGEST_KEPT)] = True
        if not self.shown.all():
            self.notes.append(f"{_MOST_POINTS:,} of {len(self.shown):,} shown, and the {_LARGEST_KEPT} largest.")
        # One wild point must not flatten all the others.
        sizes = np.nanmax(np.abs(residuals.after), axis=1)
        self._limit = max(float(min(sizes.max(), _OFF_SCALE * np.percentile(sizes, 90))), _LEAST_SPAN_ARCSEC)
        self.reach_arcsec = 1.12 * self._limit
        self._beyond = sizes > self._limit
        if self._beyond.any():
            self.notes.append(f"Ringed at the edge: {self._beyond.sum():,} off the scale, up to {sizes.max():.1f}″.")
        if len(residuals.configurations) > 1 and residuals.flipped.any():
            self.notes.append("Hollow: flipped.")

    def held(self, arcsec: Floats) -> Floats:
        return np.clip(arcsec, -self._limit, self._limit)

    def plot(self, axes: Axes, x: Floats, y: Floats, at_edge: Bools) -> None:
        residuals, crowded = self._residuals, self.shown.sum() > 400
        for (index, (name, own)), flipped in product(enumerate(residuals.configurations.items()), (False, True)):
            if (rows := own & self.shown & (residuals.flipped == flipped)).any():
                style = index if name else int(flipped)
                colour = self._palette.colour(style)
                (mark,) = axes.plot(
                    x[rows],
                    y[rows],
                    MARKERS[style % len(MARKERS)],
                    ms=2.2 if crowded else 3.6,
                    mew=0.7,
                    alpha=0.55 if crowded else 0.85,
                    color=colour,
                    mfc="none" if flipped else colour,
                )
                if name or residuals.flipped.any():
                    self.marks.setdefault(name or ("flipped" if flipped else "not flipped"), mark)
        ringed = at_edge & self.shown
        axes.plot(x[ringed], y[ringed], "o", ms=8, mfc="none", color=self._palette.alarm)

    def plot_against(self, axes: Axes, x: Floats, arcsec: Floats) -> None:
        self.plot(axes, x, self.held(arcsec), np.abs(arcsec) > self._limit)

    def plot_both_axes(self, axes: Axes) -> None:
        cross, along = self.held(self._residuals.after).T
        self.plot(axes, cross, along, self._beyond)


def against_axes(residuals: Residuals, sheet: Sheet, palette: Palette) -> None:
    columns = dict(zip(_ANGLES[residuals.mount.kind], residuals.own, strict=True))
    for axes in _panels(residuals, columns, "Residuals against each axis", sheet, palette)[-1]:
        axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 1.5, 3, 4.5, 6, 9, 10]))


def against_time(residuals: Residuals, jumps: Sequence[Mapping[str, Any]], sheet: Sheet, palette: Palette) -> None:
    """`jumps` are as in the JSON of a fit report."""
    times = residuals.times
    if times is None or times.min() == times.max():
        x = np.arange(1.0, len(residuals.ids) + 1)
        order = {"Observation (they have no times of their own)": x}
        grid = _panels(residuals, order, "Residuals in the order given", sheet, palette)
        grid[-1, 0].xaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        x = date2num(times)  # type: ignore[no-untyped-call]
        grid = _panels(residuals, {"Time (UTC)": x}, "Residuals against time", sheet, palette)
        with_dates(grid[-1, 0])
    place = dict(zip(residuals.ids, x.tolist(), strict=True))
    for jump in jumps:
        # Either of its observations may have been clipped or left out.
        if sides := [place[jump[side]] for side in ("before", "after") if jump[side] in place]:
            for axes in grid[:, 0]:
                axes.axvline(np.mean(sides), color=palette.alarm, linestyle="--", linewidth=1.2, gid="jump")
            words = f" jump of {hypot(*jump['step_arcsec'].values()):.1f}″ "
            edge = grid[0, 0].get_xaxis_transform()
            grid[0, 0].text(
                np.mean(sides),
                1,
                words,
                transform=edge,
                rotation=90,
                ha="right",
                va="top",
                color=palette.alarm,
                path_effects=_halo(palette),
            )


def _panels(
    residuals: Residuals, columns: dict[str, Floats], title: str, sheet: Sheet, palette: Palette
) -> NDArray[Any]:
    """A row for each measured axis."""
    spacing = {"left": 0.095, "right": 0.98, "top": 0.85, "bottom": 0.15, "hspace": 0.12, "wspace": 0.05}
    grid = sheet.subplots(
        len(residuals.by_axis), len(columns), sharex="col", sharey=True, squeeze=False, gridspec_kw=spacing
    )
    points, means = _Points(residuals, palette), dict[str, Artist]()
    for row, (axis, values) in zip(grid, residuals.by_axis.items(), strict=True):
        row[0].set_ylabel(f"{axis_words(axis)} (″)")
        for axes, x in zip(row, columns.values(), strict=True):
            axes.axhline(0, color=palette.faint, linewidth=0.8)
            points.plot_against(axes, x, values)
            if np.isfinite((binned := _binned_means(x, values))[1]).sum() > 2:
                (means["mean of all, in bins"],) = axes.plot(
                    *binned, c=palette.ink, lw=1.2, path_effects=_halo(palette)
                )
    for axes, label in zip(grid[-1], columns, strict=True):
        axes.set_xlabel(label)
    grid[0, 0].set_ylim(-points.reach_arcsec, points.reach_arcsec)
    if marks := points.marks | means:
        legend(sheet, marks, columns=6)
    headed(sheet, palette, title, " ".join(points.notes))
    return grid


def _halo(palette: Palette) -> list[AbstractPathEffect]:
    """Lets a line be seen over a dense cloud."""
    return [withStroke(linewidth=3, foreground=palette.paper)]


def _binned_means(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """NaN for a bin with too few points, so that the line breaks at a gap."""
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    counts, edges = np.histogram(x, int(np.clip(len(x) // _LEAST_A_BIN, 1, _MOST_BINS)))
    enough = np.where(counts >= _LEAST_A_BIN / 2, counts, np.nan)
    return np.histogram(x, edges, weights=x)[0] / enough, np.histogram(x, edges, weights=y)[0] / enough


def scatter(residuals: Residuals, sheet: Sheet, palette: Palette) -> None:
    axes, points = sheet.add_axes((0.18, 0.19, 0.77, 0.67)), _Points(residuals, palette)
    rms = sky_rms_arcsec(residuals.after)
    reach = max(points.reach_arcsec, 1.2 * rms)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.locator_params(nbins=6)
    points.plot_both_axes(axes)
    cross, along = points.held(residuals.after).T
    axes.add_patch(Circle((0, 0), rms, fill=False, ec=palette.ink, lw=1.3, zorder=3, path_effects=_halo(palette)))
    only_cross, only_along = cross[np.isnan(along) & points.shown], along[np.isnan(cross) & points.shown]
    axes.plot(only_cross, np.full_like(only_cross, -0.95 * reach), "|", color=palette.colour(0))
    axes.plot(np.full_like(only_along, -0.95 * reach), only_along, "_", color=palette.colour(0))
    names = [name for name, used in (("el", residuals.in_altaz), ("Dec", ~residuals.in_altaz)) if used.any()]
    axes.set(xlabel=" or ".join(f"cross-{name}" for name in names) + " (″)", ylabel=" or ".join(names) + " (″)")
    if points.marks:
        legend(sheet, points.marks, columns=3)
    one_axis = ["Ticks: one axis only."] * bool(only_cross.size + only_along.size)
    headed(sheet, palette, f"Scatter, and the {rms:.2f}″ RMS circle", fill(" ".join(points.notes + one_axis), 66))
