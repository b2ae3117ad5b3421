"""What a model and the drift would have predicted for each scan, knowing only the past."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.fitting.data.chronology import DAY_S, Rows
from pointd.fitting.drift import tuning
from pointd.fitting.drift.kalman import MOST_RECALLED, DriftFilter
from pointd.fitting.drift.scans import Scans
from pointd.fitting.judging.held_out import NormalEquations, sky_rms_arcsec
from pointd.fitting.solving.solver import LinearProblem
from pointd.maths import SCALAR
from pointd.pointing import Drift, Mount
from pointd.pointing.drift import RADIUS_OVER_RMS, DriftField

USUAL_GAPS_S = (0.0, 3600.0, 4 * 3600.0)
SCORED_AFTER_DAYS = 2
SCORED_AFTER_SCANS = 80

_RETUNE_GROWTH = 1.3


@dataclass(frozen=True)
class GapScore:
    """Sky RMS figures, where each scan is predicted from those that are at least `gap_s` older."""

    gap_s: float
    model_arcsec: float
    last_scan_arcsec: float
    """With the last scan's residual as a local offset."""
    drift_arcsec: float | None
    """None if the drift was not tried."""
    within_expected: float | None
    """The share of the scans that were within the expected error, while the drift was on."""


@dataclass(frozen=True)
class Predictions:
    """Measured less predicted. The first index is the gap, and the second the scan. NaN where none was predicted."""

    gaps_s: Sequence[float]
    model: Floats
    last_scan: Floats
    drift: Floats
    expected_errors: Floats
    settings: Drift | None
    """As they were last tuned."""

    def scores(self, rows: Bools, with_drift: bool) -> list[GapScore]:
        scores = []
        for gap, gap_s in enumerate(self.gaps_s):
            judged = rows & ~np.isnan(self.expected_errors[gap] + self.drift[gap].sum(axis=1))
            within = np.hypot(*self.drift[gap, judged].T) <= self.expected_errors[gap, judged]
            model, last, drift = (sky_rms_arcsec(each[gap, rows]) for each in (self.model, self.last_scan, self.drift))
            share = float(within.mean()) if within.size else None
            scores.append(GapScore(gap_s, model, last, drift if with_drift else None, share))
        return scores


def midnights(seconds: Floats) -> Rows:
    """The row at which each UT day but the first begins."""
    return np.flatnonzero(np.diff(seconds // DAY_S)) + 1


def settled(starts: Rows) -> Rows:
    """Those of the `midnights` that have enough before them for a score to mean something."""
    return np.compress(starts[SCORED_AFTER_DAYS - 1 :] >= SCORED_AFTER_SCANS, starts[SCORED_AFTER_DAYS - 1 :])


def predicted(
    mount: Mount,
    linear: LinearProblem,
    scans: Scans,
    starts: Rows,
    gaps_s: Sequence[float],
    with_drift: bool,
    tell: Callable[[str], None] = lambda stage: None,
) -> Predictions:
    """At each row in `starts`, the model is fitted and the drift is tuned anew, from the rows before it.

    The rows are in order of time. The filter has then already run over the recent scans, against the new model.
    """
    count, equations = len(scans), NormalEquations(linear)
    model, last_scan, drift = np.full((3, len(gaps_s), count, 2), np.nan)
    errors, settings, tuned_at = np.full((len(gaps_s), count), np.nan), None, 0
    sources = np.searchsorted(scans.seconds, scans.seconds - np.array(gaps_s)[:, None], "right") - 1
    sources = np.minimum(sources, np.arange(count) - 1)
    last_measured = np.maximum.accumulate(np.where(linear.measured, np.arange(count)[:, None], -1))
    last_measured = np.vstack([last_measured, [-1, -1]])
    for start, end in pairwise([*starts.tolist(), count]):
        tell(f"Predicting scan {start:,} of {count:,}")
        first = max(min(start - MOST_RECALLED, sources[:, start].min()), 0)
        residuals = equations.fitted_to(np.arange(count) < start).residuals(np.s_[first:end])
        known, own = replace(scans[first:end], residuals=residuals), np.s_[:, start:end]
        model[own] = drift[own] = residuals[start - first :]
        previous = last_measured[sources[own]] - first
        last_scan[own] = model[own] - np.where(previous >= 0, residuals[np.maximum(previous, 0), [0, 1]], 0)
        if with_drift and start >= min(_RETUNE_GROWTH * tuned_at, tuned_at + tuning.MOST_SCANS / 2):
            settings = tuning.tuned(mount, known[: start - first])
            tuned_at = start if start >= tuning.LEAST_SCANS else 0
        if settings:
            followed, errors[own] = _followed(mount, settings, known, sources[own] - first)
            drift[own] -= followed
    return Predictions(gaps_s, model, last_scan, drift, errors, settings)


def _followed(mount: Mount, settings: Drift, scans: Scans, sources: Rows) -> tuple[Floats, Floats]:
    """The drift and the expected error that are served for the last scans, each as of its row among `sources`.

    A scan's stated sigmas are added to the error, since its residual has them too.
    """
    learner, start, estimates = DriftFilter(mount, settings), len(scans) - sources.shape[1], {}
    oldest, wanted = (
        np.searchsorted(scans.seconds, scans.seconds[start] - settings.memory_s),
        set(sources.ravel().tolist()),
    )
    for row in range(oldest, max(wanted) + 1):
        learner.learn(scans, row)
        if row in wanted:
            estimates[row] = learner.estimate()
    followed, errors = np.zeros((*sources.shape, 2)), np.zeros(sources.shape)
    for (gap, index), source in np.ndenumerate(sources):
        row, estimate = start + index, estimates.get(int(source))
        field = DriftField(mount.kind, settings, estimate, scans.seconds[row], scans.sun[row], scans.air_at(row))
        cross, along, errors[gap, index], _ = field.at(SCALAR, *scans.places[row].tolist())
        followed[gap, index] = scans.axes[row] @ (cross, along)
    return followed, np.hypot(errors, RADIUS_OVER_RMS * np.hypot(*scans.sigmas[start:].T))
