import tomllib
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import numpy as np
from pytest import approx

from pointd.atmosphere import Air
from pointd.config import Config
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import Pins, Snapshot
from pointd.live.weather_readings import Reading
from pointd.pointing import CoefficientSet
from tests.support import CONFIG, MILD, NO_REFRACTION, L, X, ago, deltas, eventually, ok, refused, sky_points

PATH = "/v1/telescopes/dish"
ALWAYS = {"delta_az_arcsec", "delta_el_arcsec", "delta_cross_el_arcsec", "encoder_az_deg", "encoder_el_deg"}
ALWAYS |= {"refraction_arcsec", "coefficient_set", "weather_reading", "weather_age_s", "local_offset", "flags"}
ALWAYS |= {"local_offset_cross_arcsec", "local_offset_along_arcsec"}
ALWAYS |= {"drift_cross_arcsec", "drift_along_arcsec", "expected_error_arcsec"}
EQUATORIAL = {"delta_ha_arcsec", "delta_dec_arcsec", "delta_cross_dec_arcsec", "encoder_ha_deg", "encoder_dec_deg"}


def test_an_answer_has_the_documented_fields(api):
    api.install({"P4": 10, "P5": 20}, refraction=NO_REFRACTION)
    api.install({}, "polar", "tpoint")
    answer = api.correct(az_deg=-30, el_deg=60)
    assert set(answer) == ALWAYS
    assert (answer["delta_az_arcsec"], answer["delta_el_arcsec"]) == approx((40, 10))
    assert answer["encoder_az_deg"] == approx(-30 + 40 / 3600)
    assert (answer["flags"], answer["weather_age_s"], answer["local_offset"]) == (["weather_default"], None, None)
    assert set(api.correct(ha_deg=0, dec_deg=10)) == ALWAYS | EQUATORIAL
    assert set(api.correct("polar", az_deg=0, el_deg=10)) == ALWAYS | EQUATORIAL


def test_each_configuration_has_its_own_set(api):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    api.install({"P4": 2}, refraction=NO_REFRACTION, **L)
    assert [api.correct(**which, az_deg=0, el_deg=9)["delta_el_arcsec"] for which in (X, L)] == approx([1, 2])


def test_a_trajectory_takes_a_flip_for_each_point(api):
    api.install({"P7": 100}, refraction=NO_REFRACTION)
    answer = ok(api.post(f"{PATH}/corrections", **X, az_deg=[10, 10], el_deg=[60, 60], flipped=[False, True]))
    assert answer["delta_el_arcsec"] == approx([50, -50])
    back = ok(api.get(f"{PATH}/target", **X, encoder_az_deg=190, encoder_el_deg=answer["encoder_el_deg"][1]))
    assert (back["az_deg"], back["el_deg"], back["flipped"]) == (approx(10), approx(60), True)


def test_pins_reproduce_an_answer_after_the_set_and_the_weather_have_changed(api):
    api.install({"P4": 10})
    answers = [api.correct(az_deg=0, el_deg=10)]
    ok(api.weather(**MILD, time=ago(days=3)))
    answers.append(api.correct(az_deg=0, el_deg=10))
    api.install({"P4": 20})
    ok(api.weather(**MILD | {"dew_point_c": 9}))
    for old in answers:
        pins = {name: old[name] for name in ("coefficient_set", "weather_reading")}
        again = api.correct(az_deg=0, el_deg=10, **pins)
        assert again | {"weather_age_s": 0} == old | {"weather_age_s": 0}
        assert api.correct(az_deg=0, el_deg=10)["delta_el_arcsec"] > old["delta_el_arcsec"] + 10


def test_a_scans_pinned_weather_is_not_traced_again_however_long_it_lasts():
    config, key = Config.parse(tomllib.loads(CONFIG)), ConfigurationKey("dish", *X.values())
    snapshot = Snapshot(config, config).with_sets(
        [InstalledSet(1, key, 1, "altaz", CoefficientSet(), datetime.now(UTC), PhysicalSettings.of(config, *key))]
    )
    first, *later = (Reading("tower", datetime.now(UTC), Air(920, n / 100, 5)) for n in range(1100))
    snapshot = snapshot.with_reading(first)
    traced = snapshot.serving(key).refractions
    for reading in later:
        snapshot = snapshot.with_reading(reading)
        assert snapshot.serving(key, Pins(weather_reading=first.id)).refractions[0].curve is traced[0].curve
    assert snapshot.recent_curves.get((1, later[0].id)) is None


def test_a_pin_that_is_not_this_telescopes_is_refused(api):
    api.install({})
    other_set = api.install({}, **L)
    reading = ok(api.weather("ice", pressure_hpa=681, temperature_c=-50, dew_point_c=-54))["weather_reading"]
    own = ok(api.weather(**MILD))["weather_reading"]
    for pin in (
        {"coefficient_set": other_set},
        {"weather_reading": reading},
        {"weather_reading": own[:-1]},
        {"weather_reading": "né"},
        {"local_offset": 1},
    ):
        refused(api.get(f"{PATH}/correction", **X, az_deg=0, el_deg=10, **pin), 404, *pin)


def test_a_bad_question_names_what_is_wrong(api):
    api.install({})
    refused(api.get(f"{PATH}/correction", **X, az_deg=0, el_deg=10, fliped=True), 422, "Did you mean flipped?")
    refused(api.get(f"{PATH}/correction", **X, az_deg=0), 422, "az_deg and el_deg")
    refused(api.get(f"{PATH}/correction", **X, az_deg=0, el_deg=1, ha_deg=0, dec_deg=1), 422, "either")
    refused(api.get(f"{PATH}/correction", **X, az_deg="east", el_deg=1), 422, "az_deg is 'east'")
    refused(api.get(f"{PATH}/correction", **X, az_deg=[0, 9], el_deg=1), 422, "'az_deg' is given more than once")
    refused(api.get(f"{PATH}/correction", az_deg=0, el_deg=1), 422, "receiver is missing")
    refused(api.post(f"{PATH}/corrections", **X, az_deg=[1, 2], el_deg=[1]), 422, "equally long")
    refused(api.post(f"{PATH}/corrections", **X, az_deg=[1, 2], el_deg=[1, 2], flipped=[True]), 422, "equally long")
    refused(api.post(f"{PATH}/corrections", **X, az_deg=[True], el_deg=[1]), 422, "az_deg[0]")
    refused(api.post(f"{PATH}/corrections", **X, az_deg=[0] * 100_001, el_deg=[1]), 422, "100000")
    refused(api.get("/v1/nothing"), 404, "/openapi.json")


def test_a_body_that_is_not_json_says_so(api):
    def post(content, kind):
        return api.http.post(
            "/v1/weather/tower", content=content, headers=api.headers("weather") | {"Content-Type": kind}
        )

    refused(post("{oops", "application/json"), 422, "not valid JSON")
    refused(post("{}", "application/x-www-form-urlencoded"), 422, "Content-Type: application/json")
    refused(post((b" " * 2**20 for _ in range(65)), "application/json"), 413, "1 MiB")


def test_across_installations_and_a_fit_every_answer_is_wholly_of_one_set(api):
    ok(api.observe(deltas(*sky_points(50))))
    values = {api.install({"P4": 0, "P6": 0}, refraction=NO_REFRACTION): 0}
    answers = []

    def install_until_served(value):
        installed = api.install({"P4": value, "P6": value})
        eventually(lambda: answers and answers[-1]["coefficient_set"] == installed)
        return installed

    with ThreadPoolExecutor() as pool:
        fitting = pool.submit(api.fit)
        installs = pool.submit(lambda: {install_until_served(n): n for n in range(1, 6)})
        while not (fitting.done() and installs.done()):
            answers.append(api.correct(az_deg=0, el_deg=45))
    ok(fitting.result())
    values |= installs.result()
    assert len({each["coefficient_set"] for each in answers}) > 1
    for each in answers:
        assert np.allclose([each["delta_az_arcsec"], each["delta_el_arcsec"]], values[each["coefficient_set"]])


def test_metrics_count_requests_and_show_the_weathers_age(api):
    installed = api.install({})
    api.correct(az_deg=0, el_deg=45)
    text = api.get("/metrics").text
    assert 'pointd_request_seconds_count{route="correction",status="200"} 1.0' in text
    assert 'pointd_weather_age_seconds{station="tower"} +Inf' in text
    assert f'pointd_active_set{{focus="cassegrain",receiver="X",telescope="dish"}} {installed}.0' in text
