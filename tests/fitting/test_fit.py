import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Air, Refraction
from pointd.errors import InputError
from pointd.pointing import CoefficientSet
from pointd.simulator.mechanics import Flaws, Mechanism, angles_deg
from pointd.simulator.night import Telescope
from tests.support import LATITUDE, STANDARD, corrector, deltas, fitted, sky_points, values

FLAWS = Flaws(lon_zero=40, lat_zero=-25, tilt_forward=12, tilt_sideways=-8, skew=5, collimation=15, sag=20)
SAG = 20 * np.cos(np.radians(LATITUDE))
TRUTHS = {
    ("altaz", "von-hoerner"): {"P1": 12, "P2": -8, "P3": 5, "P4": -25, "P5": 15, "P6": 40, "P7": 20, "P8": 0},
    ("equatorial", "tpoint"): {"IH": -40, "ID": 25, "CH": -15, "NP": -5, "MA": 8, "ME": -12, "TF": 20},
    ("equatorial", "gb-140ft"): {"D1": -25, "D2": -8, "D3": 12, "D4": -SAG, "D13": -15}
    | {"D14": -5, "D15": -40, "D16": SAG, "D20": -12, "D21": -8},
}


@pytest.mark.long
@pytest.mark.parametrize(("kind", "model"), TRUTHS)
def test_errors_are_honest_in_500_simulated_runs(kind, model):
    truth, rng = TRUTHS[kind, model], np.random.default_rng(2026)
    # Each run mixes good and poor observations, so that the weights matter.
    good, poor = (Telescope(Mechanism(kind, LATITUDE, FLAWS), 0.21, noise) for noise in (2.0, 5.0))
    first, second = good.observe(500 * 25, None, rng), poor.observe(500 * 15, None, rng)
    pulls = []
    for run in range(500):
        report = fitted(first[run::500] + second[run::500], list(truth), model, kind)
        pulls.append([(term.value - truth[name]) / term.sigma for name, term in report.terms.items()])
    assert np.std(pulls, axis=0) == approx(1, abs=0.1)
    assert np.mean(pulls, axis=0) == approx(0, abs=0.15)


def test_the_report_matches_a_hand_calculation():
    # Weights 1, 1 and 1/4: the mean is (10 + 12 + 5)/2.25 = 12, and χ² is 4 + 0 + 16.
    report = fitted(deltas([0, 90, 180], 45, None, [10, 12, 20], sigma_el_arcsec=[1, 1, 2]), ["P4"])
    assert report.terms["P4"].value == approx(12)
    assert report.terms["P4"].sigma == approx(np.sqrt(10 / 2.25))
    assert (report.observations, report.measurements, report.degrees_of_freedom) == (3, 3, 2)
    assert report.reduced_chi_squared == approx(10)
    assert report.effective_observations == approx(2.25**2 / 2.0625)
    assert report.sky_rms_arcsec == report.axis_rms_arcsec["el"] == approx(np.sqrt(68 / 3))
    assert report.sky_rms_before_arcsec == approx(np.sqrt(644 / 3))
    assert [each.after_arcsec["el"] for each in report.residuals] == approx([-2, 0, 8], abs=1e-8)


def test_a_constant_and_cos_e_correlate_as_their_integrals_say():
    el = (np.arange(900) + 0.5) / 10
    report = fitted(deltas(el, el, None, np.sin(7 * el)), ["P4", "P7"])
    assert report.correlation.matrix[0][1] == approx(-(2 / np.pi) / np.sqrt(1 / 2), abs=1e-4)
    assert report.reduced_chi_squared is None


def test_observations_of_one_axis_each_fit_together():
    az, el = sky_points(40)
    rows = deltas(az[:20], el[:20], 7.0, None) + deltas(az[20:], el[20:], None, -3.0)
    report = fitted(rows, ["P4", "P5"])
    assert values(report) == approx({"P4": -3, "P5": 7})
    assert report.measurements == 40


def test_missing_sigmas_take_the_median_and_say_so():
    az, el = sky_points(4)
    report = fitted(deltas(az[:3], el[:3], None, 0.0, sigma_el_arcsec=2.0) + deltas(az[3:], el[3:], None, 8.0), ["P4"])
    assert report.terms["P4"].value == approx(2)
    assert "No sigma" in report.warnings[0]


@pytest.mark.parametrize("offset_deg", [180, -179.9999, 90])
def test_an_index_offset_may_be_any_size(offset_deg):
    az, el = sky_points(30)
    noise = np.random.default_rng(0).normal(0, 1 / 3600, 30)
    rows = [
        {"az_deg": a, "el_deg": e, "encoder_az_deg": (a + offset_deg + n) % 360, "encoder_el_deg": e + 7}
        for a, e, n in zip(az, el, noise, strict=True)
    ]
    report = fitted(rows, ["P4", "P6"])
    assert (report.terms["P6"].value - offset_deg * 3600 + 648000) % 1296000 == approx(648000, abs=1)
    assert report.sky_rms_arcsec < 1.5
    assert report.left_out == []


def test_an_equatorial_mount_can_be_measured_in_az_and_el_one_axis_at_a_time():
    telescope = Telescope(Mechanism("equatorial", LATITUDE, FLAWS), 0.21, 0)
    rows = []
    for index, row in enumerate(telescope.observe(80, None, np.random.default_rng(0))):
        perfect = Mechanism("equatorial", LATITUDE, Flaws())
        az, el = angles_deg(perfect.beam(np.array([row.pop("encoder_ha_deg")]), np.array([row.pop("encoder_dec_deg")])))
        rows.append(row | ({"encoder_az_deg": az[0]} if index % 2 else {"encoder_el_deg": el[0]}))
    truth = TRUTHS["equatorial", "tpoint"]
    assert values(fitted(rows, list(truth), "tpoint", "equatorial")) == approx(truth, abs=0.02)


def test_p9_fits_the_refraction_scale():
    az, el = sky_points(60, low=4)
    lift = corrector(refraction="ray-trace", air=Air.from_humidity(1000, 15, 50)).correct(az_deg=az, el_deg=el)
    rows = [row | STANDARD | {"refracted": False} for row in deltas(az, el, 0.0, 1.07 * lift.refraction_arcsec + 5)]
    report = fitted(rows, ["P4", "P9"])
    assert values(report) == approx({"P4": 5, "P9": 1.07}, abs=1e-4)
    assert report.coefficients.refraction == Refraction("ray-trace", report.terms["P9"].value)


def test_held_terms_are_taken_out_first_unless_from_scratch():
    az, el = sky_points(30)
    rows, active = deltas(az, el, 0.0, 4 + 300 * np.cos(np.radians(el))), CoefficientSet({"von-hoerner:p7": 300})
    assert values(fitted(rows, ["P4"], active=active)) == approx({"P4": 4})
    assert fitted(rows, ["P4", "P7"], active=active).coefficients.values == approx(
        {"von-hoerner:P4": 4, "von-hoerner:P7": 300}
    )
    afresh = fitted(rows, ["P4"], active=active, from_scratch=True)
    assert afresh.terms["P4"].value == approx(4 + 300 * np.cos(np.radians(el)).mean())
    assert afresh.sky_rms_before_arcsec == approx(4)


def test_one_row_that_is_80_degrees_off_is_named_and_left_out():
    az, el = sky_points(20, high=60)
    rows = [
        {"az_deg": a, "el_deg": e, "encoder_az_deg": a, "encoder_el_deg": e + 0.01} for a, e in zip(az, el, strict=True)
    ]
    rows[6]["encoder_az_deg"] += 80
    report = fitted(rows, ["P4", "P6"])
    assert report.left_out == ["row 7"]
    assert "row 7" in report.warnings[0]
    assert values(report) == approx({"P4": 36, "P6": 0}, abs=1e-6)


@pytest.mark.parametrize(
    ("terms", "along", "message"),
    [
        (["P4", "tpoint:IE", "P5"], 0.0, "P4 and tpoint:IE cannot be told apart"),
        (["P4", "P5"], None, "nothing that was measured depends on P4"),
        (["P4", "P9"], 0.0, "depends on P9"),
        ([], 0.0, "no terms"),
    ],
)
def test_terms_that_the_data_cannot_give_are_refused_by_name(terms, along, message):
    with pytest.raises(InputError, match=message):
        fitted(deltas(*sky_points(30), 0.0, along), terms)


def test_d4_d6_and_d10_cannot_be_fitted_together():
    rows = Telescope(Mechanism("equatorial", LATITUDE, FLAWS), 0.21, 1).observe(60, None, np.random.default_rng(0))
    with pytest.raises(InputError, match="D4, D6 and D10 cannot be told apart"):
        fitted(rows, ["D1", "D4", "D6", "D10", "D13"], "gb-140ft", "equatorial")


def test_nearly_one_elevation_is_refused_as_one_elevation_is():
    with pytest.raises(InputError, match="cannot be told apart"):
        fitted(deltas(*sky_points(36, low=44.9, high=45.1)))


def test_too_few_observations_say_how_many_it_takes():
    with pytest.raises(InputError, match="at least 9 measurements"):
        fitted(deltas(*sky_points(4)))
