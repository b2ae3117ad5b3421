"""Faults that other pointing software has had, each with its right answer."""

import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import numpy as np
import pytest
from pytest import approx

from pointd.formats.text import sexagesimal
from tests.support import (
    MILD,
    NO_REFRACTION,
    PATIENCE_S,
    STANDARD,
    L,
    X,
    ago,
    deltas,
    eventually,
    ok,
    on_sqlite,
    refused,
    sky_points,
)

NAN, INF = float("nan"), float("inf")


@pytest.fixture
def coast(api):
    """Standard weather at sea level, 21 cm, and 30″ of collimation."""
    ok(api.weather("beach", **STANDARD))
    api.install({"P5": 30, "P1": 10}, "coast", **L)
    return api


def trajectory(api, el):
    return ok(api.post("/v1/telescopes/coast/corrections", **L, az_deg=[40] * len(el), el_deg=list(el)))


def test_01_what_is_not_a_number_is_refused_by_name(coast):
    for bad in (NAN, INF, -INF):
        refused(coast.get("/v1/telescopes/coast/correction", **L, az_deg=0, el_deg=bad), 422, "el_deg")
        refused(
            coast.get("/v1/telescopes/coast/target", **L, encoder_az_deg=0, encoder_el_deg=bad), 422, "encoder_el_deg"
        )
        refused(coast.post("/v1/telescopes/coast/corrections", **L, az_deg=[0, 0], el_deg=[5, bad]), 422, "el_deg[1]")
        refused(coast.weather("beach", **STANDARD | {"pressure_hpa": bad}), 422, "pressure_hpa")
        refused(coast.propose({"P1": bad}), 422, "P1")
        refused(coast.observe(deltas([1], [bad])), 422, "observations[0].el_deg")


def test_02_an_answer_does_not_depend_on_its_neighbours(coast):
    alone, batch = coast.correct("coast", **L, az_deg=40, el_deg=9), trajectory(coast, [-1, 0, 1, 3, 9, 90])
    for name in ("delta_az_arcsec", "delta_el_arcsec", "refraction_arcsec"):
        assert batch[name][4] == approx(alone[name], abs=1e-6)


def test_03_two_degrees_reverses(coast):
    there = coast.correct("coast", **L, az_deg=40, el_deg=2)
    encoder = {name: there[name] for name in ("encoder_az_deg", "encoder_el_deg")}
    back = ok(coast.get("/v1/telescopes/coast/target", **L, **encoder))
    assert (back["az_deg"], back["el_deg"]) == approx((40, 2), abs=0.001 / 3600)


def test_04_refraction_is_tame_through_the_horizon(coast):
    el = np.linspace(-6, 5, 1101)
    answer = trajectory(coast, el)
    refraction = np.array(answer["refraction_arcsec"])
    assert 0 < refraction.min() < refraction.max() < 1.5 * 3600
    assert np.abs(np.diff(refraction)).max() < 0.01 * 3600
    assert ["below_horizon" in flags for flags in answer["flags"]] == list(el + refraction / 3600 < 0)


def test_05_the_zenith_is_finite_and_flagged(coast):
    answer = trajectory(coast, [89.999999, 90])
    assert np.abs(answer["delta_az_arcsec"]).max() < 8 * 3600
    assert answer["refraction_arcsec"] == approx([0, 0], abs=1e-5)
    assert answer["flags"] == [["near_zenith"]] * 2


@pytest.mark.parametrize(
    ("wrong", "hint"),
    [
        ({"temperature_c": 288.15}, "kelvin"),
        ({"temperature_c": 75}, "°F"),
        ({"pressure_hpa": 100}, "kPa"),
        ({"pressure_hpa": 100000}, " Pa "),
        ({"pressure_hpa": 29.9}, "inHg"),
        ({"dew_point_c": 25, "relative_humidity_pct": None}, "°F"),
        ({"pressure_hpa": 0, "temperature_c": 0, "relative_humidity_pct": 0}, "pressure_hpa"),
    ],
)
def test_06_weather_in_the_wrong_unit_is_refused_and_the_last_good_stays(coast, wrong, hint):
    before = coast.correct("coast", **L, az_deg=0, el_deg=10)
    refused(coast.weather("beach", **STANDARD | wrong), 422, next(iter(wrong)), hint)
    after = coast.correct("coast", **L, az_deg=0, el_deg=10)
    assert (after["weather_reading"], after["delta_el_arcsec"]) == (
        before["weather_reading"],
        before["delta_el_arcsec"],
    )


def test_07_the_south_pole_refracts_by_48_84(api):
    ok(api.weather("ice", pressure_hpa=681, temperature_c=-50, dew_point_c=-54.3))
    api.install({}, "pole")
    assert api.correct("pole", az_deg=0, el_deg=45)["refraction_arcsec"] == approx(48.84, abs=0.005)


def test_08_an_error_is_not_a_variance(api):
    ok(api.observe(deltas(*sky_points(100), None, np.random.default_rng(0).normal(5, 2, 100), sigma_el_arcsec=2)))
    assert ok(api.fit(["P4"]))["terms"]["P4"]["sigma"] == approx(0.2, abs=0.03)


def test_09_a_point_near_the_zenith_weighs_as_it_does_on_the_sky(api):
    high = {"az_deg": 10, "el_deg": 89.5, "encoder_az_deg": 10 + 114.593 / 3600, "refracted": True}
    ok(api.observe([*deltas(*sky_points(9), 0.0, None), high]))
    assert ok(api.fit(["P5"]))["terms"]["P5"]["value"] == approx(0.1, abs=1e-4)


def test_10_one_elevation_cannot_give_all_terms(api):
    ok(api.observe(deltas(np.arange(0, 360, 10), 45)))
    refused(api.fit(), 422, "P3, P5 and P6 cannot be told apart", "P4, P7 and P8 cannot be told apart")
    assert ok(api.get("/v1/proposals"))["items"] == []


def test_11_a_fit_leaves_unfitted_terms_and_the_active_set_alone(api):
    active = api.install({"P7": 300}, refraction=NO_REFRACTION)
    az, el = sky_points(20)
    ok(api.observe(deltas(az, el, 6 * np.cos(np.radians(el)), 4 + 300 * np.cos(np.radians(el)))))
    (change,) = ok(api.get(f"/v1/proposals/{ok(api.fit(['P4', 'P6']))['proposal_id']}"))["changes"]
    assert change["coefficients"]["values"] == approx({"von-hoerner:P7": 300, "von-hoerner:P4": 4, "von-hoerner:P6": 6})
    answer = api.correct(az_deg=0, el_deg=60)
    assert (answer["coefficient_set"], answer["delta_el_arcsec"]) == (active, approx(150))


@pytest.mark.parametrize("telescope", ["dish", "south"])
def test_12_azimuth_differences_wrap(api, telescope):
    across_north = {"az_deg": 359.999, "encoder_az_deg": 0.001, "refracted": True}
    ok(api.observe([across_north | {"el_deg": el} for el in (20, 50)], telescope))
    report = ok(api.fit(["P6"], telescope))
    assert report["terms"]["P6"]["value"] == approx(7.2)
    ok(api.approve(report))
    assert api.correct(telescope, az_deg=359.999, el_deg=20)["encoder_az_deg"] == approx(360.001)


def test_13_minus_zero_degrees_is_negative():
    assert sexagesimal("-0", "06", "39.6") * 3600 == approx(-399.6)
    assert sexagesimal("-00", "48", "43.5") * 3600 == approx(-2923.5)


@pytest.mark.parametrize(("telescope", "terms"), [("dish", {"AN": 40, "CA": 25}), ("polar", {"MA": 40, "CH": 25})])
def test_14_either_frame_gives_the_same_correction(api, telescope, terms):
    ok(api.weather(**MILD))
    api.install(terms, telescope, "tpoint")
    az, el, latitude = np.radians([110, 10, 38.4378])
    dec = np.arcsin(np.sin(el) * np.sin(latitude) + np.cos(el) * np.cos(latitude) * np.cos(az))
    ha = np.arctan2(
        -np.sin(az) * np.cos(el), np.sin(el) * np.cos(latitude) - np.cos(el) * np.cos(az) * np.sin(latitude)
    )
    horizontal = api.correct(telescope, az_deg=110, el_deg=10)
    equatorial = api.correct(telescope, ha_deg=np.degrees(ha), dec_deg=np.degrees(dec))
    for name in (name for name in horizontal if name.endswith(("_arcsec", "_deg"))):
        assert equatorial[name] == approx(horizontal[name], abs=1e-6)


def test_15_no_set_is_an_error_that_lists_what_exists(api):
    api.install({"P4": 1})
    at = {"az_deg": 0, "el_deg": 45}
    refused(
        api.get("/v1/telescopes/dish/correction", receiver="K", focus="prime", **at), 404, "X/cassegrain", "L/prime"
    )
    refused(api.get("/v1/telescopes/dish/correction", **L, **at), 404, "no approved", "X/cassegrain")
    refused(api.get("/v1/telescopes/dosh/correction", **X, **at), 404, "dish, polar")


def test_16_offsets_get_back_the_set_that_they_were_measured_under(api):
    ok(api.weather(**MILD))
    sets = [api.install({"P4": value, "P5": -value}) for value in (1, 2, 30, 400)]
    offsets = {"offset_cross_el_arcsec": -2, "offset_el_arcsec": 3, "coefficient_set": sets[2]}
    ok(api.observe([{"az_deg": az, "el_deg": el, **offsets} for az, el in zip(*sky_points(5), strict=True)]))
    terms = ok(api.fit(["P4", "P5"]))["terms"]
    assert (terms["P4"]["value"], terms["P5"]["value"]) == approx((33, -32), abs=0.001)


def test_17_a_stalled_station_is_flagged_with_its_age(api):
    api.install({})
    ok(api.weather(**MILD, time=ago(hours=2)))
    answer = api.correct(az_deg=0, el_deg=45 - 61.4 / 3600)
    assert (answer["flags"], answer["weather_age_s"]) == (["weather_stale"], approx(7200, abs=60))
    assert answer["weather_reading"] != "default"


@on_sqlite
@pytest.mark.real_waits
def test_17_corrections_and_weather_go_on_while_the_database_is_stalled(api, monkeypatch):
    installed, may_give_up, gives_up_at = api.install({"P4": 5}), Event(), api.service.database.writer_gives_up_at
    # However long the corrections take, the writers are still stuck when they are over.
    monkeypatch.setattr(
        api.service.database,
        "writer_gives_up_at",
        lambda since: gives_up_at(since) if may_give_up.is_set() else min(time.monotonic() + 0.5, since + PATIENCE_S),
    )
    with closing(sqlite3.connect(api.config_path.with_name("pointd.db"))) as other, ThreadPoolExecutor(51) as pool:
        other.execute("BEGIN EXCLUSIVE")
        weather = pool.submit(api.weather, **MILD)
        eventually(lambda: api.correct(az_deg=0, el_deg=45)["weather_reading"] != "default")
        # More stuck writers than the server has threads.
        writers = [pool.submit(api.observe, deltas([1], [45])) for _ in range(50)]
        for _ in range(20):
            answer = api.correct(az_deg=0, el_deg=45, coefficient_set=installed)
            ok(api.post("/v1/telescopes/dish/corrections", **X, az_deg=[0], el_deg=[45]))
        assert not any(each.done() for each in writers)
        may_give_up.set()
        assert 0 <= answer["weather_age_s"] < 60
        assert (ok(weather.result())["in_effect"], ok(weather.result())["stored"]) == (True, False)
        while not (given_up := [each for each in writers if each.done()]):
            api.correct(az_deg=0, el_deg=45)
        refused(given_up[0].result(), 503, "database")
        other.rollback()
    eventually(lambda: ok(api.get("/v1/weather/tower/readings"))["items"])
