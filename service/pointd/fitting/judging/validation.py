"""The new model against the old one, on the same observations, which neither has the advantage of having seen."""

from dataclasses import dataclass, replace

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.chronology import in_order, newest
from pointd.fitting.data.configuration_data import IMPOSSIBLE_DEG, ConfigurationData, spans
from pointd.fitting.judging.held_out import LEAST_TESTED, CrossValidation, HeldOut, Test, rms_or_none, sky_rms_arcsec
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.robust import LEAST_NOISE_ARCSEC, MAD_TO_SIGMA
from pointd.pointing import CoefficientSet

_LEAST_NEWEST = 10
_ODDS = 100
_TAILS = 4
"""The degrees of freedom of the noise's Student distribution, so that a wild observation speaks for neither set."""


@dataclass(frozen=True)
class Contest:
    """The sky RMS of the new model and of the old, on the same observations."""

    observations: int
    new_rms_arcsec: float
    old_rms_arcsec: float
    worse_for: int
    """How many of the observations the new model misses by more."""


@dataclass(frozen=True)
class Validation(Contest):
    """What the verdict rests on. Observations from before a jump do not count."""

    test: Test
    nights: int
    """How many nights the observations are from."""
    newest: Contest | None
    """On the last night or run, if there are several, or on the last observations, if they plainly favour the old set.

    In a joint fit, it is for the configuration that fares worst.
    """
    later: Contest | None
    """On the newest of the observations that are later than those selected, if there are any."""


def validated(tests: CrossValidation, before: Floats) -> Validation | None:
    """`before` has the active sets' residuals. None if some term rests on a single observation."""
    outcome, judged = tests.outcome, tests.outcome.jumps.since_last
    parts = [_forgetting_if_shared(part, outcome.spec) for part in outcome.solved.parts]

    def like_for_like(held_out: HeldOut) -> Floats:
        """The old residuals, as this test would have given them."""
        each = [_unseen(part, before[span], held_out.test) for part, span in zip(parts, spans(parts), strict=True)]
        return np.concatenate(each)

    def comparable(held_out: HeldOut) -> Bools:
        return np.asarray(judged & ~np.isnan(held_out.residuals + like_for_like(held_out)).all(axis=1))

    held_out = tests.forward if tests.forward and comparable(tests.forward).sum() >= LEAST_TESTED else tests.scattered
    rows = comparable(held_out)
    if not (whole := _contest(held_out.residuals[rows], like_for_like(held_out)[rows])):
        return None

    # Going forward tests the method. It is the set itself that gets installed, so that must hold on the newest too.
    own = HeldOut("leave-one-out", outcome.solved.linear.held_out_residuals)
    old, newest_contests = like_for_like(own), []
    for part, span, new in zip(parts, spans(parts), outcome.sets, strict=True):
        counting = np.flatnonzero(judged[span])
        last = span.start + counting[newest([part.batch.measurements[row] for row in counting.tolist()], _LEAST_NEWEST)]
        if last.size < counting.size or held_out.test == "forward" or len(parts) > 1:
            newest_contests.append(_contest(own.residuals[last], old[last]))
        if counting.size:
            tried = own.residuals[span], old[span]
            newest_contests.append(_at_the_end(*_newest_first(part, new, *tried, judged[span], outcome.clipped)))
    later = [_on_later(part, new) for part, new in zip(parts, outcome.sets, strict=True) if part.dataset.later]
    nights = np.unique(tests.nights[rows]).size
    return Validation(
        **vars(whole), test=held_out.test, nights=nights, newest=_worst(newest_contests), later=_worst(later)
    )


def _newest_first(
    part: ConfigurationData, fitted: CoefficientSet, new: Floats, old: Floats, judged: Bools, clipped: list[str]
) -> tuple[Floats, Floats]:
    """Both sets' residuals back to the last jump, with the clipped: a change at the very end looks like outliers."""
    given, names = part.dataset.measurements, set(clipped)
    counted = [each for each, counts in zip(part.batch.measurements, judged, strict=True) if counts]
    new, old, kept = new[judged], old[judged], set(map(id, part.batch.measurements))
    if dropped := [each for each in given if each.label in names and id(each) not in kept]:
        batch = MeasurementBatch(dropped, part.batch.mount, part.batch.wavelength_m)
        new, old = (
            np.vstack([new, batch.residuals_arcsec(fitted)]),
            np.vstack([old, batch.residuals_arcsec(part.active)]),
        )
    rows = {id(each): row for row, each in enumerate([*counted, *dropped])}
    order = np.array([rows[id(given[row])] for row in in_order(given).tolist() if id(given[row]) in rows])
    order = order[np.argmax(order < len(counted)) :][::-1]
    return new[order], old[order]


def _at_the_end(new: Floats, old: Floats) -> Contest | None:
    """On as many of the first rows as favour the old set most, if that is by odds of 100 to 1.

    The odds are a running likelihood ratio. If the new set is right, the chance that it ever gets so high is under
    1 in 100, however many lengths are tried (Ville's inequality).
    """
    finite = ~np.isinf(new + old).any(axis=1)
    new, old, log_odds = new[finite], old[finite], np.zeros(finite.sum())
    for ours, theirs in zip(new.T, old.T, strict=True):
        if np.count_nonzero(~np.isnan(ours)) >= LEAST_TESTED:
            spread = _TAILS * max(MAD_TO_SIGMA * np.nanmedian(np.abs(ours)), LEAST_NOISE_ARCSEC) ** 2
            log_odds += np.nan_to_num((_TAILS + 1) / 2 * np.log((spread + ours**2) / (spread + theirs**2)))
    running = np.append(0, np.cumsum(log_odds))
    count = int(running.argmax())
    return _contest(new[:count], old[:count]) if running[count] > np.log(_ODDS) else None


def _forgetting_if_shared(part: ConfigurationData, spec: FitSpec) -> ConfigurationData:
    """A new set that holds terms of the old one's fit shares its advantage, which then needs no allowing for."""
    held = {*part.start.sigmas, *part.start.smooth_terms} - {term.key for term in (*spec.free.values(), *spec.fixed)}
    return replace(part, dataset=replace(part.dataset, active_fit=None)) if held else part


def _unseen(part: ConfigurationData, residuals: Floats, test: Test) -> Floats:
    """The active set's residuals, with those of observations that it was fitted to as if they had been held out.

    Its fit's own figures serve if they are from the same test. Otherwise a scattered test's are estimated from its
    degrees of freedom, and a forward test's cannot be had.
    """
    if (fit := part.dataset.active_fit) is None:
        return residuals
    unseen = residuals.copy()
    for row, each in enumerate(part.batch.measurements):
        if each.label in fit.surprises_arcsec:
            if fit.test == test and (surprise := fit.surprises_arcsec[each.label]):
                unseen[row] += surprise
            else:
                unseen[row] *= np.nan if test == "forward" else fit.optimism
    return unseen


def _on_later(part: ConfigurationData, new: CoefficientSet) -> Contest | None:
    later = part.dataset.later
    later = [later[row] for row in newest(later, _LEAST_NEWEST).tolist()]
    batch = MeasurementBatch(later, part.batch.mount, part.batch.wavelength_m)
    batch = batch.take(batch.distances_from_median_deg(new) <= IMPOSSIBLE_DEG)
    old = _unseen(
        replace(part, batch=batch),
        batch.residuals_arcsec(part.active),
        "leave-one-out",
    )
    ours = batch.residuals_arcsec(new)  # newest first
    return _worst([_contest(ours, old), _at_the_end(ours, old)])


def _contest(new: Floats, old: Floats) -> Contest | None:
    if (rms := rms_or_none(new)) is None:
        return None
    return Contest(len(new), rms, sky_rms_arcsec(old), int(np.sum(np.nansum(new**2 - old**2, axis=1) > 0)))


def _worst(contests: list[Contest | None]) -> Contest | None:
    return max(filter(None, contests), key=lambda each: each.new_rms_arcsec - each.old_rms_arcsec, default=None)
