"""Sensors, the Sun and the azimuth table on a server."""

import csv
import io
import json
from datetime import UTC, datetime

import ephem
import numpy as np
import pytest
from pytest import approx

from pointd.config import Config
from pointd.errors import InputError
from pointd.maths import SCALAR
from pointd.tracking.varying import SensorValue
from tests.following import HERE, PATH, SENSORS, along, push
from tests.support import (
    LATITUDE,
    MILD,
    NO_REFRACTION,
    L,
    X,
    ago,
    deltas,
    failed,
    ok,
    on_both,
    printed,
    refused,
    serving,
    sky_points,
)


@pytest.fixture
def api(start_api):
    return start_api(SENSORS)


def flags(api):
    return [each for each in api.correct(**HERE)["flags"] if each.startswith("sensor")]


def test_a_term_follows_its_sensor_and_a_refused_value_keeps_the_last_good_one(api):
    api.install({"P4": 1, "P4*yoke_c": 0.5}, refraction=NO_REFRACTION)
    assert (along(api), flags(api)) == (approx(1), ["sensor_stale"])
    assert 'pointd_sensor_stale{sensor="yoke_c",telescope="dish"} 1.0' in api.get("/metrics").text
    ok(push(api, time=ago(hours=2), yoke_c=-4))
    assert (along(api), flags(api)) == (approx(-1), ["sensor_stale"])
    ok(push(api, "operator", yoke_c=4.2))
    assert (along(api), flags(api)) == (approx(3.1, abs=1e-9), [])

    refused(push(api, yoke_c=61), 422, "outside its range")
    assert "over 0.1 a second" in ok(push(api, yoke_c=59, tilt=2))["refused"]["yoke_c"]
    ok(push(api, time=ago(hours=1), yoke_c=0))
    refused(push(api, "control", yoke_c=4), 403, "weather or operator")
    refused(push(api, yoke_c=4, yoke=4), 422, "no sensor yoke:", "Nothing was stored")
    refused(push(api, time=ago(hours=-1), yoke_c=4), 422, "ahead")
    for faulty in ({}, {"yoke_c": float("nan")}, {"yoke_c": "4"}, {"sun_up": 1}, {"air_c": 1}, {"tilt": 1e300}):
        refused(push(api, **faulty), 422)
    assert along(api) == approx(3.1)
    assert [(each["sensor"], each["value"]) for each in ok(api.get(f"{PATH}/sensors"))["items"]] == [
        ("yoke_c", 4.2),
        ("tilt", 2),
    ]


def test_a_value_from_before_the_clock_was_put_back_is_stale_and_gives_way(api):
    api.install({"P4*tilt": 1}, refraction=NO_REFRACTION)
    ahead = SensorValue(3.0, datetime.now(UTC).timestamp() + 3600, 3000)
    api.service.live.update(lambda snapshot: snapshot.with_sensors({"dish": {"tilt": ahead}}))
    assert (along(api), flags(api)) == (approx(3), ["sensor_stale"])
    ok(push(api, tilt=4))
    assert (along(api), flags(api)) == (approx(4), [])


@on_both
def test_the_last_value_survives_a_restart(make_site):
    site = make_site(SENSORS)
    with serving(*site) as api:
        api.install({"P4*tilt": 2}, refraction=NO_REFRACTION)
        ok(push(api, tilt=3))
        ok(push(api, time=ago(minutes=1), tilt=9))
    with serving(*site) as api:
        assert along(api) == approx(6)


def test_the_air_and_the_sun_need_no_configuration(api):
    api.install({"P4*air_c": 0.5}, refraction=NO_REFRACTION)
    assert (along(api), flags(api)) == (0, ["sensor_stale"])
    ok(api.weather(**MILD))
    assert (along(api), flags(api)) == (approx(5), [])

    api.install({"P4*sun_north": 1, "P4*sun_east": 3, "P4*sun_up": 9}, from_scratch=True)
    ready, site = api.service.live.snapshot.serving(("dish", *X.values())), ephem.Observer()
    site.lat, site.lon, site.pressure = str(LATITUDE), "-79.8361", 0
    for hour in range(0, 24, 3):
        site.date = time = datetime(2026, 6, 1, hour, tzinfo=UTC)
        sun = ephem.Sun(site)
        light = np.array([np.cos(sun.alt) * np.cos(sun.az), np.cos(sun.alt) * np.sin(sun.az), np.sin(sun.alt)])
        served = ready.inputs_at(time.timestamp()).model.deltas(SCALAR, 120.0, 35.0, False)[1]
        assert served == approx(light @ (1, 3, 9) * (sun.alt > 0), abs=5e-3)


def test_a_fit_takes_the_values_that_each_observation_stored_and_a_set_keeps_their_range(api):
    az, el = sky_points(30)
    yoke, times = np.linspace(2, 10, 30), [ago(hours=60 - 2 * n) for n in range(30)]
    for value, time in zip(yoke[2:20].tolist(), times[2:20], strict=True):
        ok(push(api, time=time, yoke_c=value))
    rows = deltas(
        az, el, 0.0, 3 + 0.5 * yoke + np.resize([0.01, -0.01], 30), time=times, id=[f"n{n}" for n in range(30)]
    )
    ok(
        api.observe(
            rows[:20] + [row | {"sensors": {"yoke_c": value}} for row, value in zip(rows[20:], yoke[20:], strict=True)]
        )
    )
    report = ok(api.fit(["P4", "P4*yoke_c"], refraction=NO_REFRACTION))
    assert (report["terms"]["P4"]["value"], report["terms"]["P4*yoke_c"]["value"]) == approx((3, 0.5), abs=0.02)
    assert report["terms"]["P4*yoke_c"]["unit"] == "arcsec/yoke_c"
    assert "Left out, for lack of a value of yoke_c: n0 and n1." in report["warnings"]
    assert report["sensor_ranges"] == {"yoke_c": approx([yoke[2], 10])}
    refused(api.fit(["P4*tilt"]), 422, "no observation has a value of tilt")
    exported = list(csv.DictReader(io.StringIO(api.get(f"{PATH}/observation-file").text)))
    assert [float(row["sensor_yoke_c"]) for row in exported[2:]] == approx(yoke[2:])

    ok(api.approve(report))
    assert ok(api.post(f"{PATH}/fits", **X, active_terms=True, trial=True))["terms"].keys() == report["terms"].keys()
    ok(push(api, yoke_c=12))
    assert (along(api), flags(api)) == (approx(9, abs=0.05), [])


def test_a_fitted_sensor_starts_in_the_middle_of_its_range_and_is_flagged_and_held_far_outside_it(api):
    tilt = np.linspace(2, 4, 20)
    rows = deltas(*sky_points(20), 0.0, 10 * tilt + np.resize([1e-3, -1e-3], 20))
    ok(api.observe([row | {"sensor_tilt": value} for row, value in zip(rows, tilt, strict=True)]))
    report = ok(api.fit(["P4*tilt"], refraction=NO_REFRACTION))
    assert ok(api.get(f"/v1/proposals/{report['proposal_id']}"))["largest_movement_arcsec"] == approx(40, abs=0.01)
    ok(api.approve(report))
    assert (along(api), flags(api)) == (approx(30, abs=0.01), ["sensor_stale"])
    for value, served, raised in ((4.9, 49, []), (6, 60, ["sensor_out_of_range"]), (1e9, 240, ["sensor_out_of_range"])):
        ok(push(api, tilt=value))
        assert (along(api), flags(api)) == (approx(served, abs=0.05), raised)

    written = ok(api.get(f"{PATH}/model-file", **X, format="tpoint"))
    assert "drops the term von-hoerner:P4*tilt (written as if tilt were always 3)" in written["warnings"][0]
    assert written["largest_difference_arcsec"] == approx(10, abs=0.01)


def test_a_typed_term_is_judged_over_its_sensors_range_and_a_faulty_one_is_refused(api):
    assert ok(api.propose({"P4*yoke_c": 2}))["largest_movement_arcsec"] == approx(120)
    assert "Nothing bounds the terms in tilt" in " ".join(ok(api.propose({"P4*tilt": 2}))["warnings"])
    for term, words in (
        ("P4*yoke", "no sensor yoke"),
        ("P9*tilt", "refraction scale"),
        ("P4*tilt*tilt", "name"),
        ("P4*", "name"),
    ):
        refused(api.propose({term: 1}), 422, words)


@pytest.mark.parametrize("sensors", [{"air_c": {}}, {"Yoke": {}}, {"a b": {}}, {"a": {"range": [2, 1]}}])
def test_a_faulty_sensor_is_refused_in_the_configuration(sensors):
    place = {"mount": "altaz", "latitude_deg": 0, "longitude_deg": 0, "height_m": 0}
    telescope = place | {"configurations": [X | {"wavelength_m": 1}], "sensors": sensors}
    with pytest.raises(InputError, match="sensor"):
        Config.parse({"telescopes": {"t": telescope}})


def test_an_azimuth_table_is_proposed_served_round_the_circle_exported_and_dropped(api, tmp_path):
    def propose(*words, telescope="dish"):
        return api.cli("operator", "proposals", "azimuth-table", "-t", telescope, *words)

    for which in (X, L):
        api.install({"P4": 1}, refraction=NO_REFRACTION, **which)
    (file := tmp_path / "track.csv").write_text(
        "Az (deg);delta_el_arcsec;tilt_arcsec\n370;2;8\n90;6;0\n-10;-2;4\n10;2;8\n"
    )
    proposal = json.loads(printed(propose(file, "-r", "X", "--json")))
    assert (len(proposal["changes"]), along(api, az_deg=90)) == (1, approx(1))
    ok(api.approve(proposal))
    az = [90, 50, 0, 360, -1e-20, 355, -5, 220]
    wanted = [7, 5, 1, 1, 1, 0, 0, 3]
    assert [along(api, az_deg=each) for each in az] == approx(wanted, abs=1e-6)
    assert ok(api.post(f"{PATH}/corrections", **X, az_deg=az, el_deg=[30] * 8))["delta_el_arcsec"] == approx(
        wanted, abs=1e-6
    )
    assert api.correct(az_deg=0, el_deg=30)["delta_cross_el_arcsec"] == approx(3)

    assert "drops the azimuth table" in ok(api.get(f"{PATH}/model-file", **X, format="katpoint"))["warnings"][0]
    content = ok(api.get(f"{PATH}/model-file", **X))["content"]
    ok(api.approve(ok(api.http.post(f"{PATH}/model-file", params=L, content=content, headers=api.headers("operator")))))
    assert along(api, az_deg=50, **L) == approx(5)
    assert printed(propose("--drop")).count("This drops the azimuth table") == 2

    api.install({}, "polar", "tpoint")
    failed(propose(file, telescope="polar"), "alt-az")
    for text, words in (("0,1\n360,2\n", "two values"), ("0,1\n", "2 to 3,601 rows"), ("0,1\n5,\n", "Line 3")):
        file.write_text(f"az_deg,delta_el_arcsec\n{text}")
        failed(propose(file), words)


def test_the_commands(api):
    assert "Accepted: tilt." in printed(api.cli("weather", "sensors", "push", "-t", "dish", "tilt=-2.5", "yoke_c=99"))
    listed = printed(api.cli("control", "sensors", "list", "-t", "dish"))
    assert all(word in listed for word in ("-2.5", "fresh", "silent"))
