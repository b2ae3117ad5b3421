"""Smooth fits of simulated telescopes, judged against their true errors."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pointd.errors import InputError
from pointd.fitting import Dataset, FitOptions, Prior, compare, fit, joint_fit
from pointd.fitting.data.batch import MeasurementBatch
from pointd.formats import Observation, read_model, write_model
from pointd.pointing import Reach
from pointd.pointing.movement import beam_movement
from tests.fitting.simulated import STOCK, Telescope, bumps, nightly, sky

SMOOTH = FitOptions(smooth=True)
ELSEWHERE = sky(np.random.default_rng(0), 500)


def bumpy(kind="altaz", count=100, seed=1, **area):
    rng = np.random.default_rng(seed)
    telescope = Telescope(kind, bumps(rng, 8))
    return telescope, sky(rng, count, **area), rng.normal(0, 1.5, (count, 2))


def true_rms(telescope, report):
    return np.sqrt(np.mean(telescope.misses_arcsec(report.coefficients, ELSEWHERE) ** 2))


@pytest.mark.parametrize(("kind", "model"), [("altaz", "tpoint"), ("altaz", "von-hoerner"), ("equatorial", "tpoint")])
def test_it_is_nearer_the_truth_than_chosen_terms_and_its_report_is_of_the_set_that_is_served(kind, model):
    telescope, places, noise = bumpy(kind)
    run = telescope.observe(places, noise)
    smooth, auto = (fit(run, telescope.mount, model=model, options=each) for each in (SMOOTH, FitOptions(auto=True)))
    assert true_rms(telescope, smooth) < true_rms(telescope, auto)
    served = MeasurementBatch(run, telescope.mount, None).residuals_arcsec(smooth.coefficients)
    assert np.array([list(each.after_arcsec.values()) for each in smooth.residuals]) == approx(served, abs=1e-3)
    assert smooth.sky_rms_arcsec < smooth.cross_validated_rms_arcsec
    assert smooth.cross_validation == "ten-fold"
    assert 10 < len(smooth.coefficients.smooth_terms) <= 40
    assert smooth.held == {}
    assert len(smooth.coefficients.values) == len(smooth.terms) + len(smooth.coefficients.smooth_terms)


def test_it_adds_next_to_nothing_to_a_telescope_that_needs_nothing():
    _, places, noise = bumpy()
    plain = Telescope()
    smooth, stock = (fit(plain.observe(places, noise), plain.mount, **STOCK, options=each) for each in (SMOOTH, None))
    assert true_rms(plain, smooth) < true_rms(plain, stock) + 0.3


def test_far_from_the_stars_it_stays_with_the_physical_model():
    def near_the_east(lon, lat):
        return np.outer(8 * np.exp(-((lon - 90) ** 2 + (lat - 45) ** 2) / 2 / 18**2), (0, 1))

    telescope, (_, places, noise) = Telescope(more=near_the_east), bumpy(count=150, az=(0, 200))
    report = fit(telescope.observe(places, noise), telescope.mount, **STOCK, options=SMOOTH)
    assert telescope.misses_arcsec(report.coefficients, (np.array([90.0]), np.array([45.0]))) < 4
    west = sky(np.random.default_rng(0), 100, az=(240, 320))
    assert np.median(telescope.misses_arcsec(report.coefficients, west)) < 4


def test_outliers_are_weighed_down_and_listed():
    telescope, places, noise = bumpy()
    clean = fit(telescope.observe(places, noise), telescope.mount, **STOCK, options=SMOOTH)
    noise[[7, 40, 71]] += [(300, 0), (0, -60), (40, 40)]
    wild = fit(telescope.observe(places, noise), telescope.mount, **STOCK, options=SMOOTH)
    assert {"s7", "s40", "s71"} <= set(wild.weighed_down)
    assert len(wild.weighed_down) < 7
    assert true_rms(telescope, wild) < 1.25 * true_rms(telescope, clean)


def test_observations_of_one_axis_give_a_model_of_that_axis():
    rng = np.random.default_rng(1)
    az, el = sky(rng, 80)
    rows = zip(az, el, rng.normal(20 + 6 * np.sin(np.radians(3 * az)), 1), strict=True)
    run = [Observation.parse({"az_deg": a, "el_deg": e, "delta_el_arcsec": d}).measurement() for a, e, d in rows]
    report = fit(run, Telescope().mount, **STOCK, options=SMOOTH)
    assert report.cross_validated_rms_arcsec < 1.4
    assert set(report.removed_terms) == {"IA", "CA", "NPAE"}
    assert all(key.startswith(("tpoint:HE", "tpoint:TX")) for key in report.coefficients.smooth_terms)
    assert report.coefficients.values["tpoint:HESA3"] == approx(-6, abs=1)


def test_a_second_smooth_fit_replaces_the_first_and_a_plain_one_holds_it():
    telescope, places, noise = bumpy()
    run = telescope.observe(places, noise)
    first = fit(run, telescope.mount, **STOCK, options=SMOOTH).coefficients
    second = fit(run, telescope.mount, **STOCK, options=SMOOTH, active=first).coefficients
    assert second.values == approx(first.values, abs=1e-3)
    plain = fit(run, telescope.mount, model="tpoint", terms=["IE"], active=first).coefficients
    assert plain.smooth_terms == first.smooth_terms


def test_fixed_terms_ties_and_priors_hold_in_it():
    telescope, places, noise = bumpy()
    options = FitOptions(smooth=True, fixed={"TX": 0}, ties=["AN = 1.5*AW"], priors={"NPAE": Prior(1e-3, 7)})
    values = fit(telescope.observe(places, noise), telescope.mount, **STOCK, options=options).coefficients.values
    assert (values["tpoint:TX"], values["tpoint:AN"], values["tpoint:NPAE"]) == approx(
        (0, 1.5 * values["tpoint:AW"], 7), abs=1e-3
    )


@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_its_set_goes_into_a_model_file_and_back(kind):
    telescope, places, noise = bumpy(kind)
    smooth = fit(telescope.observe(places, noise), telescope.mount, **STOCK, options=SMOOTH).coefficients
    terms = read_model(write_model(smooth, telescope.mount, "tpoint").content.encode(), telescope.mount).coefficients
    assert len(terms.chain) == 1  # one after another, its large terms would no longer cancel
    summed = replace(terms, chain=(), refraction=smooth.refraction)
    assert beam_movement(telescope.mount, smooth, summed, 0.21, Reach(flips=True)).largest_arcsec < 0.01
    assert (
        read_model(write_model(smooth, telescope.mount, "json").content.encode(), telescope.mount).coefficients
        == smooth
    )


def test_what_it_cannot_do_is_refused():
    telescope, places, noise = bumpy()
    run, mount = telescope.observe(places, noise), telescope.mount
    observed_often = [replace(each, time=time) for time in nightly(301, 1) for each in run]
    for words, call in {
        "use one of them": lambda: FitOptions(smooth=True, auto=True),
        "at least 10 observations": lambda: fit(run[:9], mount, **STOCK, options=SMOOTH),
        "at most 30,000": lambda: fit(observed_often, mount, **STOCK, options=SMOOTH),
        "one configuration at a time": lambda: joint_fit([Dataset("X", "f", run)], mount, **STOCK, options=SMOOTH),
        "named terms": lambda: compare([Dataset("X", "f", run)], mount, **STOCK, options=SMOOTH),
    }.items():
        with pytest.raises(InputError, match=words):
            call()
