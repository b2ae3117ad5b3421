"""Sets that are truly worse than the active one, or less certain than they look, and must not be called good."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Refraction
from pointd.fitting import FitOptions
from tests.fitting.simulated import nightly, sky
from tests.fitting.test_verdict import DISH, fitted, observed, right_set


def moved_after(row, count, arcsec):
    return np.where(np.arange(count)[:, None] >= row, (0, arcsec), 0)


@pytest.mark.parametrize("options", [{}, {"clip_sigma": 3}, {"smooth": True}], ids=str)
def test_a_change_two_observations_from_the_end_keeps_the_set_that_is_right_now(options):
    run = observed(80, moved_after(78, 80, 20), nightly(1, 80))
    report = fitted(run, active=right_set((0, 20)), options=FitOptions(**options))
    assert report.improves is False
    assert "worse on the newest 2 observations" in report.verdict
    assert report.validation.newest.new_rms_arcsec == approx(20, abs=4)


@pytest.mark.parametrize("shift", [moved_after(80, 100, 4), np.linspace(0, 1, 100)[:, None] ** 4 * (0, 20)])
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


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"smooth": True}], ids=str)
def test_copies_of_observations_change_nothing(options):
    run, more = observed(15), {"active": right_set(), "options": FitOptions(**options)}
    copies = [replace(each, label=f"{each.label} again", run="again") for each in run]
    once, twice = fitted(run, **more), fitted(run + copies, **more)
    assert (twice.verdict_lines, twice.improves) == (once.verdict_lines, False)
    assert twice.left_out == [each.label for each in copies]
    assert "exact copies" in twice.warnings[0]


def test_one_axis_does_not_vouch_for_dropping_the_terms_of_the_other():
    run, active = [replace(each, cross=None) for each in observed(60)], right_set((0, 5))
    dropped = fitted(run, active=active, from_scratch=True, terms=["IE", "AN", "AW"])
    assert np.median(DISH.misses_arcsec(dropped.coefficients, sky(np.random.default_rng(0), 100))) > 20
    assert dropped.improves is False
    assert "in cross-el, which was not measured" in dropped.verdict
    kept = fitted(run, active=active, terms=["IE", "AN", "AW"])
    assert kept.improves
    assert "terms that were held. Nothing was measured in cross-el" in kept.verdict_lines[1]


def test_refracted_targets_do_not_vouch_for_a_change_of_refraction():
    report = fitted(observed(60), active=right_set((0, 5)), refraction=Refraction(scale=1.4))
    assert "change of refraction is untested" in report.verdict_lines[1]
    assert "only if you know" in report.verdict_lines[2]


def test_a_term_that_is_removed_for_want_of_evidence_still_counts_in_the_error():
    run, active = observed(40, area={"az": (0, 140)}), right_set()
    chosen, named = (fitted(run, active=active, options=FitOptions(auto=auto)) for auto in (True, False))
    assert (chosen.added_terms, len(chosen.terms) < len(named.terms)) == ([], True)
    assert chosen.model_error_arcsec.worst >= named.model_error_arcsec.worst


def test_a_change_at_the_end_of_the_observations_that_were_left_out_counts():
    report = fitted(observed(60), active=right_set((0, 20)), later=observed(30, moved_after(24, 30, 20), seed=2))
    assert report.improves is False
    assert "newer 6 observations" in report.verdict


def test_the_error_of_a_fit_that_ignores_a_jump_is_from_the_telescope_as_it_is_now():
    report = fitted(observed(120, moved_after(80, 120, 18)))
    assert report.model_error_arcsec.typical == approx(18 * 80 / 120, rel=0.15)
    assert "holds" not in report.verdict_lines[1]


def test_a_fit_that_needs_the_copies_is_made_but_not_vouched_for():
    report = fitted(observed(1) * 6, terms=["IE", "CA"], active=right_set())
    assert (report.observations, report.improves) == (6, None)
    assert "only with these exact copies" in report.warnings[0]
