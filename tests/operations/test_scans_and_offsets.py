import pytest
from pytest import approx

from tests.support import (
    MILD,
    NO_REFRACTION,
    L,
    X,
    ago,
    deltas,
    eventually,
    five_powers,
    ok,
    refused,
    server_process,
    sky_points,
)

PATH = "/v1/telescopes/dish"
AT = {"az_deg": 100, "el_deg": 60}


def scan(api, name, answer=None, **offsets):
    answer = answer or api.correct(**AT)
    pins = {key: answer[key] for key in ("coefficient_set", "weather_reading", "local_offset")}
    axes = {
        axis: {"step_arcsec": 200, "powers": five_powers(offset), "noise": 0.02} for axis, offset in offsets.items()
    }
    return {"id": name, "time": ago(seconds=0), **X, **AT, **pins, **axes}


def set_offset(api, **body):
    return api.post(f"{PATH}/local-offsets", "control", **X, **body)


def on_sky(answer):
    return answer["delta_cross_el_arcsec"], answer["delta_el_arcsec"]


def test_accepted_axes_of_a_scan_become_an_observation(api):
    ok(api.weather(**MILD))
    api.install({"P4": 100, "P5": 200})
    both = scan(api, "a", cross_el=30, el=-20)
    answer = ok(api.post(f"{PATH}/scans", "control", **both))
    assert answer["axes"]["cross_el"]["offset_arcsec"] == approx(30, abs=0.01)
    assert ok(api.post(f"{PATH}/scans", "control", **both)) == answer

    half = scan(api, "b", cross_el=30, el=0)
    half["el"]["powers"][2] = 10
    assert ok(api.post(f"{PATH}/scans", "control", **half))["axes"]["el"]["rejection"] == "saturated"
    del half["cross_el"]
    assert ok(api.post(f"{PATH}/scans", "control", **half | {"id": "c"}))["observation"] is None
    assert ok(api.get("/v1/audit"))["items"][0]["action"] == "scan rejected"

    report = ok(api.fit(["P4", "P5"]))
    assert (report["observations"], report["measurements"]) == (2, 3)
    assert (report["terms"]["P5"]["value"], report["terms"]["P4"]["value"]) == approx((230, 80), abs=0.01)
    assert ok(api.get(f"{PATH}/observations/a"))["scan"]["el"]["powers"] == both["el"]["powers"]


def test_a_bad_scan_is_refused_by_name(api):
    api.install({})
    good = scan(api, "a", el=0)
    refused(api.post(f"{PATH}/scans", **good | L), 422, "beamwidth_arcsec")
    refused(api.post(f"{PATH}/scans", **good | {"dec": good["el"]}), 422, "cross_dec and dec")
    refused(
        api.post(f"{PATH}/scans", **good | {"el": {"powers": [1, 2, 1], "step_arcsec": 9}}), 422, "el: ", "5 powers"
    )
    assert ok(api.post(f"{PATH}/scans", **good, source_size_arcsec=480))["beamwidth_arcsec"] == approx(600)


def test_a_local_offset_is_added_shown_pinned_and_reversed(api):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    before = api.correct(**AT)
    first = ok(set_offset(api, cross_arcsec=10, along_arcsec=-4))["local_offset"]
    answer = api.correct(**AT)
    assert (on_sky(answer), answer["local_offset"], answer["local_offset_cross_arcsec"]) == (
        approx((10, -3)),
        first,
        10,
    )
    back = ok(
        api.get(f"{PATH}/target", **X, encoder_az_deg=answer["encoder_az_deg"], encoder_el_deg=answer["encoder_el_deg"])
    )
    assert (back["az_deg"], back["el_deg"]) == approx((100, 60), abs=1e-9)

    ok(set_offset(api, along_arcsec=5))
    assert on_sky(api.correct(**AT)) == approx((0, 6))
    assert on_sky(api.correct(**AT, local_offset=first)) == approx((10, -3))
    for none in ("none", None):
        assert api.correct(**AT, coefficient_set=before["coefficient_set"], local_offset=none) == before
    pins = {key: before[key] for key in ("coefficient_set", "local_offset")}
    assert ok(api.post(f"{PATH}/corrections", **X, **pins, az_deg=[100], el_deg=[60]))["local_offset"] is None
    assert [each["in_effect"] for each in ok(api.get(f"{PATH}/local-offsets"))["items"]] == [True, False]
    assert ok(api.get("/v1/audit"))["items"][0]["details"]["along_arcsec"] == 5


def test_a_local_offset_is_bounded_and_ends_by_time_by_clearing_or_with_its_set(api):
    api.install({}, refraction=NO_REFRACTION)
    refused(set_offset(api, cross_arcsec=50, along_arcsec=50), 422, "70.7″", "60″")
    refused(set_offset(api, cross_arcsec=5, duration_s=1e6), 422, "14400")
    refused(set_offset(api), 422, "from_scan")
    refused(set_offset(api, from_scan=True), 422, "no accepted scan")
    ok(set_offset(api, cross_arcsec=5, duration_s=0.2))
    eventually(lambda: api.correct(**AT)["local_offset"] is None)
    for end in (lambda: ok(api.post(f"{PATH}/local-offsets/clear", **X)), lambda: api.install({"P4": 0})):
        ok(set_offset(api, cross_arcsec=5))
        assert api.correct(**AT)["local_offset"]
        end()
        assert on_sky(api.correct(**AT)) == (0, 0)


def test_an_offset_from_scans_is_the_whole_miss_of_the_active_set(api):
    ok(api.weather(**MILD))
    api.install({"P4": 100})
    ok(set_offset(api, cross_arcsec=10, along_arcsec=7))
    ok(api.post(f"{PATH}/scans", **scan(api, "a", cross_el=15)))
    first = ok(set_offset(api, from_scan=True))
    assert (first["cross_arcsec"], first["along_arcsec"]) == approx((25, 7), abs=0.01)
    ok(api.post(f"{PATH}/scans", **scan(api, "b", el=30)))
    second = ok(set_offset(api, from_scan=True))
    assert (second["cross_arcsec"], second["along_arcsec"]) == approx((25, 37), abs=0.01)
    ok(api.post(f"{PATH}/scans", **scan(api, "c", el=30)))
    refused(set_offset(api, from_scan=True), 422, "over the limit")


@pytest.mark.parametrize(("pin", "expected"), [({}, 12), ({"local_offset": 1}, 12), ({"local_offset": None}, 2)])
def test_an_observation_gets_back_the_offset_that_it_was_taken_under(api, pin, expected):
    installed = api.install({}, refraction=NO_REFRACTION)
    ok(set_offset(api, along_arcsec=10))
    row = {**AT, "offset_el_arcsec": 2, "coefficient_set": installed, "time": ago(seconds=0), **pin}
    ok(set_offset(api, along_arcsec=-30))
    ok(api.observe([row, row]))
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(expected)


def test_a_local_offset_outlives_the_server(make_site):
    site = make_site()
    with server_process(*site) as api:
        api.install({}, refraction=NO_REFRACTION)
        ok(set_offset(api, along_arcsec=10))
    with server_process(*site) as api:
        assert on_sky(api.correct(**AT)) == approx((0, 10))


def test_health_uses_only_what_came_after_the_fit(api):
    ok(api.observe(deltas(*sky_points(4), None, [9.0, 11, 9, 11])))
    ok(api.approve(ok(api.fit(["P4"]))))
    (state,) = ok(api.get(f"{PATH}/health"))["items"]
    assert (state["state"], state["observations"], state["expected_rms_arcsec"]) == ("unknown", 0, approx(4 / 3))
    ok(api.observe(deltas(*sky_points(6), None, 14.0)))
    (state,) = ok(api.get(f"{PATH}/health"))["items"]
    assert (state["state"], state["sky_rms_arcsec"]) == ("degraded", approx(4))
