"""The families that exact rotations do not settle, against katpoint and the printed formulas."""

import katpoint
import numpy as np
import pytest
from numpy import cos, sin
from pytest import approx

from pointd.atmosphere import Air, Refraction, Site
from pointd.errors import InputError
from pointd.fitting import track_coefficients
from pointd.pointing import CoefficientSet, Corrector, Mount, Track, describe_terms
from tests.support import corrector, fitted, sky_points, values

AZ, EL = sky_points(300, low=2, high=89)
A, E = np.radians([AZ, EL])
ARCSEC = np.degrees(1) * 3600


def test_field_system_equals_katpoint_over_the_sky_and_both_cable_wraps():
    arcsec = np.random.default_rng(0).normal(0, 100, 22)
    arcsec[[1, 9]] = 0  # P2 and P10, which katpoint ignores
    ours = {f"P{n}": value / ARCSEC if n in (9, 12) else value for n, value in enumerate(arcsec, 1)}
    az = AZ * 1.5 - 185
    theirs = np.array(katpoint.PointingModel(list(arcsec / ARCSEC)).offset(np.radians(az), E)) * ARCSEC
    answer = corrector(ours, family="field-system").correct(az_deg=az, el_deg=EL)
    assert answer.delta_az_arcsec == approx(theirs[0], abs=1e-6)
    assert answer.delta_el_arcsec == approx(theirs[1], abs=1e-6)


def test_the_encoder_scale_is_fitted_on_the_wrap_that_the_encoder_was_on():
    az = AZ * 1.5 - 185
    rows = [{"az_deg": a % 360, "el_deg": e, "encoder_az_deg": a * 1.0001} for a, e in zip(az, EL, strict=True)]
    assert values(fitted(rows, ["P1", "P12"], "field-system")) == approx({"P1": 0, "P12": 1e-4}, abs=1e-7)


@pytest.mark.parametrize(
    ("name", "cross", "along"),
    [
        ("field-system:P10", 0, cos(E)),
        ("field-system:P23", 0, cos(E) / sin(E)),
        ("fourier:xel_c2_1", sin(2 * A) * cos(E), 0),
        ("fourier:xel_d0_0", 1, 0),
        ("fourier:el_a3_2", 0, sin(3 * A) * sin(2 * E)),
        ("fourier:el_b1_4", 0, cos(A) * sin(4 * E)),
    ],
)
def test_a_term_is_its_printed_formula(name, cross, along):
    answer = corrector({name: 1}).correct(az_deg=AZ, el_deg=EL)
    assert answer.delta_cross_el_arcsec - cross == approx(0, abs=1e-8)
    assert answer.delta_el_arcsec - along == approx(0, abs=1e-8)


def test_the_1977_model_is_the_1992_one_with_a_shared_term():
    same_as = {1: [1], 2: [2, 21], 3: [3], 4: [4], 6: [13], 7: [14], 8: [15], 9: [16], 10: [20], 11: [18], 12: [19]}
    old = corrector({f"C{n}": n for n in same_as}, "equatorial", family="gb-140ft-1977")
    new = corrector({f"D{d}": n for n, ds in same_as.items() for d in ds}, "equatorial", family="gb-140ft")
    first, second = (each.correct(ha_deg=AZ, dec_deg=EL) for each in (old, new))
    assert first.delta_ha_arcsec == approx(second.delta_ha_arcsec)
    assert first.delta_dec_arcsec == approx(second.delta_dec_arcsec)


def test_a_surveyed_track_points_as_its_four_wheels_say():
    def height(xi):
        return 5 + sum(0.1 * n * sin(n * xi + n) for n in range(1, 8))

    where = np.arange(0, 360, 7.5)
    survey = track_coefficients(where, height(np.radians(where)))
    assert survey.residual_rms_mm == approx(0, abs=1e-9)
    assert "track:a4" not in survey.coefficients
    coefficients = CoefficientSet(survey.coefficients, Refraction("none"), track=Track(32, 48))
    answer = Corrector(Mount("altaz", Site(38)), coefficients, Air.standard(0), 0.21).correct(az_deg=AZ, el_deg=EL)
    h1, h2, h3, h4 = (height(A + np.radians(wheel)) * 1e-3 * ARCSEC for wheel in (45, 135, 225, 315))
    tilt = 2 * np.sqrt(2) * 32
    assert answer.delta_el_arcsec == approx((h2 + h3 - h1 - h4) / tilt, abs=1e-7)
    twist = cos(E) * 48 * (h2 + h4 - h1 - h3) / (2 * 32**2)
    assert answer.delta_cross_el_arcsec == approx(sin(E) * (h1 + h2 - h3 - h4) / tilt + twist, abs=1e-7)


def test_a_survey_of_half_the_track_and_a_track_of_no_size_are_refused():
    with pytest.raises(InputError, match="whole track"):
        track_coefficients(np.arange(180.0), np.zeros(180))
    with pytest.raises(InputError, match="radius_m"):
        corrector({"track:a2": 1})
    with pytest.raises(InputError, match="zero everywhere"):
        corrector({"fourier:el_a0_1": 1})


def test_two_term_refraction_is_the_memos_with_a_minus_sign_and_is_flagged_low_down():
    air, el = Air.from_dew_point(920, 10, 5), np.array([5.0, 10, 45])
    dry, wet = 77.6e-6 * 920 / 283.2, 77.6e-6 * 4810 * np.exp(17.27 * 5 / 242.3 + 1.81) / 283.2**2
    for settings, (dry_m, wet_m) in (({}, (8000, 2000)), ({"dry_height_m": 9000}, (9000, 2000))):
        y, cot = (dry * dry_m + wet * wet_m) / 6378120, 1 / np.tan(np.radians(el))
        expected = ((dry + wet - y) * cot - (y - (dry + wet) ** 2 / 2) * cot**3) * ARCSEC
        served = Corrector(Mount("altaz", Site(38)), CoefficientSet({}, Refraction("two-term", **settings)), air, 0.21)
        assert served.correct(az_deg=0, el_deg=el - expected / 3600).refraction_arcsec == approx(expected, abs=0.001)
    low = np.linspace(-3, 5, 801)
    answer = served.correct(az_deg=0, el_deg=low)
    assert answer.flags["near_horizon"][low < 2.7].all()
    assert not answer.flags["near_horizon"][-1]
    assert served.target(encoder_az_deg=0, encoder_el_deg=answer.encoder_el_deg).el_deg == approx(low, abs=1e-8)


def test_terms_are_described_by_formula_and_cause():
    (tilt,) = describe_terms("von-hoerner", terms=["P2"])
    assert (tilt.formula, tilt.cause) == ("X = −cos A sin E; ΔE = sin A", "azimuth axis tilt to the east")
    assert len(describe_terms("gb-140ft")) == 23
