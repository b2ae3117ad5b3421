import numpy as np
import pytest
from pytest import approx

from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope
from tests.support import LATITUDE, MILD, NO_REFRACTION, L, X, ago, deltas, ok, refused, sky_points

PATH = "/v1/telescopes/dish"


def stored(api, **query):
    return ok(api.get(f"{PATH}/observations", **query))["items"]


@pytest.mark.parametrize(
    ("name", "kind", "truth"),
    [
        ("dish", "altaz", {"IA": 200, "IE": -90, "CA": 30, "AN": 25}),
        ("polar", "equatorial", {"IH": 200, "ID": -90, "CH": 30, "ME": 25}),
    ],
)
def test_the_three_forms_give_the_same_fit(api, name, kind, truth):
    ok(api.weather(**MILD))
    applied = api.install(dict.fromkeys(truth, 11), name, "tpoint")
    true_set = api.install(truth, name, "tpoint")
    api.install({}, name, "tpoint", from_scratch=True)
    telescope = Telescope(Mechanism(kind, LATITUDE, Flaws()), 0.036, 0)
    lon, lat = telescope.axes
    forms = {"encoder": [], "delta": [], "offset": []}
    for index, (x, y, _) in enumerate(zip(*telescope.sources(12, np.random.default_rng(0)), strict=True)):
        target = {f"{lon}_deg": x, f"{lat}_deg": y, "flipped": index % 2 == 1}
        true, used = (api.correct(name, **target, coefficient_set=each) for each in (true_set, applied))
        on_sky = (f"cross_{lat}_arcsec", f"{lat}_arcsec")
        forms["encoder"].append(target | {f"encoder_{axis}_deg": true[f"encoder_{axis}_deg"] for axis in (lon, lat)})
        forms["delta"].append(target | {f"delta_{axis}": true[f"delta_{axis}"] for axis in on_sky})
        copied = {key: used[key] for key in ("coefficient_set", "weather_reading", "local_offset")}
        forms["offset"].append(
            target | copied | {f"offset_{a}": true[f"delta_{a}"] - used[f"delta_{a}"] for a in on_sky}
        )
    for run, observations in forms.items():
        ok(api.observe(observations, name, run))
        report = ok(api.fit(list(truth), name, "tpoint", runs=[run]))
        assert report["observations"] == 12
        assert {term: each["value"] for term, each in report["terms"].items()} == approx(truth, abs=0.002)


def test_an_offset_gets_back_the_refraction_that_was_applied_and_is_fitted_in_the_true_air(api):
    installed = api.install({})
    applied = api.correct(az_deg=0, el_deg=10)  # in the standard atmosphere
    ok(api.weather(**MILD | {"dew_point_c": 9}))
    needed = api.correct(az_deg=0, el_deg=10)
    offset = needed["delta_el_arcsec"] - applied["delta_el_arcsec"]
    assert offset > 10
    row = {"az_deg": 0, "el_deg": 10, "offset_el_arcsec": offset, "coefficient_set": installed}
    ok(api.observe([row | {"weather_reading": applied["weather_reading"]}] * 2))
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(0, abs=0.002)


def test_weather_is_looked_up_at_the_observations_time_and_stored_with_it(api):
    for hours, temperature in ((3, 13), (2, 12), (0, 10)):
        ok(api.weather(**MILD | {"temperature_c": temperature}, time=ago(hours=hours)))
    row = {"az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60}
    times = {"near": ago(minutes=119), "gap": ago(hours=1), "early": ago(hours=9)}
    rows = [row | {"id": name, "time": time} for name, time in times.items()]
    receipt = ok(api.observe([*rows, row | MILD | {"id": "own", "temperature_c": 20}]))
    assert {each["id"]: (each["weather"], round(each["air"]["temperature_c"], 2)) for each in stored(api)} == {
        "near": ("station", 12),
        "gap": ("stale", 12),
        "early": ("default", 9.75),
        "own": ("inline", 20),
    }
    assert ["gap" in receipt["warnings"][0], "early" in receipt["warnings"][1]] == [True, True]
    assert set(receipt["warnings"]) <= set(ok(api.fit(["P4"]))["warnings"])


def test_posting_again_changes_nothing_and_reusing_an_id_is_refused(api):
    rows = [row | {"id": f"scan/{n}", "time": "2026-01-01T00:00:00Z"} for n, row in enumerate(deltas(*sky_points(3)))]
    assert ok(api.observe(rows[:2]))["accepted"] == 2
    receipt = ok(api.observe([*rows, rows[2]]))
    assert (receipt["accepted"], receipt["duplicates"]) == (1, 3)
    before = stored(api)
    refused(api.observe([rows[0] | {"id": "new"}, rows[1] | {"delta_el_arcsec": 9}]), 409, "scan/1")
    assert stored(api) == before
    assert ok(api.get(f"{PATH}/observations/scan/1"))["posted"]["delta_el_arcsec"] == 0


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"receiver": "K"}, "L/prime"),
        ({"encoder_el_deg": 45}, "different forms"),
        ({"delta_el_arcsec": None}, "Nothing was measured"),
        ({"delta_el_arcsec": None, "offset_el_arcsec": 1}, "needs the coefficient_set"),
        ({"delta_el_arcsec": None, "offset_el_arcsec": 1, "coefficient_set": 9}, "coefficient_set 9"),
        ({"sigma_el_arcsec": 0}, "sigma_el_arcsec"),
        ({"sigma_dec_arcsec": 1}, "sigma_el_arcsec"),
        ({"az_deg": None}, "az_deg and el_deg"),
        ({"pressure_hpa": 920}, "temperature_c"),
        (MILD | {"pressure_hpa": 1013}, "sea level"),
        ({"time": None}, "time"),
        ({"id": "\ud800"}, "id"),
    ],
)
def test_one_bad_observation_stores_none_and_is_named(api, change, words):
    good = {"az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60}
    refused(api.observe([good, good | change]), 422, "observations[1]", words)
    assert stored(api) == []


def test_the_longest_page_arrives_whole(api):
    ok(api.observe([row | {"id": f"é{n}"} for n, row in enumerate(deltas(*sky_points(1001)))]))
    page = ok(api.get(f"{PATH}/observations", limit=1000))
    assert ([each["id"] for each in page["items"]], page["next_cursor"]) == ([f"é{n}" for n in range(1000, 0, -1)], 2)


def test_lists_are_paged_and_filtered(api):
    ok(api.observe(deltas(*sky_points(5)), run="one"))
    ok(api.observe([row | L for row in deltas(*sky_points(2))], run="two"))
    first = ok(api.get(f"{PATH}/observations", limit=4))
    rest = ok(api.get(f"{PATH}/observations", limit=4, cursor=first["next_cursor"]))
    assert first["items"] + rest["items"] == stored(api)
    assert (len(rest["items"]), rest["next_cursor"]) == (3, None)
    assert len(stored(api, receiver="L")) == len(stored(api, run="two")) == 2
    assert [(each["run"], each["observations"]) for each in ok(api.get(f"{PATH}/runs"))["items"]] == [
        ("two", 2),
        ("one", 5),
    ]
    refused(api.get(f"{PATH}/observations", receiver="K"), 404, "L/prime")


def test_a_fit_is_kept_and_its_proposal_shows_each_change_in_sigmas(api):
    api.install({"P4": 10}, refraction=NO_REFRACTION)
    ok(api.observe(deltas([0, 90, 180, 270], 45, None, [12, 14, 12, 14])))
    report = ok(api.fit(["P4"]))
    assert ok(api.get(f"{PATH}/fits/{report['fit_id']}")) == report
    assert ok(api.get(f"{PATH}/fits"))["items"][0]["proposal_id"] == report["proposal_id"]
    assert report["refraction"]["method"] == "none"
    term = ok(api.get(f"/v1/proposals/{report['proposal_id']}"))["changes"][0]["terms"]["von-hoerner:P4"]
    assert (term["old"], term["new"], term["change_sigmas"]) == approx((10, 13, 3 * np.sqrt(3)))


def test_a_fit_with_nothing_to_fit_says_why(api):
    refused(api.fit(), 422, "no observations")
    ok(api.observe(deltas(*sky_points(9))))
    refused(api.fit(runs=["night", "nihgt"]), 422, "no run nihgt", "night")
    refused(api.fit(["P10"]), 422, "P10", "P9")
    refused(api.post(f"{PATH}/fits", **X), 422, "model")


def test_a_fit_that_takes_too_long_is_stopped_and_changes_nothing(start_api):
    api = start_api("[fits]\ntimeout_s = 0.01")
    ok(api.observe(deltas(*sky_points(9))))
    refused(api.fit(), 503, "timeout_s")
    assert ok(api.get("/v1/proposals"))["items"] == []


def test_weather_that_arrived_late_was_not_what_the_telescope_was_corrected_with(api):
    installed = api.install({})
    ok(api.weather(**MILD, time=ago(hours=1)))
    applied, then = api.correct(az_deg=0, el_deg=10), ago(seconds=0)
    ok(api.weather(**MILD | {"dew_point_c": 9}, time=ago(seconds=30)))
    offset = api.correct(az_deg=0, el_deg=10)["delta_el_arcsec"] - applied["delta_el_arcsec"]
    ok(
        api.observe(
            [{"az_deg": 0, "el_deg": 10, "offset_el_arcsec": offset, "coefficient_set": installed, "time": then}] * 2
        )
    )
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(0, abs=0.002)


def test_a_large_upload_follows_the_same_rules_in_its_own_process(api):
    installed = api.install({"P4": 5}, refraction=NO_REFRACTION)
    rows = [
        {"az_deg": az, "el_deg": el, "offset_el_arcsec": 1, "coefficient_set": installed}
        for az, el in zip(*sky_points(1000), strict=True)
    ]
    refused(api.observe([*rows, rows[0] | {"el_deg": 91}]), 422, "observations[1000].el_deg")
    refused(api.observe(rows, "dosh"), 404, "dish")
    assert ok(api.observe(rows))["accepted"] == 1000
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(6)
