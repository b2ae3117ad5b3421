"""Residuals as arrows on the sky."""

import numpy as np
from matplotlib.artist import Artist

from pointd.arrays import Bools, Floats
from pointd.fitting.judging.held_out import sky_rms_arcsec
from pointd.plots.canvas import Palette, Sheet, headed, legend
from pointd.plots.residuals import Residuals
from pointd.plots.sky import Arrows, dial

_MOST_ARROWS = 400
_MOST_CELLS_A_RADIUS = 8
_WANTED_A_CELL = 12


def draw(residuals: Residuals, offsets: Floats, title: str, sheet: Sheet, palette: Palette) -> None:
    """`offsets` are the residuals before the fit, or those after."""
    places, arcsec, flipped = residuals.bearings.places, residuals.bearings.arrows(offsets), residuals.flipped
    # Means of noise are small, and must not be drawn so long that they look like a pattern.
    notes, least_key_arcsec = [], float(np.median(np.hypot(*arcsec.T)))
    if len(places) > _MOST_ARROWS:
        places, arcsec, flipped = _cell_means(residuals, offsets)
        notes.append(f"{len(offsets):,} observations: each arrow is the mean of a patch of sky.")
    elif np.isnan(offsets).any():
        notes.append("Where one axis was measured, the arrow is along it.")
    axes = dial(sheet, palette, residuals.projection)
    arrows = Arrows(axes, palette, residuals.projection, arcsec, least_key_arcsec)
    marks: dict[str, Artist] = {}
    for index, (label, rows) in enumerate({"not flipped": ~flipped, "flipped": flipped}.items()):
        if rows.any():
            colour = palette.colour(index)
            arrows.draw(places[rows], arcsec[rows], colour)
            face = "none" if index else colour
            (marks[label],) = axes.plot(*places[rows].T, "os"[index], ms=2 + 1.5 * index, mew=0.6, c=colour, mfc=face)
    if (cut := arrows.too_long(arcsec)).any():
        axes.plot(*places[cut].T, "o", ms=8, mfc="none", color=palette.alarm)
        notes.append(f"Ringed arrows are cut short; the longest is {np.hypot(*arcsec.T).max():.1f}″.")
    if flipped.any():
        legend(sheet, marks)
    headed(sheet, palette, f"{title}: {sky_rms_arcsec(offsets):.2f}″ RMS", "\n".join(notes))


def _cell_means(residuals: Residuals, offsets: Floats) -> tuple[Floats, Floats, Bools]:
    """The two sides of a flip are kept apart, as their errors would cancel; each axis has its own count."""
    places, cross, along = residuals.bearings
    cells_a_radius = min(np.sqrt(len(places) / _WANTED_A_CELL / np.pi), _MOST_CELLS_A_RADIUS)
    cells = np.round(places * cells_a_radius / residuals.projection.radius_deg).astype(np.intp) + 500
    names = ((cells[:, 0] * 1000 + cells[:, 1]) * 2 + residuals.in_altaz) * 2 + residuals.flipped
    found, cell = np.unique(names, return_inverse=True)

    def mean(vectors: Floats) -> Floats:
        known = ~np.isnan(vectors[:, 0])
        sums = np.stack([np.bincount(cell[known], column, len(found)) for column in vectors[known].T], axis=1)
        means: Floats = sums / np.maximum(np.bincount(cell[known], minlength=len(found)), 1)[:, None]
        return means

    return mean(places), mean(offsets[:, :1] * cross) + mean(offsets[:, 1:] * along), found % 2 == 1
