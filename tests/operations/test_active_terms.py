"""Fitting the terms that the active set is made of."""

import json

import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Refraction
from pointd.operations.fits import own_terms
from pointd.pointing import CoefficientSet
from tests.support import MILD, NO_REFRACTION, L, X, deltas, failed, ok, printed, refused, sky_points

PATH = "/v1/telescopes/dish"
SCALE = "refraction:scale"


def observe(api, which=X):
    """A telescope that needs 5″ + 30″ cos E in elevation."""
    az, el = sky_points(30)
    ok(api.observe([row | which for row in deltas(az, el, along=5 + 30 * np.cos(np.radians(el)))]))


def refit(api, **more):
    return api.post(f"{PATH}/fits", **X, active_terms=True, **more)


def about_the_terms(answer):
    return [each for each in ok(answer)["warnings"] if "active_terms" in each]


@pytest.mark.parametrize(
    ("keys", "more", "model", "terms"),
    [
        (["vla:S1", "tpoint:IA", "tpoint:TF", "track:a2"], {}, "tpoint", ["IA", "TF"]),
        (["tpoint:IA", "track:a2", "track:b2"], {"sigmas": {"track:a2": 1}}, None, ["tpoint:IA", "track:a2"]),
        (["tpoint:IA", "fourier:el_b2_0"], {"smooth_terms": ["fourier:el_b2_0"]}, "tpoint", ["IA"]),
        (["tpoint:IA"], {"refraction": Refraction(scale=1.1)}, "tpoint", ["IA"]),
        (["tpoint:IA"], {"sigmas": {SCALE: 0.1}}, "tpoint", ["IA", SCALE]),
        (["von-hoerner:P4"], {"sigmas": {SCALE: 0.1}}, "von-hoerner", ["P4", "P9"]),
        (["tpoint:IA"], {"sigmas": {SCALE: 0.1}, "refraction": Refraction("none")}, "tpoint", ["IA"]),
    ],
)
def test_a_sets_own_terms_leave_out_what_was_surveyed_or_smoothed(keys, more, model, terms):
    assert own_terms.of_sets([CoefficientSet(dict.fromkeys(keys, 1.0), **more)], "altaz")[:2] == (model, terms)


def test_a_term_goes_by_its_usual_name():
    assert own_terms.of_sets([CoefficientSet({"tpoint:HHSH": 1})], "equatorial").terms == ["HCES"]


def test_the_active_sets_terms_are_fitted_and_options_name_them_without_a_model(api):
    api.install({"P4": 1, "P5": 1, "P7": 1}, refraction=NO_REFRACTION)
    survey = ok(api.post(f"{PATH}/track-surveys", az_deg=list(range(0, 360, 20)), height_mm=[0] * 18, order=2))
    ok(api.approve(survey))
    observe(api)
    report = ok(refit(api, fixed={"P5": 0}))
    assert {name: term["value"] for name, term in report["terms"].items()} == approx({"P4": 5, "P7": 30}, abs=0.01)
    assert "track:a2" in report["held"]
    assert list(ok(refit(api, model="tpoint"))["terms"]) == [f"von-hoerner:P{n}" for n in (4, 5, 7)]
    assert {"P4", "P7"} <= ok(refit(api, auto=True))["terms"].keys()


def test_the_refraction_scale_is_fitted_again_until_one_is_typed(api):
    ok(api.weather(**MILD))
    az, el = sky_points(30)
    ok(api.observe([row | {"refracted": False} for row in deltas(az, el, along=60 / np.tan(np.radians(el)))]))
    ok(api.approve(ok(api.fit(["P4", "P9"])), accept_large_change=True))
    assert list(ok(refit(api))["terms"]) == ["P4", "P9"]
    api.install({}, refraction={"scale": 1.0})
    assert list(ok(refit(api))["terms"]) == ["P4"]


def test_a_joint_fit_takes_the_terms_of_all_the_active_sets(api):
    observe(api)
    observe(api, L)
    refused(api.post(f"{PATH}/joint-fits", active_terms=True), 422, "no active set for X/cassegrain and L/prime")
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    api.install({"P7": 1}, refraction=NO_REFRACTION, **L)
    said = api.cli("operator", "proposals", "joint-fit", "-t", "dish", "--active-terms", "--json")
    assert {name.partition("[")[0] for name in json.loads(printed(said))["terms"]} == {"P4", "P7"}
    assert about_the_terms(api.post(f"{PATH}/joint-fits", model="von-hoerner"))


def test_it_needs_an_active_set_with_terms_and_no_terms_beside_it(api):
    observe(api)
    refused(refit(api), 422, "no active set for X/cassegrain")
    api.install({}, refraction=NO_REFRACTION)
    refused(refit(api), 422, "no terms of its own")
    api.install({"P4": 1})
    command = ("operator", "proposals", "fit", "-t", "dish", "-r", "X", "--active-terms")
    failed(api.cli(*command, "--terms", "P7"), "not both")
    assert ok(api.get(f"{PATH}/fits"))["items"] == []
    assert "30 observations, 1 term:" in printed(api.cli(*command))


def test_the_usual_terms_are_warned_of_only_where_the_active_set_has_others(api):
    observe(api)
    first = api.fit(model="vla", refraction=NO_REFRACTION)
    assert about_the_terms(first) == []
    ok(api.approve(ok(first), accept_large_change=True))
    assert about_the_terms(api.fit(model="vla")) == []
    api.install({"X1": 0, "X2": 0, "X3": 0, "X4": 0, "X5": 0, "tpoint:TX": 0}, model="vla", from_scratch=True)
    (warning,) = about_the_terms(api.fit(model="vla"))
    assert "they add X6 and X7, and leave out tpoint:TX." in warning
    assert about_the_terms(api.fit(["X6"], model="vla")) == about_the_terms(refit(api)) == []
