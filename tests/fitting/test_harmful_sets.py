"""Sets that are truly worse than the active one, or less certain than they look, and must not be called good."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pointd.fitting import FitOptions
from tests.fitting.simulated import nightly
from tests.fitting.test_verdict import fitted, observed, right_set


def moved_after(row, count, arcsec):
    return np.where(np.arange(count)[:, None] >= row, (0, arcsec), 0)


@pytest.mark.parametrize("options", [{}, {"clip_sigma": 3}, {"smooth": True}], ids=str)
def test_a_change_two_observations_from_the_end_keeps_the_set_that_is_right_now(options):
    run = observed(80, moved_after(78, 80, 20), nightly(1, 80))
    report = fitted(run, active=right_set((0, 20)), options=FitOptions(**options))
    assert report.improves is False
    assert "worse on the newest 2 observations" in report.verdict
    assert report.validation.newest.new_rms_arcsec == approx(20, abs=4)


@pytest.mark.parametrize("shift", [moved_after(80, 100, 5), np.linspace(0, 1, 100)[:, None] ** 4 * (0, 20)])
def test_a_small_or_gradual_change_within_a_night_keeps_the_set_that_is_right_now(shift):
    report = fitted(observed(100, shift, nightly(1, 100)), active=right_set(shift[-1]))
    assert (report.jumps, report.improves) == ([], False)


def test_a_wild_last_observation_does_not_keep_a_wrong_set():
    run = observed(80, moved_after(79, 80, 300))
    assert fitted(run, active=right_set((0, 20)), options=FitOptions(clip_sigma=4)).improves


def test_one_observation_without_a_time_does_not_upset_the_order_of_the_rest():
    run = observed(120, moved_after(90, 120, 20), nightly(4, 30, 365))
    run[10] = replace(run[10], time=None)
    report = fitted(run[90:] + run[:90], active=right_set((0, 20)))
    assert [(each.before, each.after) for each in report.jumps] == [("s89", "s90")]
    assert report.improves is False
