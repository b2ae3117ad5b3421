"""The drift that a fit proposes when it is asked to find one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.chronology import in_order, seconds_of
from pointd.fitting.drift import forward, tuning
from pointd.fitting.drift.forward import GapScore
from pointd.fitting.drift.scans import Scans
from pointd.fitting.solving.solver import LinearProblem
from pointd.pointing import CoefficientSet, Drift

_LEAST_GAIN = 0.03
_MOST_REPLAYED = 1000
_BLOCKS = 4


@dataclass(frozen=True)
class DriftReplay:
    """Whether following the drift would have helped on the fit's own observations."""

    verdict: str
    scans: int
    """How many were predicted."""
    scores: list[GapScore]


def found_drift(
    batch: MeasurementBatch,
    linear: LinearProblem,
    residuals: Floats,
    fitted: CoefficientSet,
    tell: Callable[[str], None],
) -> tuple[Drift | None, DriftReplay]:
    """The settings, or None if they would not help. The fit's `residuals`, unlike its set's, allow for any steps.

    A history of too few days is replayed in four blocks of its second half.
    """
    if seconds_of(batch.measurements) is None or len(batch.measurements) <= 2 * tuning.LEAST_SCANS:
        needs = f"more than {2 * tuning.LEAST_SCANS} observations, each with its time"
        return None, DriftReplay(f"The drift is left off, since tuning and testing it takes {needs}.", 0, [])
    order = in_order(batch.measurements)
    scans, count = Scans.of(batch, fitted)[order], len(order)
    starts = forward.settled(forward.midnights(scans.seconds))
    starts = np.compress(starts >= count - _MOST_REPLAYED, starts)
    if not starts.size or count - starts[0] < tuning.LEAST_SCANS:
        starts = np.linspace(max(count / 2, count - _MOST_REPLAYED), count, _BLOCKS, endpoint=False).astype(np.intp)
    predictions = forward.predicted(batch.mount, linear.rows(order), scans, starts, forward.USUAL_GAPS_S, True, tell)
    scores, tried = predictions.scores(np.arange(count) >= starts[0], True), int(count - starts[0])
    tell("Tuning the drift")
    settings, best = tuning.tuned(batch.mount, replace(scans, residuals=residuals[order])), scores[0]
    figures = (
        f"straight after a scan, it gives {best.drift_arcsec:.2f}″ RMS against {best.model_arcsec:.2f}″ without it"
    )
    if settings is None or (best.drift_arcsec or 0) > (1 - _LEAST_GAIN) * best.model_arcsec:
        return None, DriftReplay(f"The drift would not help, and is left off: {figures}.", tried, scores)
    verdict = f"The drift helps, and is on up to {settings.max_arcsec:g}″: {figures}."
    if late := next(
        (each for each in scores if (each.drift_arcsec or 0) > (1 + _LEAST_GAIN) * each.model_arcsec), None
    ):
        verdict += f" But {late.gap_s / 3600:g} h after a scan it does harm, so scan more often than that."
    return settings, DriftReplay(verdict, tried, scores)
