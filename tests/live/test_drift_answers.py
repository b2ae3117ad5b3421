"""Every way of asking gives the same drift and sensors, and the three pins give them again."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from pointd.client import Client, Follower
from pointd.live.drift_log import DriftLog
from pointd.pointing.coefficients import MOST_SENSORS
from tests.compatibility import release
from tests.following import (
    DRIFT,
    FIRST_GAIN,
    HERE,
    PATH,
    SENSORS,
    STILL,
    act,
    along,
    followed,
    pins,
    push,
    scan,
    timeless,
)
from tests.support import (
    MILD,
    NO_REFRACTION,
    PATIENCE_S,
    L,
    X,
    eventually,
    missing,
    ok,
    on_postgres,
    refused,
    server_process,
)

XC = tuple(X.values())
TERMS = {"P4": 5, "P4*yoke_c": 0.5, "P7*air_c": 0.1, "P1*sun_up": 3}
TABLE = "az_deg,delta_el_arcsec,tilt_arcsec\n0,0,1\n100,4,-1\n200,-2,0\n"


def moving(api, drift=STILL):
    """With all that can vary: a thermal drift, a sensor, the air, the Sun and a table."""
    followed(api, drift | {"thermal_arcsec": 1}, TERMS, refraction={"method": "ray-trace"})
    ok(api.approve(ok(api.http.post(f"{PATH}/azimuth-table", content=TABLE, headers=api.headers("operator")))))
    ok(api.weather(**MILD))
    ok(push(api, yoke_c=4.2))
    api.wait_until_weather_is_stored()
    ok(api.observe([HERE | pins(api.correct(**HERE)) | {"offset_el_arcsec": 4, "offset_cross_el_arcsec": -3}]))
    return api


def move_on(api):
    ok(push(api, yoke_c=4.25))
    ok(api.weather(**MILD | {"temperature_c": 10.2}))
    scan(api, 0, 0, times=3)
    ok(api.post(f"{PATH}/local-offsets", **X, along_arcsec=1))


def forget(api):
    api.service.live.update(lambda snapshot: replace(snapshot, drift_log=DriftLog()))


@pytest.mark.parametrize("old", [False, True], ids=["in memory", "from the database"])
def test_the_pins_give_the_same_answer_by_every_route(start_api, old):
    api = moving(start_api(SENSORS), DRIFT | {"fast_s": 30})
    first = api.correct(**HERE)
    assert first["drift_along_arcsec"] > 0.5
    move_on(api)
    now = api.correct(**HERE)["weather_reading"]
    eventually(lambda: api.correct(**HERE)["weather_reading"] != now)  # a second has passed
    numbers = [name for name in first if name.endswith("_arcsec") and not name.startswith("local")]

    def asked(call):
        forget(api) if old else None
        return ok(call())

    assert timeless(asked(lambda: api.get(f"{PATH}/correction", **X, **HERE, **pins(first)))) == timeless(first)
    for count in (1, 40_000):
        track = {name: [value] * count for name, value in HERE.items()}
        answer = asked(lambda track=track: api.post(f"{PATH}/corrections", **X, **track, **pins(first)))
        assert [answer[name][-1] for name in numbers] == approx([first[name] for name in numbers], abs=1e-9)
    each = {name: [value] for name, value in pins(first).items()}
    answer = asked(lambda: api.post("/v1/corrections", telescopes=["dish"], **X, **HERE, **each))
    assert [answer[name][0] for name in numbers] == approx([first[name] for name in numbers], abs=0.001)
    encoders = {name: first[name] for name in ("encoder_az_deg", "encoder_el_deg")}
    back = asked(lambda: api.get(f"{PATH}/target", **X, **encoders, **pins(first)))
    assert (back["az_deg"], back["el_deg"]) == approx((120, 35), abs=1e-3 / 3600)
    assert back["drift_along_arcsec"] == approx(first["drift_along_arcsec"], abs=1e-6)

    asked(lambda: api.observe([HERE | pins(first) | {"id": "z", "offset_el_arcsec": 0}]))
    exported = api.get(f"{PATH}/observation-file", format="json").json()["observations"][-1]
    assert (exported["encoder_el_deg"], exported["sensors"]) == (
        approx(first["encoder_el_deg"], abs=1e-10),
        {"yoke_c": 4.25},
    )


def test_under_another_set_or_receiver_only_the_weather_of_a_pin_applies(start_api):
    api = moving(start_api(SENSORS))
    first = api.correct(**HERE)
    reading = first["weather_reading"].partition(".")[0]
    api.install({"P4": 1}, **L)
    followed(api, coefficients={"P4": 1}, refraction={"method": "ray-trace"}, from_scratch=True)
    ok(api.weather(**MILD | {"temperature_c": 10.2}))
    for which in (X, L):
        answer = api.correct(**HERE, **which, weather_reading=first["weather_reading"])
        assert answer["delta_el_arcsec"] == approx(along(api, **which, weather_reading=reading))
        assert (answer["drift_along_arcsec"], answer["weather_reading"].partition(".")[0]) == (0, reading)
    assert timeless(api.correct(**HERE, **pins(first))) == timeless(first)
    for damaged in (first["weather_reading"][:-2], f"{reading}.", f"default.{first['weather_reading'][-30:]}", "é.é"):
        refused(api.get(f"{PATH}/correction", **X, **HERE, weather_reading=damaged), 404, "copy it whole")


def test_a_pin_fits_what_released_clients_allow_with_the_most_sensors(start_api):
    names = [f"s{n}" for n in range(MOST_SENSORS + 1)]
    api = start_api("".join(f"[telescopes.dish.sensors.{name}]\n" for name in names))
    refused(api.propose({f"P4*{name}": 1 for name in names}), 422, "at most 20 sensors")
    followed(api, STILL | {"thermal_arcsec": 1}, {f"P4*{name}": 1 for name in names[1:]})
    ok(api.weather(**MILD))
    values = np.random.default_rng(0).normal(0, 10.0 ** np.linspace(-9, 2, len(names)))
    ok(push(api, **dict(zip(names, values.tolist(), strict=True))))
    first = api.correct(**HERE)
    assert len(first["weather_reading"]) <= 200
    assert first["delta_el_arcsec"] == approx(values[1:].sum(), rel=1e-6)
    assert timeless(api.correct(**HERE, **pins(first))) == timeless(first)


def test_an_array_and_a_trajectory_show_the_drift_of_each_and_zero_where_it_is_off(api):
    followed(api)
    api.install({}, "coast", refraction=NO_REFRACTION)
    scan(api, 4)
    answer = ok(api.post("/v1/corrections", telescopes=["coast", "dish", "south"], **X, **HERE))
    assert answer["drift_along_arcsec"] == [0, approx(4 * FIRST_GAIN, abs=1e-3), None]
    assert [bool(each) for each in answer["expected_error_arcsec"]] == [False, True, False]
    answer = ok(api.post("/v1/telescopes/coast/corrections", **X, az_deg=[1, 2], el_deg=[30, 40]))
    assert (answer["drift_cross_arcsec"], answer["expected_error_arcsec"]) == ([0, 0], [None, None])


def test_the_follower_gives_the_servers_answers_and_holds_them_for_a_scan(start_api, tmp_path):
    api, rng = moving(start_api(SENSORS), DRIFT | {"max_arcsec": 3}), np.random.default_rng(0)
    track = {"az_deg": rng.uniform(-270, 450, 200), "el_deg": rng.uniform(5, 90, 200), "flipped": rng.random(200) < 0.3}
    settings = {"interval_s": 0.05, "timeout_s": PATIENCE_S, "cache": tmp_path / "cache.json"}
    with (
        Follower(api.url, api.tokens["control"], "dish", **settings) as follower,
        Client(api.url, api.tokens["control"], timeout_s=PATIENCE_S) as client,
    ):
        held = follower.held()
        first = held.correction(*XC, **HERE)
        for change in (lambda _: None, move_on, lambda _: scan(api, 9), lambda _: ok(act(api, "hold"))):
            change(api)
            eventually(
                lambda: follower.correction(*XC, **HERE).weather_reading == api.correct(**HERE)["weather_reading"]
            )
            local = follower.trajectory(*XC, **track)
            remote = client.trajectory("dish", *XC, pin=local, **track)
            for name in ("delta_el_arcsec", "delta_az_arcsec", "drift_cross_arcsec", "expected_error_arcsec"):
                assert getattr(local, name) == approx(getattr(remote, name), abs=1e-6)
            assert local.flags == remote.flags
        assert "drift_at_bound" in first.flags
        assert timeless(dict(held.correction(*XC, **HERE))) == timeless(dict(first))
        assert client.drift("dish", *XC, tolerance_arcsec=0.1, **HERE).next_scan_due_s == 0


_RELEASED_FOLLOWER = """
import sys
from pointd.client import Client, Follower
from pointd.errors import PointdError
for name in ("dish", "coast"):
    try:
        with Follower(*sys.argv[1:], name, timeout_s=60) as follower:
            print(follower.correction("X", "cassegrain", az_deg=120.0, el_deg=35.0).delta_el_arcsec)
    except PointdError as error:
        print(error)
with Client(*sys.argv[1:], timeout_s=60) as client:
    first = client.correction("dish", "X", "cassegrain", az_deg=120.0, el_deg=35.0)
    again = client.correction("dish", "X", "cassegrain", az_deg=120.0, el_deg=35.0, pin=first)
    print(first.delta_el_arcsec == again.delta_el_arcsec)
"""


def test_the_first_follower_is_refused_only_for_a_telescope_that_it_cannot_compute(start_api, tmp_path):
    if (environment := release.unpack("7a88440", tmp_path)) is None:
        missing("the repository's history")
    api = moving(start_api(SENSORS))
    api.install({"P4": 36}, "coast", refraction=NO_REFRACTION)
    dish, coast, pinned = release.run(
        environment, "-c", _RELEASED_FOLLOWER, api.url, api.tokens["control"]
    ).splitlines()
    assert ("upgrade its pointd" in dish, float(coast), pinned) == (True, approx(36), "True")


@pytest.mark.parametrize("needing", [{"drift": DRIFT}, {"coefficients": {"P4*sun_up": 1}}])
def test_format_1_comes_back_once_no_active_set_needs_more(api, needing):
    def format_sent(**headers):
        return api.http.get(f"{PATH}/snapshot", headers=api.headers("control") | headers)

    api.install({"P4": 1})
    ok(api.weather(**MILD))
    assert ok(format_sent(**{"Pointd-Snapshot-Format": "2"}))["format"] == 1
    api.install(**{"coefficients": {}} | needing)
    refused(format_sent(), 409, "format 2")
    assert ok(format_sent(**{"Pointd-Snapshot-Format": "7"}))["format"] == 2
    ok(api.approve(ok(api.post(f"{PATH}/rollbacks", **X))))
    assert ok(format_sent())["format"] == 1


@on_postgres
def test_replicas_that_take_scans_at_once_agree_and_lose_none(make_site):
    site = make_site(SENSORS)
    with server_process(*site) as one, server_process(*site) as other, ThreadPoolExecutor(4) as pool:
        followed(one, coefficients={"P4*yoke_c": 1})
        list(pool.map(lambda n: scan((one, other)[n % 2], 4, seconds_ago=n % 3), range(12)))
        first = one.correct(**HERE)
        assert timeless(other.correct(**HERE, **pins(first))) == timeless(first)
        ok(push(other, yoke_c=2))
        for api in (one, other):
            eventually(lambda api=api: along(api) == approx(2 + 4 * 156 / (156 + 1.3**2), abs=1e-3))
