"""The fitted model's own error, over the usable sky."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import BoundaryNorm, LinearSegmentedColormap, to_rgb

from pointd.plots.canvas import Palette, Sheet, headed, sample
from pointd.plots.projection import Projection
from pointd.plots.residuals import Residuals
from pointd.plots.sky import dial
from pointd.pointing.frames import Angles

_MOST_STARS = 1500
_MOST_SHADES = 8
_ROUND_SIZES = np.outer(10.0 ** np.arange(-3, 13), (1, 2, 5)).ravel()


def draw(error_map: Mapping[str, Any], residuals: Residuals, sheet: Sheet, palette: Palette) -> None:
    """`error_map` is as in the JSON of a fit report."""
    projection, errors = Projection(), np.array(error_map["error_arcsec"], dtype=np.float64)
    az, el = np.array(error_map["az_deg"]), np.array(error_map["el_deg"])
    az, el = np.meshgrid(np.append(az, 360) - az[1] / 2, [el[0], *(el[1:] + el[:-1]) / 2, el[-1]])
    corners = projection.places(Angles(az.ravel(), el.ravel())).T.reshape(2, *az.shape)
    errors = np.clip(errors, *_ROUND_SIZES[[0, -2]])
    first, last = np.searchsorted(_ROUND_SIZES, [np.nanmin(errors), np.nanmax(errors)], side="right")
    levels = _ROUND_SIZES[max(first - 1, last - _MOST_SHADES) : last + 1]
    paper, colour = np.array(to_rgb(palette.paper)), np.array(to_rgb(palette.colour(1)))
    # Never quite the paper's colour, which is left to mean "not usable".
    colours = LinearSegmentedColormap.from_list("", np.array([0.12 * colour + 0.88 * paper, colour]))
    axes = dial(sheet, palette, projection, width=0.87)
    shades = axes.pcolormesh(
        *corners, np.maximum(errors, levels[0]), cmap=colours, norm=BoundaryNorm(levels, colours.N), rasterized=True
    )
    sheet.colorbar(shades, cax=sheet.add_axes((0.865, 0.22, 0.025, 0.5)), format="{x:g}″")
    mount = residuals.mount
    stars = projection.places(mount.convert(residuals.own, mount.kind, "altaz"))[
        sample(len(residuals.ids), _MOST_STARS)
    ]
    axes.plot(*stars.T, "o", ms=2.2 if len(stars) < 300 else 1, mew=0, color=palette.ink, zorder=3)
    headed(sheet, palette, "The model's own error", "Dots are observations. Blank is outside the usable sky.")
