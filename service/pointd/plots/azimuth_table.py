"""A set's look-up table in azimuth, over that of the set before it."""

from matplotlib.artist import Artist

from pointd.plots.canvas import MARKERS, Palette, Sheet, headed, legend
from pointd.plots.captions import TABLE_COLUMNS
from pointd.pointing import AzimuthTable

_MOST_MARKS = 36


def draw(new: AzimuthTable, old: AzimuthTable | None, sheet: Sheet, palette: Palette) -> None:
    axes, marks = sheet.add_axes((0.09, 0.15, 0.88, 0.7)), dict[str, Artist]()
    now, before = new.points(), old.points() if old and old != new else {}
    for index, (name, label) in enumerate(TABLE_COLUMNS.items()):
        column, colour, marker = f"{name}(A)", palette.colour(index), MARKERS[index]
        if column in before:
            (marks[f"old {label}"],) = axes.plot(*before[column], "--", lw=0.9, color=colour)
        if column in now:
            every = -(-len(new.az_deg) // _MOST_MARKS)
            (marks[label],) = axes.plot(*now[column], lw=1.3, color=colour, marker=marker, ms=3.5, markevery=every)
    axes.set(xlim=(0, 360), xticks=range(0, 361, 45), xlabel="Azimuth (°)", ylabel="Correction (″)")
    legend(sheet, marks, columns=8)
    headed(sheet, palette, "Azimuth table")
