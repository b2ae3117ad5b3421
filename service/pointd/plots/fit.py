"""The drawing that goes with each caption of a fit or of a change."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from pointd.plots import correlation, model_error, movement, residual_map, trends
from pointd.plots.canvas import Drawing
from pointd.plots.movement import Replacement
from pointd.plots.residuals import Residuals


def fit_drawings(fit: Mapping[str, Any], residuals: Residuals) -> dict[str, Drawing]:
    terms, matrix = fit["correlation"]["terms"], np.array(fit["correlation"]["matrix"], dtype=np.float64)
    return {
        "before": partial(residual_map.draw, residuals, residuals.before, "Before"),
        "after": partial(residual_map.draw, residuals, residuals.after, "After"),
        "scatter": partial(trends.scatter, residuals),
        "axes": partial(trends.against_axes, residuals),
        "correlation": partial(correlation.draw, terms, matrix),
        "time": partial(trends.against_time, residuals, fit.get("jumps") or []),
        "error": partial(model_error.draw, fit.get("model_error_map") or {}, residuals),
    }


def movement_drawings(replacement: Replacement) -> dict[str, Drawing]:
    sides = {"movement": False, "movement-flipped": True} if replacement.reach.flips else {"movement": False}
    return {name: partial(movement.draw, replacement, flipped) for name, flipped in sides.items()}
