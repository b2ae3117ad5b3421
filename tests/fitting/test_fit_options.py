"""Constraints, outliers, cross-validation, advice and the automatic choice. All runs are simulated."""

import numpy as np
import pytest
from numpy import cos, sin
from pytest import approx

from benchmarks.selection import PLANTED, added, simulated_run
from pointd.errors import InputError
from pointd.fitting import FitOptions, Prior, fit
from pointd.pointing import CoefficientSet
from tests.support import ALTAZ, deltas, fitted, sky_points, values

AZ, EL = sky_points(120)
A, E = np.radians([AZ, EL])
NOISE = np.random.default_rng(1).normal(0, 1, (2, 120))


def with_options(rows, terms, model="von-hoerner", active=None, **options):
    return fitted(rows, terms, model, active=active, options=FitOptions(**options))


def advice(report, kind):
    return " ".join(each.text for each in report.advice if each.kind == kind)


def test_tying_the_45ft_tilts_gives_von_hoerners_fit():
    rows = deltas(AZ, EL, 9 * sin(A) * sin(E) + NOISE[0], 9 * cos(A) + NOISE[1])
    tied = with_options(rows, None, "gb-45ft", ties=["C7 = C2", "gb-45ft:C6=-C3"])
    rigid = fitted(rows, ["P1", "P2", "P3", "P4", "P5", "P6", "P7"])
    for name, sign, twin in (("C2", 1, "P1"), ("C7", 1, "P1"), ("C6", -1, "P2")):
        assert (sign * tied.terms[name].value, tied.terms[name].sigma) == approx(
            (rigid.terms[twin].value, rigid.terms[twin].sigma)
        )
    assert tied.degrees_of_freedom == rigid.degrees_of_freedom


def test_ties_take_factors_constants_and_fixed_terms():
    report = with_options(deltas(AZ, EL, 3.0, 7.0), ["P4"], fixed={"P1": 2}, ties=["2*P5 - 1 = P4 - 0.5 P1", "P3 = 0"])
    assert 2 * report.terms["P5"].value - 1 == approx(report.terms["P4"].value - 1)
    assert (report.terms["P3"].value, report.terms["P3"].sigma, report.held) == (
        approx(0),
        approx(0),
        {"von-hoerner:P1": 2},
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ties": ["P4 = P5", "P4 = P5 + 1"]}, "'P4 = P5 \\+ 1' contradicts 'P4 = P5'"),
        ({"ties": ["P4 = 2"], "fixed": {"P4": 1}}, "contradicts the fixed values"),
        ({"ties": ["P4 = P5 * P6"]}, "not a linear equation"),
        ({"ties": ["P4"]}, "not a linear equation"),
        ({"ties": ["P4 = Q1"]}, "no term 'Q1'"),
        ({"fixed": {"P4": 1}, "priors": {"P4": Prior(1)}}, "both be fixed and have a prior"),
        ({"auto": True, "ties": ["P4 = P5"]}, "automatically"),
    ],
)
def test_contradictory_or_garbled_constraints_are_named(options, message):
    with pytest.raises(InputError, match=message):
        with_options(deltas(AZ, EL), ["P4", "P5"], **options)


def test_a_prior_is_one_more_weighted_measurement():
    # Four measurements of 10 ± 2 are 10 ± 1; with 9 ± 1 that is 9.5 ± 0.707.
    rows = deltas(AZ[:4], EL[:4], None, 10.0, sigma_el_arcsec=2.0)
    stated = with_options(rows, ["P4"], priors={"P4": Prior(1, 9)})
    about_active = with_options(rows, ["P4"], active=CoefficientSet({"von-hoerner:P4": 9}), priors={"P4": Prior(1)})
    for report in (stated, about_active):
        assert (report.terms["P4"].value, report.terms["P4"].sigma) == approx((9.5, 0.5**0.5))


def test_without_sigmas_a_prior_is_weighed_against_the_scatter():
    rows = deltas(AZ, EL, None, 10 + 20 * NOISE[1])
    mean, error = 10 + 20 * NOISE[1].mean(), 20 * NOISE[1].std() / 120**0.5
    report = with_options(rows, ["P4"], active=CoefficientSet(expected_rms_arcsec=1), priors={"P4": Prior(error, 0)})
    assert report.terms["P4"].value == approx(mean / 2, rel=0.02)


def test_a_prior_separates_what_the_data_cannot():
    report = with_options(deltas(AZ, 45, None, 10.0, sigma_el_arcsec=1), ["P4"], priors={"P7": Prior(0.1, 2**0.5)})
    assert values(report) == approx({"P4": 9, "P7": 2**0.5})


def test_cross_validation_equals_refitting_without_each_observation():
    rows = deltas(AZ[:12], EL[:12], NOISE[0, :12], NOISE[1, :12], sigma_el_arcsec=EL[:12] / 40, sigma_cross_el_arcsec=1)
    misses = []
    for index, row in enumerate(rows):
        p1, p4 = values(fitted(rows[:index] + rows[index + 1 :], ["P1", "P4"])).values()
        predicted = p1 * sin(A[index]) * sin(E[index]), p1 * cos(A[index]) + p4
        misses.append(np.subtract((row["delta_cross_el_arcsec"], row["delta_el_arcsec"]), predicted))
    report = fitted(rows, ["P1", "P4"])
    assert report.cross_validated_rms_arcsec == approx(np.sqrt(np.sum(np.square(misses)) / 12))
    assert report.coefficients.expected_rms_arcsec == report.cross_validated_rms_arcsec


def test_a_fit_that_only_follows_noise_is_mostly_warned_of():
    rng, right = np.random.default_rng(0), CoefficientSet({"von-hoerner:P4": 5})
    reports = [fitted(deltas(AZ[:15], EL[:15], *rng.normal([[0], [5]], 1, (2, 15))), active=right) for _ in range(40)]
    assert all(report.sky_rms_arcsec < report.sky_rms_before_arcsec for report in reports)
    warned = [any("no better than the active set" in warning for warning in report.warnings) for report in reports]
    assert warned == [not report.improves for report in reports]
    assert sum(warned) >= 34


def test_clipping_drops_and_lists_the_outliers_and_nothing_else():
    along = 5 + NOISE[1]
    along[[3, 50, 77]] += [3000, -12, 9]
    report = with_options(deltas(AZ, EL, NOISE[0], along), None, clip_sigma=4)
    assert report.clipped == ["row 4", "row 51", "row 78"]
    assert (report.observations, report.sky_rms_arcsec) == (117, approx(2**0.5, abs=0.2))
    assert with_options(deltas(AZ, EL, 1.0, 2.0), None, clip_sigma=3).clipped == []


def test_a_noise_floor_brings_each_axis_to_a_chi_squared_of_one():
    rows = deltas(AZ, EL, 5 * NOISE[0], 13 * NOISE[1], sigma_cross_el_arcsec=3, sigma_el_arcsec=5)
    report = with_options(rows, ["P4", "P5"], noise_floor=True)
    expected = np.sqrt(np.var([5 * NOISE[0], 13 * NOISE[1]], axis=1, ddof=1) - [9, 25])
    assert list(report.noise_floor_arcsec.values()) == approx(expected)
    assert report.reduced_chi_squared == approx(1)
    generous = deltas(AZ, EL, None, NOISE[1], sigma_el_arcsec=9)
    assert with_options(generous, ["P4"], noise_floor=True).noise_floor_arcsec == {"el": 0}


def test_advice_names_gaps_correlations_idle_terms_and_how_much_more_to_observe():
    rows = deltas(AZ / 2, 35 + EL / 4, NOISE[0], 80 + 60 * cos(np.radians(35 + EL / 4)) + NOISE[1])
    report = with_options(rows, ["P4", "P5", "P7"], wanted_error_arcsec=0.5)
    assert "azimuth 179° to 0°" in advice(report, "coverage")
    assert "elevation 5° to 38°" in advice(report, "coverage")
    assert "P4 and P7 are correlated" in advice(report, "correlation")
    assert "near elevation 85°" in advice(report, "correlation")
    assert [each.terms for each in report.advice if each.kind == "insignificant"] == [["P5"]]
    more = round(120 * ((report.terms["P7"].sigma / 0.5) ** 2 - 1) + 0.5)
    assert f"about {more} more" in advice(report, "observations")


@pytest.mark.parametrize("off_arcsec", [40, 3600])
def test_advice_begins_with_an_outlier_and_blames_no_other_observation(off_arcsec):
    rows = deltas(AZ, EL, NOISE[0], NOISE[1] + off_arcsec * (np.arange(120) == 7))
    first = fitted(rows).advice[0]
    assert (first.kind, first.text.split(". ")[0]) == ("outlier", "Over 6σ from a fit to the others: row 8")
    assert advice(with_options(rows, None, clip_sigma=4), "outlier") == ""


def test_advice_is_silent_on_noise_on_an_admitted_error_and_on_an_outlier_that_hardly_matters():
    assert advice(fitted(deltas(AZ, EL, *NOISE)), "outlier") == ""
    sigmas = np.where(np.arange(120) == 7, 40.0, 1.0)
    stated = {"sigma_cross_el_arcsec": 1.0, "sigma_el_arcsec": sigmas}
    assert advice(fitted(deltas(AZ, EL, NOISE[0], NOISE[1] + sigmas - 1, **stated)), "outlier") == ""
    # 10σ is 100 of a χ² of 2,100.
    noise = np.random.default_rng(2).normal(0, 1, (2, 1000))
    noise[1, 7] = 10
    assert advice(fitted(deltas(*sky_points(1000), *noise)), "outlier") == ""


def test_a_twist_left_in_the_residuals_is_named_with_its_cause():
    report = fit(simulated_run(0, twisted=True), ALTAZ, model="von-hoerner")
    strongest = report.leftover_terms[0]
    assert (strongest.term, strongest.value) == ("fourier:xel_c2_1", approx(-3.2, abs=3 * strongest.sigma))
    assert "track twisting the alidade" in advice(report, "leftover")
    assert advice(fit(simulated_run(0, twisted=False), ALTAZ, model="von-hoerner"), "leftover") == ""


def test_the_automatic_choice_finds_planted_terms_and_leaves_noise_alone():
    """A few seeds; benchmarks/selection.py runs 200."""
    assert sum(added(seed, twisted=True) >= PLANTED for seed in range(10)) >= 8
    assert sum(not added(seed, twisted=False) for seed in range(10)) >= 9


def test_the_automatic_choice_removes_idle_terms_and_works_on_an_equatorial_mount():
    rows = [
        {"ha_deg": ha, "dec_deg": dec, "delta_cross_dec_arcsec": x, "delta_dec_arcsec": y}
        for ha, dec, x, y in zip(
            AZ / 2 - 90, EL, NOISE[0] - 20, NOISE[1] - 6 * sin(3 * (A / 2 - np.pi / 2)), strict=True
        )
    ]
    report = fitted(rows, ["CH", "NP", "MA", "ME"], "tpoint", "equatorial", options=FitOptions(auto=True))
    assert report.added_terms == ["HDSH3"]
    assert (report.terms["CH"].value, report.terms["HDSH3"].value) == approx((20, 6), abs=0.6)
    assert len(report.removed_terms) >= 2


def test_with_nothing_to_find_the_automatic_choice_may_end_with_no_terms():
    report = with_options(deltas(AZ, EL, *NOISE), [], auto=True)
    assert (report.terms, report.improves) == ({}, False)
