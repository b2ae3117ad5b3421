"""Jumps that are planted in simulated runs are named, and nothing else is."""

import numpy as np
import pytest
from pytest import approx

from pointd.errors import InputError
from pointd.fitting import Dataset, FitOptions, RunningSolution, compare, fit, joint_fit
from pointd.formats import Observation
from tests.fitting.simulated import STOCK, Telescope, bumps, correlated, nightly, sky, with_outliers

DISH, GERMAN = Telescope(), Telescope("equatorial")


def run_with(steps, telescope=DISH, count=60, times=None, seed=1, noise=None, **common):
    """`steps` are in arcsec, by the first observation that has each."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(0, 1.5, (count, 2)) if noise is None else noise
    for start, step in steps.items():
        errors[start:] += step
    return telescope.observe(sky(rng, count), errors, times, **common)


def fitted(run, telescope=DISH, **options):
    return fit(run, telescope.mount, **STOCK, options=FitOptions(**options))


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"smooth": True}, {"clip_sigma": 3}], ids=str)
def test_a_jump_is_named_in_file_order_with_its_size_and_a_warning(options):
    report = fitted(run_with({52: (0, 16)}), **options)
    (jump,) = report.jumps
    assert (jump.before, jump.after, jump.time) == ("s51", "s52", None)
    assert jump.step_arcsec == approx({"cross_el": 0, "el": 16}, abs=2)
    assert any("jumped" in each and "between s51 and s52" in each for each in report.warnings)
    assert "jumped" in report.verdict_lines[1]
    assert "“step”" in report.verdict_lines[2]
    assert not {f"s{row}" for row in range(52, 60)} & set(report.clipped)


def test_times_and_not_the_order_given_place_a_jump():
    times = nightly(3, 20)
    run = run_with({25: (-12, 0)}, times=times)
    (jump,) = fitted([run[row] for row in np.random.default_rng(0).permutation(60)]).jumps
    assert (jump.before, jump.after, jump.time) == ("s24", "s25", times[25])
    assert jump.step_arcsec["cross_el"] == approx(-12, abs=1.5)


def test_a_german_mounts_slip_is_one_jump_on_both_sides_of_the_pier():
    (jump,) = fitted(run_with({30: (0, 20)}, GERMAN), GERMAN).jumps
    assert (jump.after, jump.step_arcsec) == ("s30", approx({"cross_dec": 0, "dec": 20}, abs=1.5))


def test_a_jump_away_and_back_are_both_named():
    jumps = fitted(run_with({20: (0, 15), 40: (0, -15)})).jumps
    assert [(each.after, each.step_arcsec["el"]) for each in jumps] == [
        ("s20", approx(15, abs=2)),
        ("s40", approx(-15, abs=2)),
    ]


@pytest.mark.parametrize("wild", [[0], [59], [58, 59], [30, 31], [5, 17, 44]], ids=str)
def test_wild_observations_neither_make_a_jump_nor_hide_one(wild):
    noise = np.random.default_rng(2).normal(0, 1.5, (60, 2))
    noise[wild] += 900
    assert fitted(run_with({}, noise=noise.copy())).jumps == []
    assert [each.after for each in fitted(run_with({22: (0, 16)}, noise=noise)).jumps] == ["s22"]


def test_a_step_under_twice_the_sky_rms_and_a_slow_drift_are_no_jumps():
    assert fitted(run_with({200: (0, 3)}, count=400)).jumps == []
    drift = np.linspace((0, 0), (0, 60), 200) + np.random.default_rng(3).normal(0, 1, (200, 2))
    assert fitted(run_with({}, count=200, noise=drift)).jumps == []


def test_a_jump_is_found_in_observations_of_one_axis():
    rng = np.random.default_rng(4)
    rows = zip(*sky(rng, 40), rng.normal(0, 1, 40) + 10 * (np.arange(40) >= 15), strict=True)
    run = [
        Observation.parse({"id": f"s{n}", "az_deg": a, "el_deg": e, "delta_el_arcsec": d}).measurement()
        for n, (a, e, d) in enumerate(rows)
    ]
    (jump,) = fit(run, DISH.mount, model="tpoint", terms=["IE", "AN", "AW"]).jumps
    assert (jump.after, jump.step_arcsec) == ("s15", approx({"el": 10}, abs=1))


@pytest.mark.parametrize("more", [{}, {"auto": True}, {"smooth": True}], ids=str)
@pytest.mark.parametrize(("jumps", "used"), [("after", 25), ("step", 60)])
def test_fitting_after_a_jump_or_with_a_step_gives_the_telescope_as_it_is_now(jumps, used, more):
    now = Telescope(more=lambda lon, lat: np.tile([0, 16], (len(lon), 1)))
    report = fitted(run_with({35: (0, 16)}), jumps=jumps, **more)
    assert (report.observations, len(report.jumps), report.improves) == (used, 1, True)
    assert report.sky_rms_arcsec < 2.5
    assert np.median(now.misses_arcsec(report.coefficients, sky(np.random.default_rng(0), 200))) < 1.5


def test_too_little_after_a_jump_is_refused_with_the_mend():
    with pytest.raises(InputError, match="Too little follows the last jump: fit it with a step"):
        fitted(run_with({57: (0, 30)}), jumps="after")
    assert fitted(run_with({57: (0, 30)}), jumps="step").terms["IE"].value == approx(25 - 30, abs=4)


def test_a_joint_fit_finds_the_jump_of_one_receiver():
    datasets = [
        Dataset("X", "f", run_with({}, names="x")),
        Dataset("K", "f", run_with({30: (14, 0)}, seed=2, names="k")),
    ]
    report = joint_fit(datasets, DISH.mount, **STOCK, options=FitOptions(jumps="step"))
    assert [each.after for each in report.jumps] == ["k30"]
    assert report.terms["CA[K]"].value - report.terms["CA[X]"].value == approx(14, abs=1)


def test_what_cannot_fit_a_step_refuses_one():
    datasets, options = [Dataset("X", "f", run_with({}))], FitOptions(jumps="step")
    with pytest.raises(InputError, match="discontinuity"):
        RunningSolution.empty(DISH.mount, **STOCK).added(datasets, DISH.mount, options)
    with pytest.raises(InputError, match="comparison"):
        compare(datasets, DISH.mount, **STOCK, options=options)
    with pytest.raises(InputError, match="warn, after and step"):
        FitOptions(jumps="ignore")


@pytest.mark.long
def test_under_two_in_a_hundred_steady_runs_have_a_jump_named():
    rng, named = np.random.default_rng(2026), 0
    for _ in range(300):
        telescope, count = Telescope(more=bumps(rng, 3)), int(rng.integers(20, 200))
        run = telescope.observe(sky(rng, count), with_outliers(rng, correlated(rng, count, 2, 0.6)))
        named += bool(fitted(run, reach=None).jumps)
    assert named < 6
