"""Which plots a fit or a change has, and what each shows in words. Fits are given as the JSON of their reports."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from pointd.errors import counted, listing
from pointd.pointing import AzimuthTable
from pointd.pointing.frames import axis_words
from pointd.pointing.movement import Movement

Theme = Literal["light", "dark"]
Size = tuple[float, float]
"""Width and height in inches."""

SQUARE: Size = (4.2, 4.5)
WIDE: Size = (8.6, 4.5)
UPRIGHT: Size = (4.2, 5.6)
"""In place of WIDE, on a phone."""
TERMS_A_ROW = 3
TABLE_COLUMNS = {
    "delta_az_arcsec": "azimuth",
    "delta_cross_el_arcsec": "cross-elevation",
    "tilt_arcsec": "tilt",
    "delta_el_arcsec": "elevation",
}
"""Of an azimuth table, in words."""


class Caption(NamedTuple):
    name: str
    size: Size
    finding: str
    """For a reader who cannot see the plot."""
    guide: str
    """How to read it."""


def of_fit(fit: Mapping[str, Any]) -> list[Caption]:
    before, after = f"{fit['sky_rms_before_arcsec']:.2f}″", f"{fit['sky_rms_arcsec']:.2f}″"
    by_axis = listing(f"{rms:.2f}″ in {axis_words(axis)}" for axis, rms in fit["axis_rms_arcsec"].items())
    pairs = [" with ".join(each["terms"]) for each in fit["advice"] if each["kind"] == "correlation"]
    jumps = f" Dashed lines mark {counted(len(fit['jumps']), 'jump')}." if fit.get("jumps") else ""
    return [
        Caption(
            "before",
            SQUARE,
            f"Sky map of the residuals before the fit: {before} RMS.",
            "Each arrow leads from where the source was expected to where it was found.",
        ),
        Caption(
            "after",
            SQUARE,
            f"Sky map of the residuals after the fit: {after} RMS.",
            "The scale is this map's own. Neighbours that point alike show an error that is left.",
        ),
        Caption(
            "scatter",
            SQUARE,
            f"Scatter of the residuals after the fit, with their RMS circle of {after}.",
            "Noise makes a round cloud, with about two thirds of it inside the circle.",
        ),
        Caption(
            "axes",
            WIDE,
            f"Residuals after the fit against each axis of the mount. Their RMS is {by_axis}.",
            "A slope or a wave means that the model lacks a term.",
        ),
        Caption(
            "correlation",
            SQUARE,
            "Correlation matrix of the fitted terms." + (f" Strongly correlated: {listing(pairs)}." if pairs else ""),
            "Terms near ±1 can trade against each other, so each alone is poorly known.",
        ),
        Caption(
            "time",
            WIDE,
            f"Residuals after the fit, in order of time. Their RMS is {by_axis}.{jumps}",
            "A drift or a step means that the telescope or the air changed during the run.",
        ),
        *_of_model_error(fit.get("model_error_arcsec")),
    ]


def _of_model_error(error: Mapping[str, float] | None) -> list[Caption]:
    if error is None:
        return []
    finding = f"Sky map of the model's own error: typically {error['typical']:.2f}″, and at most {error['worst']:.2f}″."
    return [Caption("error", SQUARE, finding, "Where the shade is deep, the observations leave the model uncertain.")]


def of_movement(movement: Movement, flips: bool) -> list[Caption]:
    """A mount that flips has a map for each side."""
    finding = (
        f"Over the whole sky it is {movement.rms_arcsec:.2f}″ RMS, and at most {movement.largest_arcsec:.2f}″, "
        f"at azimuth {movement.az_deg:.0f}° and elevation {movement.el_deg:.0f}°{', flipped' * movement.flipped}."
    )
    guide = "Each arrow is the new correction less the old, in the standard atmosphere."
    sides = {"movement": "", "movement-flipped": " with the mount flipped"} if flips else {"movement": ""}
    return [
        Caption(name, SQUARE, f"Sky map of the beam's movement{side}. {finding}", guide) for name, side in sides.items()
    ]


def of_azimuth_table(table: AzimuthTable) -> Caption:
    spans = (
        f"from {min(values):+z.2f}″ to {max(values):+z.2f}″ in {label}".replace(" -", " −")
        for name, label in TABLE_COLUMNS.items()
        if (values := getattr(table, name))
    )
    finding = f"The table has {counted(len(table.az_deg), 'row')}, with corrections {listing(spans)}."
    return Caption("azimuth-table", WIDE, finding, "The rows are joined by straight lines, right round the circle.")


def history_size(terms: int) -> Size:
    return 13.0, 0.55 + 2.1 * -(-terms // TERMS_A_ROW)


def decimals(unit: str) -> int:
    """How finely a coefficient is written."""
    return 6 if unit == "factor" else 2 if unit == "arcsec" else 3
