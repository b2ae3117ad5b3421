"""A station's recent readings, and when any were refused."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from matplotlib.artist import Artist
from matplotlib.dates import date2num

from pointd.atmosphere import Air
from pointd.plots.canvas import Palette, Sheet, headed, in_place_of_a_plot, legend, with_dates

_CHANNELS = {
    "pressure": ("pressure_hpa", "Pressure (hPa)"),
    "temperature": ("temperature_c", "Temp. (°C)"),
    "humidity": ("relative_humidity_pct", "Humidity (%)"),
}
_MOST_POINTS = 1500
_LEAST_MARGIN = timedelta(minutes=1)


def draw(
    readings: Sequence[tuple[datetime, Air, bool]],
    refusals: Sequence[tuple[datetime, str | None]],
    max_age_s: float,
    sheet: Sheet,
    palette: Palette,
) -> None:
    """Both in order of time. A reading says if its humidity was measured; a refusal's channel is None for all."""
    title = "Readings in effect"
    if not (times := [each[0] for each in readings] + [time for time, _ in refusals]):
        headed(sheet, palette, title)
        return in_place_of_a_plot(sheet, palette, "The station has sent nothing yet.")
    step = -(-len(readings) // _MOST_POINTS) or 1
    shown = readings[::-step][::-1]
    days = np.array(date2num([time for time, _, _ in shown]), dtype=np.float64)  # type: ignore[no-untyped-call]
    # The line breaks where the weather had gone stale.
    gaps = np.flatnonzero(np.diff(days) * 86400 > step * max_age_s) + 1
    spacing = {"left": 0.09, "right": 0.98, "top": 0.85, "bottom": 0.14, "hspace": 0.18}
    panels = sheet.subplots(len(_CHANNELS), sharex=True, gridspec_kw=spacing)
    marks: dict[str, Artist] = {}
    for axes, (channel, (field, label)) in zip(panels, _CHANNELS.items(), strict=True):
        values = np.array(
            [getattr(air, field) if measured or channel != "humidity" else np.nan for _, air, measured in shown],
            dtype=np.float64,
        )
        broken = (np.insert(each, gaps, np.nan) for each in (days, values))
        (marks["accepted"],) = axes.plot(*broken, ".-", ms=4 if len(days) < 200 else 1.5, lw=1, c=palette.colour(0))
        if refused := [time for time, which in refusals if which in (channel, None)]:
            along_the_top = axes.get_xaxis_transform()
            (marks["refused (when it came)"],) = axes.plot(
                refused, [0.92] * len(refused), "x", mew=1.6, color=palette.alarm, transform=along_the_top
            )
        axes.set_ylabel(label, fontsize=8.5)
        axes.margins(y=0.25)
        if np.isnan(values).all():
            axes.set_yticks([])
            axes.text(0.5, 0.45, "not measured", ha="center", va="center", c=palette.faint, transform=axes.transAxes)
    margin = max((max(times) - min(times)) * 0.02, _LEAST_MARGIN)
    panels[-1].set(xlim=(min(times) - margin, max(times) + margin), xlabel="Time (UTC)")
    with_dates(panels[-1])
    legend(sheet, marks)
    return headed(sheet, palette, title, f"One in {step} of {len(readings):,} readings is shown." * (step > 1))
