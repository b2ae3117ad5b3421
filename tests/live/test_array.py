import numpy as np
from pytest import approx

from tests.support import MILD, NO_REFRACTION, L, X, ok, refused

PATH = "/v1/corrections"
BOTH = ["dish", "coast"]


def row(answer, index):
    return {name: each[index] for name, each in answer.items() if name not in ("telescopes", "errors")}


def test_each_telescope_gets_its_own_set_at_its_own_angles(api):
    sets = [api.install({"P4": n, "P6": 2 * n}, name, refraction=NO_REFRACTION) for n, name in enumerate(BOTH, 1)]
    answer = ok(api.post(PATH, "control", telescopes=BOTH, **X, az_deg=[10, 400], el_deg=45))
    assert (answer["telescopes"], answer["coefficient_set"], answer["errors"]) == (BOTH, sets, [])
    assert answer["delta_el_arcsec"] == approx([1, 2])
    assert answer["encoder_az_deg"] == approx([10 + 2 / 3600, 400 + 4 / 3600])
    assert "delta_ha_arcsec" not in answer


def test_a_row_is_the_single_correction(api):
    names, receivers, foci = ["dish", "polar", "dish"], ["X", "X", "L"], ["cassegrain", "cassegrain", "prime"]
    api.install({"P1": 20})
    api.install({"P2": 20}, **L)
    api.install({"MA": 30}, "polar", "tpoint")
    ok(api.weather(**MILD))
    ok(api.post("/v1/telescopes/polar/local-offsets", **X, along_arcsec=3))
    flips = [False, True, False]
    answer = ok(
        api.post(PATH, telescopes=names, receiver=receivers, focus=foci, ha_deg=20, dec_deg=89.95, flipped=flips)
    )
    for index, (name, receiver, focus, flipped) in enumerate(zip(names, receivers, foci, flips, strict=True)):
        single = api.correct(name, receiver=receiver, focus=focus, ha_deg=20, dec_deg=89.95, flipped=flipped)
        expected = {name: approx(each, abs=0.001) if type(each) is float else each for name, each in single.items()}
        assert row(answer, index) | {"weather_age_s": 0} == expected | {"weather_age_s": 0}


def test_an_antenna_with_no_set_does_not_stop_the_others(api):
    api.install({"P4": 5}, "coast", refraction=NO_REFRACTION)
    answer = ok(api.post(PATH, telescopes=BOTH, **X, az_deg=0, el_deg=45))
    assert answer["delta_el_arcsec"] == [None, approx(5)]
    assert (answer["encoder_el_deg"][0], answer["flags"][0]) == (None, ["no_answer"])
    (error,) = answer["errors"]
    assert (error["index"], error["telescope"]) == (0, "dish")
    assert "no approved coefficient set" in error["detail"]


def test_an_earlier_answer_pins_the_whole_array(api):
    for name in BOTH:
        api.install({"P4": 1}, name)
    ok(api.weather(**MILD))
    asked = {"telescopes": BOTH, **X, "az_deg": 0, "el_deg": 10}
    before = ok(api.post(PATH, **asked))
    api.install({"P4": 9})
    ok(api.weather(**MILD | {"dew_point_c": 9}))
    ok(api.post("/v1/telescopes/coast/local-offsets", **X, along_arcsec=3))
    pins = {name: before[name] for name in ("coefficient_set", "weather_reading", "local_offset")}
    assert ok(api.post(PATH, **asked, **pins))["delta_el_arcsec"] == before["delta_el_arcsec"]
    assert (np.subtract(ok(api.post(PATH, **asked))["delta_el_arcsec"], before["delta_el_arcsec"]) > 2).all()


def test_a_bad_tick_is_refused_whole_and_by_name(api):
    def ask(who="control", **changes):
        return api.post(PATH, who, **{"telescopes": BOTH, **X, "az_deg": 0, "el_deg": 45} | changes)

    refused(ask(az_deg=[1, 2, 3]), 422, "az_deg has 3 values", "2 telescopes")
    refused(ask(el_deg=[45, 95]), 422, "el_deg[1] is 95")
    refused(ask(el_deg=[45, "high"]), 422, "el_deg[1] is 'high'")
    refused(ask(el_deg=float("nan")), 422, "el_deg is nan")
    refused(ask(ha_deg=0), 422, "either")
    refused(ask(telescopes=["dish", "dsh"]), 404, "'dsh'")
    refused(ask(telescopes=["dish"] * 5001), 422, "5000")
    refused(ask(api.token("local", "control", telescopes=("dish",))), 403, "coast")
