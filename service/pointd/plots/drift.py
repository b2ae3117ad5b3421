"""A night being followed: the scans, the drift and its bound against time."""

from dataclasses import dataclass
from textwrap import fill

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from pointd.arrays import Bools, Floats
from pointd.plots.canvas import Palette, Sheet, headed, in_place_of_a_plot, legend, with_dates
from pointd.pointing.frames import AXES, Frame, axis_words

_DAY_S = 86400
"""Matplotlib counts days from the Unix epoch."""
_FAR_BOUND = 6.0
"""A bound that is over this many times all else would flatten the plot, and is left off it."""
_WILD_MEDIANS = 6.0
_NARROW_LINE = 66


@dataclass(frozen=True)
class Track:
    """Values against time. NaN is a value that is unknown, and breaks a line."""

    seconds: Floats
    arcsec: Floats
    """A row for each time: across and along the mount's axes."""


@dataclass(frozen=True)
class Followed:
    kind: Frame
    span_s: tuple[float, float]
    bound_arcsec: float | None
    """None if the drift is off."""
    scans: Track
    served: Track
    held: Bools
    """With `at_bound`, for each time of `served`."""
    at_bound: Bools
    offsets: Track
    hindsight: Track
    """What scans that arrived late would have given, had they arrived at once."""
    cut_short: bool
    """There was more in the span than is shown."""


def draw(followed: Followed, sheet: Sheet, palette: Palette, narrow: bool = False) -> None:
    title, bound = "The scans and the drift", followed.bound_arcsec
    if bound is None and not followed.scans.seconds.size:
        headed(sheet, palette, title)
        return in_place_of_a_plot(sheet, palette, "The drift is off, and this set\nhas had no scans in this time.")
    spacing = {"left": 0.09, "right": 0.98, "top": 0.83, "bottom": 0.18, "hspace": 0.12}
    spacing |= {"left": 0.16, "top": 0.8, "bottom": 0.21} if narrow else {}
    panels, marks = sheet.subplots(2, sharex=True, sharey=True, gridspec_kw=spacing), dict[str, Artist]()
    reach = _reach_arcsec(followed)
    for axis, (axes, name) in enumerate(zip(panels, _axis_names(followed.kind), strict=True)):
        axes.axhline(0, color=palette.faint, lw=0.6)
        marks |= _scans(axes, followed.scans, axis, reach, palette) | _lines(axes, followed, axis, palette)
        for side in (-bound, bound) if bound and bound <= reach else ():
            marks[f"bound, {bound:g}″"] = axes.axhline(side, color=palette.alarm, lw=1, ls="-.")
        axes.set(ylabel=f"{name} (″)", ylim=(-1.28 * reach, 1.28 * reach))
    start, end = np.array(followed.span_s) / _DAY_S
    panels[-1].set(xlim=(start - (end - start) / 80, end + (end - start) / 80), xlabel="Time (UTC)")
    with_dates(panels[-1], most_ticks=5 if narrow else 9)
    legend(sheet, marks, columns=2 if narrow else 5)
    note = _note(followed, reach)
    return headed(sheet, palette, title, fill(note, _NARROW_LINE) if narrow else note)


def _axis_names(kind: Frame) -> list[str]:
    second = AXES[kind][1]
    return [axis_words(f"cross_{second}"), axis_words(second)]


def _reach_arcsec(followed: Followed) -> float:
    """How far the scale goes each way: far enough for everything but wild scans and a distant bound."""
    scans, *lines = (
        np.abs(each.arcsec[np.isfinite(each.arcsec)])
        for each in (followed.scans, followed.served, followed.offsets, followed.hindsight)
    )
    tame = scans[scans <= _WILD_MEDIANS * np.median(scans)] if scans.size else scans
    reach, bound = float(np.concatenate([tame, *lines]).max(initial=0.0)), followed.bound_arcsec or 0.0
    return max(reach, bound if bound <= _FAR_BOUND * reach or not reach else 0.0, 0.1)


def _scans(axes: Axes, scans: Track, axis: int, reach: float, palette: Palette) -> dict[str, Artist]:
    days, values, marks = scans.seconds / _DAY_S, scans.arcsec[:, axis], dict[str, Artist]()
    if (within := np.abs(values) <= reach).any():
        size = 3.5 if days.size < 200 else 1.8
        (marks["scan less model"],) = axes.plot(days[within], values[within], "o", ms=size, c=palette.colour(1))
    if (beyond := np.abs(values) > reach).any():
        edge = 1.15 * reach * np.sign(values[beyond])
        (marks["scan off the scale"],) = axes.plot(days[beyond], edge, "o", ms=7, mfc="none", c=palette.alarm)
    return marks


def _lines(axes: Axes, followed: Followed, axis: int, palette: Palette) -> dict[str, Artist]:
    marks, days = dict[str, Artist](), followed.served.seconds / _DAY_S
    styles = {
        "drift served": (followed.served, "-", 0),
        "drift, in hindsight": (followed.hindsight, "--", 0),
        "local offset": (followed.offsets, ":", 2),
    }
    for label, (track, dashes, colour) in styles.items():
        if np.isfinite(values := track.arcsec[:, axis]).any():
            (marks[label],) = axes.plot(track.seconds / _DAY_S, values, dashes, lw=1.4, c=palette.colour(colour))
    if (bounded := followed.at_bound).any():
        (marks["at the bound"],) = axes.plot(
            days[bounded], followed.served.arcsec[bounded, axis], "s", ms=2.5, c=palette.alarm
        )
    if followed.held.any():
        whole_height = axes.get_xaxis_transform()
        marks["held"] = axes.fill_between(
            days, 0, 1, followed.held.tolist(), color=palette.faint, alpha=0.2, lw=0, transform=whole_height
        )
    return marks


def _note(followed: Followed, reach: float) -> str:
    bound = followed.bound_arcsec
    first = "The drift is that at the place of the last scan." if bound else "The drift is off."
    if bound and bound > reach:
        first += f" Its bound of {bound:g}″ is off the scale."
    first += " Only the newest part of the time is shown." * followed.cut_short
    late = "\nSome scans arrived late. The dashes show what would have been served, had they arrived at once."
    return first + late * bool(followed.hindsight.seconds.size)
