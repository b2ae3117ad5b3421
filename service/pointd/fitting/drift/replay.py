"""What pointd would have done for a telescope, from an old log of its scans."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, Floats, within
from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.data.chronology import in_order
from pointd.fitting.data.configuration_data import (
    IMPOSSIBLE_DEG,
    ConfigurationData,
    keeping,
    with_sensors,
    without_impossible,
)
from pointd.fitting.data.measurement import Dataset, Measurement
from pointd.fitting.drift import forward
from pointd.fitting.drift.forward import GapScore
from pointd.fitting.drift.scans import Scans
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import FitSpec, fit_spec
from pointd.fitting.solving.problem import solve
from pointd.fitting.solving.solver import LinearProblem
from pointd.pointing import CoefficientSet, Drift, Mount, Track

_MOST_FIRST_DAYS = 30


@dataclass(frozen=True)
class ReplayedScan:
    """Its residuals are measured less predicted, on the axes that it was measured on; None for one that it lacks."""

    id: str
    time: datetime
    residual_cross_arcsec: float | None
    residual_along_arcsec: float | None
    model_cross_arcsec: float | None
    """With `model_along_arcsec`, the residual of the model alone."""
    model_along_arcsec: float | None
    expected_error_arcsec: float | None
    """None while the drift was off."""
    scored: bool


@dataclass(frozen=True)
class Replay:
    observations: int
    scored: int
    scores: list[GapScore]
    gap_s: float
    """That of the `rows`."""
    drift: Drift | None
    """As it was last tuned; None if it was not tried, or if the scans showed none."""
    rows: list[ReplayedScan]
    """Each scan that could be predicted, oldest first."""
    warnings: list[str]


def replay(
    measurements: Sequence[Measurement],
    mount: Mount,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    wavelength_m: float | None = None,
    refraction: Refraction | None = None,
    drift: bool = False,
    gap_s: float = 0.0,
    track: Track | None = None,
    progress: Callable[[str], None] = lambda stage: None,
) -> Replay:
    """Predict each measurement from the past alone, and give the errors in arcsec. Each must have a time.

    The terms are named as in `fit`, and are fitted anew at each UT midnight to the days before. With `drift`, the
    filter that a server runs is tuned on those days, and learns from each scan that is at least `gap_s` older than the
    one that it predicts. The scores count from the third day on, once 80 scans lie before the day. If no day has that
    many before it, they count all that could be predicted. InputError if nothing can be.
    """
    within("gap_s", gap_s, 0, 1e8)
    if untimed := [each.label for each in measurements if each.time is None]:
        raise InputError(f"A replay needs the time of every observation. These have none: {listing(untimed, 5)}.")
    spec, warnings = fit_spec(mount.kind, model, terms, FitOptions()), list[str]()
    dataset = Dataset("", "", [measurements[row] for row in in_order(measurements)], wavelength_m)
    (part,) = with_sensors(
        [ConfigurationData.of(dataset, mount, refraction, True, track)], spec.free.values(), warnings
    )
    start, first_day = _first_fit(spec, part)
    possible = np.hypot(*np.nan_to_num(part.batch.residuals_arcsec(start)).T) < IMPOSSIBLE_DEG * ARCSEC_PER_DEG
    if far := [each.label for each, kept in zip(part.batch.measurements, possible, strict=True) if not kept]:
        warnings.append(f"Left out, as over {IMPOSSIBLE_DEG:g}° on the sky from the first days' model: {listing(far)}.")
    batch = part.batch.take(possible)
    scans = Scans.of(batch, start)
    midnights = forward.midnights(scans.seconds)
    starts = np.compress(midnights >= possible[:first_day].sum(), midnights)
    if not starts.size:
        raise InputError("Nothing can be predicted, since all the later scans are impossibly far from the first ones.")
    design = batch.design(list(spec.free.values()), start)
    linear = LinearProblem(design, scans.residuals, _weighing(scans, starts[0]), np.zeros((0, design.shape[2] + 1)))
    gaps_s = sorted({*forward.USUAL_GAPS_S, float(gap_s)})
    found, gap = forward.predicted(mount, linear, scans, starts, gaps_s, drift, progress), gaps_s.index(gap_s)
    if not (settled := forward.settled(midnights)).size:
        warnings.append("The log is short, so the scores include days whose model rested on very few scans.")
    scored = np.arange(len(scans)) >= max([starts[0], *settled[:1]])
    figures = np.column_stack([found.drift[gap], found.model[gap], found.expected_errors[gap]]).round(4)
    rows = []
    for row, each in enumerate(batch.measurements):
        if row >= starts[0] and each.time:
            cross, along, bare_cross, bare_along, error = (None if np.isnan(x) else x for x in figures[row].tolist())
            rows.append(
                ReplayedScan(each.label, each.time, cross, along, bare_cross, bare_along, error, bool(scored[row]))
            )
    return Replay(len(scans), int(scored.sum()), found.scores(scored, drift), gap_s, found.settings, rows, warnings)


def _first_fit(spec: FitSpec, part: ConfigurationData) -> tuple[CoefficientSet, int]:
    """The set at the first midnight when there can be one, and how many scans lie before that."""
    measurements, measured = part.batch.measurements, np.cumsum(part.batch.measured.sum(axis=1))
    midnights = forward.midnights(np.array([each.time.timestamp() for each in measurements if each.time]))
    problem = InputError(f"It takes scans of two UT days, with {2 * len(spec.free)} measurements before the last day.")
    for count in np.compress(measured[midnights - 1] >= 2 * len(spec.free), midnights)[:_MOST_FIRST_DAYS].tolist():
        try:
            (early,), _ = without_impossible(keeping([part], np.arange(len(measurements)) < count), [])
            return solve(spec, [early], np.ones((len(early.batch.measurements), 2))).sets[0], count
        except InputError as error:
            problem = error
    raise InputError("No day can be predicted from those before it. ", problem)


def _weighing(scans: Scans, first_day: int) -> Floats:
    """The stated sigmas, with the median of the first days' where one is lacking. Without those, all weigh alike."""
    early = scans.sigmas[:first_day][scans.sigmas[:first_day] > 0]
    return np.where(scans.sigmas > 0, scans.sigmas, np.median(early)) if early.size else np.ones_like(scans.sigmas)
