"""What the verdict says of simulated telescopes, whose true errors are known."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pointd.fitting import ActiveFit, Dataset, FitOptions, fit, joint_fit
from pointd.fitting.data.batch import MeasurementBatch
from pointd.pointing import Reach
from tests.fitting.simulated import STOCK, Telescope, bumps, nightly, ripples, sky

DISH = Telescope()
PATCH = {"az": (60, 120), "el": (35, 55)}


def observed(count, shift=0, times=None, seed=1, area=None, telescope=DISH, **common):
    rng = np.random.default_rng(seed)
    return telescope.observe(sky(rng, count, **area or {}), rng.normal(0, 2, (count, 2)) + shift, times, **common)


def fitted(run, **more):
    return fit(run, DISH.mount, **STOCK, **more)


def right_set(shift=0):
    return fitted(observed(500, shift, seed=99)).coefficients


def rms(run, coefficients):
    return np.sqrt(2 * np.mean(MeasurementBatch(run, DISH.mount, None).residuals_arcsec(coefficients) ** 2))


def test_a_good_fit_says_so_in_three_lines():
    report = fitted(observed(80))
    better, trust, advice = report.verdict_lines
    assert better == report.verdict
    assert "better than no model" in better
    assert "each left out in turn" in better
    assert trust.startswith("It holds over the usable sky")
    assert advice.startswith("It can be installed")
    assert (report.improves, report.cross_validation, report.warnings) == (True, "leave-one-out", [])
    assert report.model_error_arcsec.typical < report.model_error_arcsec.worst < 3


def test_whole_nights_are_predicted_from_those_before_them():
    nights = np.repeat(np.random.default_rng(5).normal(0, 1.5, (6, 2)), 20, axis=0)
    run = observed(120, nights, nightly(6, 20))
    report = fitted(run)
    by_hand = [rms(run[start : start + 20], fitted(run[:start]).coefficients) for start in range(40, 120, 20)]
    assert (report.cross_validation, report.validation.nights) == ("forward", 4)
    assert report.cross_validated_rms_arcsec == approx(np.sqrt(np.mean(np.square(by_hand))), abs=1e-4)
    assert report.coefficients.expected_rms_arcsec == report.cross_validated_rms_arcsec
    assert [each.held_out_arcsec is None for each in report.residuals] == [True] * 40 + [False] * 80
    assert "4 nights predicted from earlier ones" in report.verdict
    assert (
        fitted([replace(each, time=None) for each in run]).cross_validated_rms_arcsec
        < report.cross_validated_rms_arcsec
    )


def test_a_night_is_not_cut_at_midnight_and_a_night_on_new_sky_is_not_predicted():
    times = nightly(2, 30)
    over_midnight = [each - (times[15] - times[15].replace(hour=0)) for each in times[:30]]
    assert fitted(observed(30, times=over_midnight)).cross_validation == "leave-one-out"
    patch_then_all = observed(30, times=times[:30], area=PATCH) + observed(30, times=times[30:], names="t")
    assert fitted(patch_then_all).cross_validation == "leave-one-out"


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"smooth": True}, {"clip_sigma": 3}], ids=str)
def test_nine_years_with_an_encoder_moved_before_the_last_do_not_undo_the_right_set(options):
    moved = np.where(np.arange(360)[:, None] >= 320, (0, 20), 0)
    report = fitted(observed(360, moved, nightly(9, 40, 365)), active=right_set((0, 20)), options=FitOptions(**options))
    assert [(each.before, each.after) for each in report.jumps] == [("s319", "s320")]
    assert report.improves is False
    assert report.verdict in report.warnings


def test_a_change_too_small_to_be_a_jump_still_keeps_the_set_that_is_right_now():
    moved = np.where(np.arange(360)[:, None] >= 320, (0, 4), 0)
    report = fitted(observed(360, moved, nightly(9, 40, 365)), active=right_set((0, 4)))
    assert report.jumps == []
    assert report.validation.new_rms_arcsec < report.validation.old_rms_arcsec
    assert report.improves is False
    assert "worse on the newest 40 observations" in report.verdict
    assert "only the newest" in report.verdict_lines[2]


def test_runs_without_times_are_in_the_order_given():
    run = observed(200, run="old") + observed(30, (0, 4), seed=2, run="new", names="n")
    assert "worse on the newest 30 observations" in fitted(run, active=right_set((0, 4))).verdict


def test_a_fit_of_an_old_run_is_tested_on_the_newer_observations():
    old, active = observed(60), right_set((0, 10))
    assert fitted(old, active=active).improves
    report = fitted(old, active=active, later=observed(12, (0, 10), seed=2))
    assert report.improves is False
    assert "newer 12 observations" in report.verdict
    assert fitted(old, active=active, later=observed(12, seed=2)).improves


def test_a_joint_fit_that_harms_one_receiver_is_no_better():
    datasets = [
        Dataset("X", "f", observed(200, names="x"), active=right_set((0, 30))),
        Dataset("K", "f", observed(30, (0, 5), seed=2, names="k"), active=right_set((0, 5))),
    ]
    assert joint_fit(datasets, DISH.mount, **STOCK).validation.newest.observations == 30
    assert joint_fit(datasets, DISH.mount, **STOCK, sharing={"IE": "telescope"}).improves is False


def test_a_gain_on_outliers_alone_is_no_gain():
    wrong_star = np.where(np.arange(100)[:, None] % 8 == 3, (0, 200), 0)
    report = fitted(observed(100, wrong_star), active=right_set())
    assert report.validation.new_rms_arcsec < report.validation.old_rms_arcsec
    assert report.improves is False
    assert "of the 100 observations" in report.verdict


@pytest.mark.parametrize("times", [None, nightly(4, 20)], ids=["one night", "four nights"])
@pytest.mark.parametrize("options", [FitOptions(), FitOptions(smooth=True)], ids=["plain", "smooth"])
def test_a_set_that_saw_the_observations_takes_the_same_test(times, options):
    run = observed(80, times=times)
    first = fitted(run, options=options)
    again = fitted(run, options=options, active=first.coefficients, active_fit=ActiveFit.of(first))
    assert again.validation.old_rms_arcsec == approx(again.validation.new_rms_arcsec, abs=1e-4)
    assert again.validation.old_rms_arcsec == approx(first.cross_validated_rms_arcsec)
    assert again.improves is False


def test_a_patch_of_sky_gives_a_large_error_and_a_warning_of_where():
    report = fitted(observed(40, area=PATCH))
    assert report.model_error_arcsec.worst > 10
    assert any(each.startswith("The model is a guess") for each in report.warnings)
    assert report.verdict_lines[1].startswith("Trust it only near")
    assert "observe near" in report.verdict_lines[2]
    grid = report.model_error_map
    among_the_stars = grid.error_arcsec[np.searchsorted(grid.el_deg, 42)][grid.az_deg.index(90)]
    assert among_the_stars < 1
    assert np.max(grid.error_arcsec) == approx(report.model_error_arcsec.worst, rel=0.01)


def test_a_patch_does_not_replace_a_set_that_is_nearly_right_everywhere_unless_that_is_all_the_sky():
    run, active = observed(40, (0, 4), area=PATCH), right_set()
    report = fitted(run, active=active)
    assert report.improves is False
    assert "over all the usable sky" in report.verdict
    narrow = fitted(run, active=active, options=FitOptions(reach=Reach(35, max_el_deg=55, az_range_deg=(60, 120))))
    assert (narrow.improves, narrow.model_error_arcsec.worst < 3) == (True, True)
    assert not [each for each in narrow.warnings if "guess" in each]
    assert [each for each in narrow.advice if each.kind == "coverage"] == []
    assert narrow.model_error_map.error_arcsec[0][0] is None


def test_the_error_of_a_mean_is_as_by_hand():
    report = fit(
        observed(100, telescope=Telescope(flaws=type(DISH.flaws)())), DISH.mount, model="tpoint", terms=["CA", "IE"]
    )
    rayleigh = np.sqrt(-2 * np.log(1 - 0.68)) * report.terms["IE"].sigma
    assert vars(report.model_error_arcsec) == approx({"typical": rayleigh, "worst": rayleigh}, rel=1e-3)


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"smooth": True}], ids=str)
def test_errors_that_the_terms_lack_make_the_unobserved_half_a_guess(options):
    telescope = Telescope(more=bumps(np.random.default_rng(1), 60))
    report = fitted(observed(90, area={"az": (0, 180)}, telescope=telescope), options=FitOptions(**options))
    true = telescope.misses_arcsec(report.coefficients, sky(np.random.default_rng(0), 500))
    assert np.mean(true < report.model_error_arcsec.worst) > 0.68
    assert any(each.startswith("The model is a guess") and "W" in each for each in report.warnings)


@pytest.mark.long
@pytest.mark.parametrize(("kind", "area"), [("altaz", {}), ("altaz", PATCH), ("equatorial", {})])
def test_about_68_of_100_true_errors_are_within_the_typical_one(kind, area):
    telescope, shares = Telescope(kind), []
    for seed in range(200):
        run = observed(50, seed=seed, area=area, telescope=telescope)
        report = fit(run, telescope.mount, **STOCK, options=FitOptions(reach=Reach(12, max_el_deg=86)))
        true = telescope.misses_arcsec(report.coefficients, sky(np.random.default_rng(seed), 100))
        shares.append(np.mean(true < report.model_error_arcsec.typical))
    assert np.mean(shares) == approx(0.68, abs=0.06)


@pytest.mark.long
def test_the_typical_error_of_a_smooth_fit_allows_for_ripples_that_are_too_faint_to_be_sure_of():
    rng, shares = np.random.default_rng(7), []
    for seed in range(60):
        telescope = Telescope(("altaz", "equatorial")[seed % 2], ripples(rng, 3, 2))
        options = FitOptions(smooth=True, reach=Reach(12, max_el_deg=86))
        report = fit(observed(60, seed=seed, telescope=telescope), telescope.mount, **STOCK, options=options)
        true = telescope.misses_arcsec(report.coefficients, sky(rng, 100))
        shares.append(np.mean(true < report.model_error_arcsec.typical))
    assert np.mean(shares) == approx(0.68, abs=0.06)
