"""The errors of a replay against time."""

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.dates import date2num

from pointd.plots.canvas import Palette, Sheet, headed, legend, png, sample, with_dates

_MOST_POINTS = 5000


def replay_png(replayed: Mapping[str, Any], with_drift: bool) -> bytes:
    """From the JSON of a replay."""
    return png(partial(draw, replayed, with_drift), (9.0, 5.5), "light")


def draw(replayed: Mapping[str, Any], with_drift: bool, sheet: Sheet, palette: Palette) -> None:
    every = replayed["rows"]
    rows = [row for row, shown in zip(every, sample(len(every), _MOST_POINTS), strict=True) if shown]
    days = date2num([datetime.fromisoformat(row["time"]) for row in rows])  # type: ignore[no-untyped-call]
    score = next(each for each in replayed["scores"] if each["gap_s"] == replayed["gap_s"])
    series = {f"model alone, {score['model_arcsec']:.2f}″": ("model", "x", 1)}
    series |= {f"with drift, {score['drift_arcsec']:.2f}″": ("residual", "o", 0)} if with_drift else {}
    spacing = {"left": 0.08, "right": 0.97, "top": 0.86, "bottom": 0.13, "hspace": 0.12}
    panels, marks = sheet.subplots(2, sharex=True, sharey=True, gridspec_kw=spacing), dict[str, Artist]()
    for axes, axis in zip(panels, ("cross", "along"), strict=True):
        axes.axhline(0, color=palette.faint, lw=0.8)
        for label, (name, marker, colour) in series.items():
            errors = np.array([row[f"{name}_{axis}_arcsec"] for row in rows], dtype=np.float64)
            (marks[label],) = axes.plot(days, errors, marker, ms=2.5, mew=0.6, color=palette.colour(colour))
        axes.set_ylabel(f"Error {axis} (″)")
    panels[-1].set_xlabel("Time (UTC)")
    with_dates(panels[-1])
    legend(sheet, marks)
    past = f"those at least {replayed['gap_s']:g} s older" if replayed["gap_s"] else "those before it"
    note = f"Each scan is predicted from {past}. The figures are the sky RMS of those that are scored."
    thinned = f" {len(rows):,} of {len(every):,} are shown." * (len(rows) < len(every))
    headed(sheet, palette, "Measured less predicted", note + thinned)
