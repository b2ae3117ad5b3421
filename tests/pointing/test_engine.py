"""The fast ways of computing give what the plain ones do."""

import dataclasses
import pickle
import re

import erfa
import numpy as np
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline

from pointd.atmosphere import Air, Refraction, Site
from pointd.atmosphere.cubic import cubics_through
from pointd.atmosphere.methods import RefractionInputs
from pointd.atmosphere.refraction import refraction_curve, refraction_curves
from pointd.errors import InputError
from pointd.maths import ARRAY, SCALAR
from pointd.pointing import Mount
from pointd.pointing.model import Model
from pointd.pointing.terms.basis import AZ, DEC, EL, HA, LATITUDE, Angle, cos, radians, sin
from pointd.pointing.terms.term import Term
from tests.support import corrector

TERMS = {"altaz": ["IA", "IE", "CA", "NPAE", "AN", "AW", "TF", "TX", "HSSA2", "HECA3"]}
TERMS["equatorial"] = ["IH", "ID", "CH", "NP", "MA", "ME", "TF", "TX", "DAF", "HDSH2CD"]


@pytest.mark.parametrize("count", [5, 5000])
def test_the_splines_are_scipys(count):
    rng = np.random.default_rng(0)
    knots = np.array([-0.5 + 90.5 * np.linspace(0, 1, 40) ** 2.5, np.sort(rng.uniform(0, 90, 40))])
    values = 2000 / (knots + 2)
    for cubic, x, y in zip(cubics_through(knots, values), knots, values, strict=True):
        at = np.concatenate([x, np.nextafter(x[1:], 0), rng.uniform(x[0], x[-1] + 0.1, count)])
        assert cubic.at(ARRAY, at) == approx(CubicSpline(x, y)(at), rel=1e-11)
        assert [cubic.at(SCALAR, each) for each in at[:90].tolist()] == approx(CubicSpline(x, y)(at[:90]), rel=1e-11)


@pytest.mark.parametrize("latitude", [38.4, -30.7, 90, 0])
def test_the_frames_turn_as_erfas_do(latitude):
    rng, mount = np.random.default_rng(0), Mount("altaz", Site(latitude))
    lon, lat = rng.uniform(-720, 720, 2000), rng.uniform(-89, 89, 2000)
    for frame, rotate in (("altaz", erfa.hd2ae), ("equatorial", erfa.ae2hd)):
        expected = np.degrees(rotate(*np.radians([lon, lat]), np.radians(latitude)))
        assert np.array(mount.turned(ARRAY, lon, lat, frame)) == approx(expected, abs=1e-10)
        assert mount.turned(SCALAR, lon[0], lat[0], frame) == approx(expected[:, 0], abs=1e-10)


def test_the_highest_harmonic_is_exact():
    az, el = np.linspace(-400, 400, 50), np.linspace(1, 89, 50)
    # TPOINT's terms in E are observed less raw: the opposite of a correction.
    answer = corrector({"tpoint:HESA99CE37": 100}).correct(az_deg=az, el_deg=el)
    assert answer.delta_el_arcsec == approx(-100 * np.sin(np.radians(99 * az)) * np.cos(np.radians(37 * el)), abs=1e-9)


@pytest.mark.parametrize("refraction", ["ray-trace", "von-hoerner", "two-term", "none"])
@pytest.mark.parametrize("names", [("az_deg", "el_deg"), ("ha_deg", "dec_deg")])
@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_one_point_gets_what_it_gets_in_an_array(kind, names, refraction):
    rng = np.random.default_rng(1)
    served = corrector(zip(TERMS[kind], rng.normal(0, 60, 10), strict=True), kind, 38.4, refraction, family="tpoint")
    lon = np.concatenate([rng.uniform(-270, 450, 60), [0.01, 10, 10, 10]])
    lat = np.concatenate([rng.uniform(-90, 90, 40), rng.uniform(-1, 4, 20), [38.39, 89.95, 89.5, -89.95]])
    forward = dict(zip(names, (lon, lat), strict=True), flipped=rng.random(lon.size) < 0.5)
    drive = served.correct(**forward)
    back = {f"encoder_{name}": getattr(drive, f"encoder_{name}") for name in names} | {"flipped": forward["flipped"]}
    for ask, angles in ((served.correct, forward), (served.target, back)):
        many = dataclasses.asdict(ask(**angles))
        flags = many.pop("flags")
        for row in range(lon.size):
            one = dataclasses.asdict(ask(**{name: each[row].item() for name, each in angles.items()}))
            assert one.pop("flags") == {name: raised[row] for name, raised in flags.items()}
            for name, value in one.items():
                assert value == approx(many[name][row], abs=1e-6 if name.endswith("arcsec") else 1e-9), (name, row)


def test_a_large_array_keeps_its_shape_and_its_order():
    az, el = np.meshgrid(np.linspace(0, 360, 300), np.linspace(5, 85, 100))
    served = corrector({"von-hoerner:P1": 20, "von-hoerner:P7": 30})
    answer = served.correct(az_deg=az, el_deg=el)
    assert answer.delta_el_arcsec == approx(20 * np.cos(np.radians(az)) + 30 * np.cos(np.radians(el)), abs=1e-9)
    back = served.target(encoder_az_deg=answer.encoder_az_deg, encoder_el_deg=answer.encoder_el_deg)
    assert np.abs([back.az_deg - az, back.el_deg - el]).max() < 1e-9
    assert served.correct(az_deg=[], el_deg=[]).encoder_az_deg.shape == (0,)


def test_fields_that_are_computed_late_are_for_the_angles_as_they_were_asked():
    az = np.array([180.0])
    answer = corrector().correct(az_deg=az, el_deg=40)
    az += 30
    # Due south: on the meridian, 50° from the zenith.
    assert pickle.loads(pickle.dumps(answer)).encoder_dec_deg == approx([38.4378 - 50])
    assert answer.encoder_ha_deg == approx([0], abs=1e-9)
    with pytest.raises(AttributeError):
        _ = answer.encoder_ra_deg


def test_curves_made_together_are_those_made_alone_to_the_last_digit():
    airs = [Air.from_humidity(1000 - n, 42 - n, 95 - n) for n in range(20)]  # the first few duct
    paths = [
        RefractionInputs(Refraction(method), air, Site(n - 10, 5 * n), wavelength_m)
        for n, air in enumerate(airs)
        for method, wavelength_m in (("ray-trace", 0.21), ("ray-trace", 0.01), ("ray-trace", 5e-7), ("two-term", 0.21))
    ]
    el = np.linspace(-1, 90, 200)
    for together, path in zip(refraction_curves(paths), paths, strict=True):
        assert together.lift_arcsec(el).tolist() == refraction_curve(*path).lift_arcsec(el).tolist()


@pytest.mark.parametrize(
    ("kind", "shape", "named"),
    [
        ("altaz", sin(Angle("T")), "sin(1 × T)"),
        ("altaz", sin(Angle("AH")), "sin(1 × AH)"),
        ("altaz", sin(DEC), "sin(1 × D)"),
        ("altaz", cos(EL) * cos(2 * HA), "cos(2 × H)"),
        ("equatorial", cos(EL), "cos(1 × E)"),
        ("equatorial", radians(AZ), "radians(1 × A)"),
        ("equatorial", sin(2 * LATITUDE), "sin(2 × L)"),
        ("altaz", radians(2 * AZ), "radians(2 × A)"),
        ("altaz", sin(-1 * AZ), "sin(-1 × A)"),
    ],
)
def test_a_term_with_a_factor_that_the_mount_does_not_define_is_refused(kind, shape, named):
    with pytest.raises(InputError, match=re.escape(named)):
        Model(Mount(kind, Site(38.4)), [(Term("new", "a slip", along=shape), 1.0)])
