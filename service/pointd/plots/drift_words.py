"""The drift and the sensors of a set in words and cells, for the console, the reports and the commands."""

from collections.abc import Mapping, Sequence
from typing import Any

from pointd.errors import counted
from pointd.pointing import Drift

SCORE_HEADINGS = ("Since a scan", "Model alone", "Last scan as an offset", "With drift", "Within expected error")


def settings_in_words(drift: Drift | None) -> str:
    if drift is None:
        return "off"
    thermal = f", thermal {drift.thermal_arcsec:g}″" if drift.thermal_arcsec else ""
    return (
        f"up to {drift.max_arcsec:g}″; fast {drift.fast_arcsec:g}″ over {_span(drift.fast_s)}, "
        f"slow {drift.slow_arcsec:g}″ over {_span(drift.slow_s)}{thermal}, "
        f"and {drift.noise_arcsec:g}″ of noise in a scan, besides any sigma that it states"
    )


def scores_in_words(replayed: Mapping[str, Any]) -> str:
    """What the table of a fit's `drift_replay` holds."""
    return f"The sky RMS of {counted(replayed['scans'], 'scan')}, each predicted from the past alone."


def score_rows(replayed: Mapping[str, Any]) -> list[Sequence[str]]:
    """The cells under SCORE_HEADINGS."""
    return [
        (
            _span(each["gap_s"]) if each["gap_s"] else "At once",
            *(_arcsec(each[f"{name}_arcsec"]) for name in ("model", "last_scan", "drift")),
            "–" if each["within_expected"] is None else f"{100 * each['within_expected']:.0f} %",
        )
        for each in replayed["scores"]
    ]


def range_in_words(ends: Sequence[float]) -> str:
    return f"from {ends[0]:.4g} to {ends[1]:.4g}".replace(" -", " −")


def _span(seconds: float) -> str:
    return f"{seconds:g} s" if seconds < 600 else f"{float(f'{seconds / 3600:.3g}'):g} h"


def _arcsec(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}″"
