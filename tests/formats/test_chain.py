"""TPOINT's chain, from a simulated model: served, exported, fitted, and summed for a follower that knows none."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from pytest import approx

from pointd.atmosphere import Air, Refraction
from pointd.client import Follower
from pointd.fitting import FitOptions, fit
from pointd.formats import read_model, write_model
from pointd.pointing import CoefficientSet, Corrector
from tests.compatibility import release
from tests.support import ALTAZ, PATIENCE_S, X, deltas, measurements, missing, ok, refused, sky_points

MODEL = (Path(__file__).parents[1] / "data/files/chained.mod").read_bytes()
PATH = "/v1/telescopes/dish"
CHAINED = replace(read_model(MODEL, ALTAZ).coefficients, refraction=Refraction("none"))


def corrected(coefficients, az, el):
    return Corrector(ALTAZ, replace(coefficients, refraction=Refraction("none")), Air.standard(0), 1).correct(
        az_deg=az, el_deg=el
    )


def by_hand(az, el):
    """From the encoders to the sky, in degrees."""
    sin, cos = (lambda angle, f=f: f(np.radians(angle)) for f in (np.sin, np.cos))
    az = az + 600 / 3600
    el = el - (480 - 150 * sin(el) + 90 * cos(8 * el)) / 3600
    az = az + 80 * sin(el) / cos(el) / 3600
    az = az - (120 - 40 * cos(3 * az)) / cos(el) / 3600
    az, el = az - 45 * sin(az) * sin(el) / cos(el) / 3600, el - 45 * cos(az) / 3600
    az, el = az - 70 * cos(az) * sin(el) / cos(el) / 3600, el + 70 * sin(az) / 3600
    return az, el - 200 * cos(el) / 3600


def test_a_correction_is_the_inverse_of_the_chain_and_has_its_own_inverse():
    az, el = sky_points(200, high=88)
    answer = corrected(CHAINED, az, el)
    assert np.array(by_hand(answer.encoder_az_deg, answer.encoder_el_deg)) == approx(np.array([az, el]), abs=1e-9)
    back = Corrector(ALTAZ, CHAINED, Air.standard(0), 1).target(
        encoder_az_deg=answer.encoder_az_deg, encoder_el_deg=answer.encoder_el_deg
    )
    assert np.array([back.az_deg, back.el_deg]) == approx(np.array([az, el]), abs=1e-3 / 3600)
    top = corrected(CHAINED, np.linspace(0, 360, 400), np.linspace(89, 90, 400))
    missed = np.hypot(
        *(
            np.array(by_hand(top.encoder_az_deg, top.encoder_el_deg))
            - [np.linspace(0, 360, 400), np.linspace(89, 90, 400)]
        )
    )
    assert np.isfinite(missed).all()
    assert missed[~top.flags["near_zenith"]].max() < 1e-6


def test_an_export_keeps_the_groups_and_says_what_tpoint_will_make_of_a_sum():
    written = write_model(CHAINED, ALTAZ, "tpoint")
    assert (written.content.count("&"), written.largest_difference_arcsec) == (3, approx(0, abs=1e-3))
    assert read_model(write_model(CHAINED, ALTAZ, "json").content.encode(), ALTAZ).coefficients == CHAINED
    summed = replace(CHAINED, chain=())
    written = write_model(summed, ALTAZ, "tpoint")
    ours, theirs = (
        corrected(each, 200.0, 80.0) for each in (summed, read_model(written.content.encode(), ALTAZ).coefficients)
    )
    apart = np.hypot(
        ours.delta_cross_el_arcsec - theirs.delta_cross_el_arcsec, ours.delta_el_arcsec - theirs.delta_el_arcsec
    )
    assert 0.1 < apart < written.largest_difference_arcsec


def test_a_fit_of_a_chained_set_stays_chained_and_an_added_term_joins_the_last_group():
    az, el = sky_points(60)
    truth = corrected(CHAINED, az, el)
    run = measurements(deltas(az, el, truth.delta_cross_el_arcsec, truth.delta_el_arcsec))
    wrong = replace(CHAINED, values={key: value / 2 for key, value in CHAINED.values.items()})
    found = fit(run, ALTAZ, terms=[*CHAINED.values, "tpoint:HESA2"], active=wrong).coefficients
    assert found.values == approx(CHAINED.values | {"tpoint:HESA2": 0}, abs=1e-3)
    assert found.chain == (*CHAINED.chain[:-1], ("tpoint:TF", "tpoint:HESA2"))
    anew = fit(run, ALTAZ, model="tpoint", terms=["IE", "IA"], options=FitOptions(chained=True)).coefficients
    assert anew.chain == (("tpoint:IE",), ("tpoint:IA",))
    assert fit(run, ALTAZ, model="tpoint", active=CoefficientSet({"tpoint:IA": 1})).coefficients.chain == ()


_FIRST_FOLLOWER = """
import json, sys
from pointd.client import Follower
with Follower(*sys.argv[1:3], "dish", timeout_s=60) as follower:
    answer = follower.trajectory("X", "cassegrain", **json.loads(sys.argv[3]))
    print(json.dumps([answer.delta_cross_el_arcsec, answer.delta_el_arcsec]))
"""


def imported(api, content):
    given = X | {"refraction": "none"}
    proposal = ok(api.http.post(f"{PATH}/model-file", params=given, content=content, headers=api.headers("operator")))
    ok(api.approve(proposal, accept_large_change=True))
    return " ".join(proposal["warnings"])


def test_it_is_served_by_the_server_and_by_followers_old_and_new(api, tmp_path):
    assert "format 1" not in imported(api, MODEL)
    answer = api.correct(az_deg=200, el_deg=80)
    assert (answer["delta_az_arcsec"], answer["delta_el_arcsec"]) == approx((-709.031, 365.314), abs=2e-3)
    with Follower(api.url, api.tokens["control"], "dish", timeout_s=PATIENCE_S) as follower:
        assert follower.correction(*X.values(), az_deg=200, el_deg=80).delta_az_arcsec == approx(
            answer["delta_az_arcsec"], abs=1e-6
        )
    if (environment := release.unpack("7a88440", tmp_path)) is None:
        missing("the repository's history")
    az, el = sky_points(500, high=80)
    track = json.dumps({"az_deg": az.tolist(), "el_deg": el.tolist()})
    old, truth = (
        json.loads(release.run(environment, "-c", _FIRST_FOLLOWER, api.url, api.tokens["control"], track)),
        corrected(CHAINED, az, el),
    )
    assert np.hypot(*(np.array(old) - [truth.delta_cross_el_arcsec, truth.delta_el_arcsec])).max() < 0.2


def test_a_chain_that_no_sum_can_stand_for_is_refused_to_the_first_follower(api):
    assert "format 1" in imported(
        api, b"Simulated\nT 40 2.5 0.0 0.0\n  IA +9000.0\n  HESA40 +300.0\n  HASA33 +300.0\nEND\n"
    )
    refused(api.get(f"{PATH}/snapshot"), 409, "chain")
