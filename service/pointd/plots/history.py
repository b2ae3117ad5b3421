"""Coefficients over time, a panel for each."""

from collections.abc import Mapping, Sequence
from datetime import timedelta

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.lines import Line2D

from pointd.fitting.comparing.timeline import JUMP_SIGMAS, Value
from pointd.plots.canvas import Palette, Sheet, shortened, with_dates
from pointd.plots.captions import TERMS_A_ROW, history_size

_LEAST_MARGIN = timedelta(seconds=30)
_MOST_LABELLED_JUMPS = 4


def draw(timelines: Mapping[str, Sequence[Value]], sheet: Sheet, palette: Palette) -> None:
    """The timelines are by their titles, which give the unit."""
    _, height = history_size(len(timelines))
    spacing = {"left": 0.06, "right": 0.97, "top": 1 - 0.7 / height, "bottom": 0.45 / height}
    rows = -(-len(timelines) // TERMS_A_ROW)
    panels = sheet.subplots(rows, TERMS_A_ROW, squeeze=False, gridspec_kw=spacing | {"hspace": 0.62, "wspace": 0.22})
    times = [each.time for values in timelines.values() for each in values]
    margin = max((max(times) - min(times)) * 0.08, _LEAST_MARGIN)
    for axes, (title, values) in zip(panels.flat, timelines.items(), strict=False):
        axes.set_title(shortened(title, 44), loc="left", fontsize=10, fontweight="bold")
        _panel(axes, values, palette)
        axes.set_xlim(min(times) - margin, max(times) + margin)
        with_dates(axes, most_ticks=5)
    for axes in panels.flat[len(timelines) :]:
        axes.remove()
    marks = {
        "value ± its error, when installed (UTC)": Line2D([], [], ls="", marker="o", color=palette.colour(0)),
        "no error known": Line2D([], [], ls="", marker="s", mfc="none", color=palette.colour(0)),
        f"jump of over {JUMP_SIGMAS:g}σ": Line2D([], [], ls="", marker="D", ms=9, mfc="none", color=palette.alarm),
    }
    sheet.legend(list(marks.values()), list(marks), loc="upper left", ncols=3, fontsize=9.5)


def _panel(axes: Axes, values: Sequence[Value], palette: Palette) -> None:
    days = date2num([each.time for each in values])  # type: ignore[no-untyped-call]
    heights, sigmas = np.array([(each.value, each.sigma) for each in values], dtype=np.float64).T
    known, colour = ~np.isnan(sigmas), palette.colour(0)
    axes.step(days, heights, where="post", color=palette.faint, linewidth=0.7)
    if known.any():
        axes.errorbar(days[known], heights[known], sigmas[known], fmt="o", ms=4, capsize=3, color=colour, linewidth=1)
    axes.plot(days[~known], heights[~known], "s", ms=5, mfc=palette.paper, color=colour)
    jumps = [(day, each) for day, each in zip(days, values, strict=True) if each.jump_sigmas]
    for day, each in jumps:
        axes.plot(day, each.value, "D", ms=10, mfc="none", color=palette.alarm)
        if len(jumps) <= _MOST_LABELLED_JUMPS:
            label, place = f"{each.jump_sigmas:+.0f}σ".replace("-", "−"), (day, each.value)
            axes.annotate(label, place, (-10, 0), textcoords="offset points", ha="right", va="center", c=palette.alarm)
    axes.margins(y=0.2)
    axes.locator_params(axis="y", nbins=4)
