"""A server that polls its stations, and `pointd weather check`."""

import json
import time
from base64 import b64encode
from datetime import datetime
from itertools import count, pairwise

import erfa
import numpy as np
from pytest import approx

from pointd.operations.weather.polled.complaints import Complaints
from tests.deploy.tools import free_port
from tests.stations import AIR, FIELDS, PAGE, air_at, answering, hanging, polled, status, tcp_station
from tests.support import (
    MILD,
    PATIENCE_S,
    ago,
    eventually,
    failed,
    ok,
    on_both,
    on_postgres,
    pointd,
    printed,
    server_process,
    serving,
)

SERVING_PAGE = answering(lambda url, head: PAGE)
TELESCOPE = """
[telescopes.own]
mount = "altaz"
latitude_deg = 38
longitude_deg = 0
height_m = 807
weather_station = "mast"
configurations = [
  { receiver = "X", focus = "cassegrain", wavelength_m = 0.036 },
  { receiver = "V", focus = "prime", wavelength_m = 5.5e-7 },
]
"""


def json_station(address, **more):
    return polled(**{"protocol": "json", "url": f"http://{address}/now", "fields": FIELDS} | more)


def listed(api, what):
    return ok(api.get(f"/v1/weather/mast/{what}", limit=1000))["items"]


def test_a_server_starts_without_its_station_says_why_once_and_recovers_with_no_secret_shown(make_site):
    port, heads, answers = free_port(), [], [b"HTTP/1.0 503 Busy\r\n\r\n"] * 2

    def answer(url, head):
        heads.append(head)
        return answers.pop() if answers else PAGE

    site = make_site(json_station("", url=f"http://me:hunter2@127.0.0.1:{port}/now?key=sesame") + TELESCOPE)
    with server_process(*site) as api:
        eventually(lambda: listed(api, "refusals"))
        assert "connection refused" in status(api)["source_problem"]
        assert "mast: The station cannot be reached" in printed(api.cli("operator", "status"))
        api.install({}, "own")
        shown = [api.get(path).text for path in ("/v1/weather", "/v1/telescopes", "/metrics")]
        shown.append(json.dumps(ok(api.get("/v1/telescopes/own/snapshot"))))
        with tcp_station(answering(answer), port):
            eventually(lambda: air_at(api) == approx(AIR, abs=0.01) and not status(api)["source_problem"])
            eventually(lambda: "gives its weather again" in api.log())
            assert api.correct("own", az_deg=0, el_deg=45)["flags"] == []
            api.wait_until_weather_is_stored()
            reasons = [each["reason"] for each in listed(api, "refusals")]
            assert len(reasons) == api.log().count("Polling mast") == 2
        assert b64encode(b"me:hunter2").decode() in heads[0]
        assert "/now?key=sesame" in heads[0]
        assert not any(secret in "".join([*shown, *reasons, api.log()]) for secret in ("hunter2", "sesame"))
        assert f"127.0.0.1:{port}" not in "".join(shown + reasons)


def test_hung_stations_delay_neither_another_nor_the_servers_end(make_site):
    with tcp_station(hanging) as hung, tcp_station(SERVING_PAGE) as address:
        stations = [
            polled("a", protocol="alpaca", url=f"http://{hung}", timeout_s=600),
            polled("b", protocol="indi", url=f"tcp://{hung}", device="Mast", timeout_s=600),
            polled("c", protocol="nmea", url=f"tcp://{hung}", timeout_s=600),
        ]
        with server_process(*make_site("".join(stations) + json_station(address))) as api:
            eventually(lambda: len(listed(api, "readings")) > 2)
            api.process.terminate()
            assert api.process.wait(PATIENCE_S) == 0
            assert "Traceback" not in api.process.stderr.read()


def test_a_failing_station_is_asked_less_and_less_often(start_api):
    times = []
    with tcp_station(lambda connection, ended: times.append(time.monotonic())) as address:
        start_api(json_station(address))
        eventually(lambda: len(times) >= 5)
    assert times[4] - times[3] > 0.6  # seven whole polls of 0.1 s are left out


@on_both
def test_two_replicas_store_one_reading_for_each_poll_even_as_it_changes(make_site):
    asks = {"a": count(), "b": count()}
    asked = dict.fromkeys(asks, 0)

    def answer(url, head):
        asked[url.query] = number = next(asks[url.query])
        return {"p": 921 + number % 7 / 100 + (url.query == "a") / 10, "t": 8.2, "h": 71}

    with tcp_station(answering(answer)) as address:
        fields = {"pressure_hpa": "p", "temperature_c": "t", "relative_humidity_pct": "h"}
        path, tokens = make_site(json_station("", url=f"http://{address}/?a", fields=fields, every_s=0.2))
        other = {"POINTD_WEATHER_STATIONS__MAST__POLL__URL": f"http://{address}/?b"}
        with server_process(path, tokens, other), serving(path, tokens) as api:
            eventually(lambda: min(asked.values()) >= 6 and len(listed(api, "readings")) >= 6)
            times = sorted(datetime.fromisoformat(each["time"]) for each in listed(api, "readings"))
    assert min((later - earlier).total_seconds() for earlier, later in pairwise(times)) > 0.199


def test_a_station_that_keeps_serving_an_old_reading_is_stale_and_stored_once(start_api):
    asks, page = [], PAGE | {"at": ago(hours=1)}
    with tcp_station(answering(lambda url, head: asks.append(url) or page)) as address:
        api = start_api(json_station(address, fields=FIELDS | {"time": "at"}))
        eventually(lambda: len(asks) > 3 and listed(api, "refusals"))
        assert status(api)["stale"]
        assert "old by its own account" in status(api)["source_problem"]
        assert (len(listed(api, "readings")), len(listed(api, "refusals"))) == (1, 1)


def test_a_station_with_no_barometer_is_listed_in_the_refusals_once_and_not_at_every_poll(start_api):
    asks = []
    with tcp_station(answering(lambda url, head: asks.append(url) or PAGE)) as address:
        api = start_api(json_station(address, fields={"temperature_f": FIELDS["temperature_f"]}))
        eventually(lambda: len(asks) > 4)
        api.wait_until_weather_is_stored()
        (refusal,) = listed(api, "refusals")
        assert "No pressure" in refusal["reason"] == status(api)["source_problem"]
        assert refusal["sent"] == "temperature_f=46.76"


def test_polled_readings_are_screened_and_an_nmea_station_is_followed_over_one_connection(start_api):
    connections, pressure = [], [1016.4]

    def talk(connection, ended):
        connections.append(connection)
        while not ended.wait(0.03):
            connection.sendall(f"$WIXDR,C,8.2,C,0,H,71.0,P,0,P,{pressure[0]},H,0\r\n".encode())

    with tcp_station(talk) as address:
        api = start_api(polled(protocol="nmea", url=f"tcp://{address}"))
        eventually(lambda: "sea-level" in (status(api)["source_problem"] or "") and listed(api, "refusals"))
        assert air_at(api) is None
        pressure[0] = 921.4
        eventually(lambda: air_at(api) == approx(AIR))
    assert len(connections) == 1


def test_polling_goes_on_where_the_approved_settings_differ_from_the_files(make_site):
    with tcp_station(SERVING_PAGE) as address:
        path, tokens = make_site(json_station(address) + TELESCOPE)
        with serving(path, tokens) as api:
            api.install({}, "own")
        path.write_text(
            path.read_text().replace(
                'height_m = 807\npressure = "station"\n', 'height_m = 807\npressure = "sea-level"\n'
            )
        )
        with serving(path, tokens) as api:
            before = len(listed(api, "readings"))
            eventually(lambda: len(listed(api, "readings")) > before + 1)
            assert air_at(api) == approx(AIR, abs=0.01)


@on_postgres
def test_a_problem_that_quotes_unprintable_text_is_stored_all_the_same(start_api):
    with tcp_station(answering(lambda url, head: {"a\0\ud800": 1})) as address:
        api = start_api(json_station(address))
        eventually(lambda: listed(api, "refusals"))
        assert "an object with a\ufffd\ufffd" in status(api)["source_problem"]
    receipt = ok(api.http.post("/v1/weather/tower/vaisala", content=b"RH= 71 %RH\0", headers=api.headers("weather")))
    assert (receipt["rejected"], receipt["stored"]) == (1, True)


def test_a_lasting_problem_is_told_each_hour_and_a_changing_one_ten_times():
    lasting, changing = Complaints(), Complaints()
    assert [second for second in range(0, 9000, 10) if lasting.is_due("away", second)] == [0, 3600, 7200]
    assert sum(changing.is_due(str(second), second) for second in range(7200)) == 20


def check(tmp_path, config, *more):
    (tmp_path / "pointd.toml").write_text(config)
    return pointd("weather", "check", "mast", *more, cwd=tmp_path)


def test_a_check_says_what_was_read_and_the_refraction_with_no_server_or_database(tmp_path):
    with tcp_station(SERVING_PAGE) as address:
        config = json_station(f"me:hunter2@{address}") + TELESCOPE
        words, found = printed(check(tmp_path, config)), json.loads(printed(check(tmp_path, config, "--json")))
    assert all(each in words for each in ("pressure_inhg = 27.209", "8.2 °C, accepted", "921.4 hPa at the station"))
    assert "hunter2" not in words + json.dumps(found)
    for each, wavelength_um in zip(found["refraction"], (36000, 0.55), strict=True):
        a, b = np.degrees(erfa.refco(921.4, 8.2, 0.71, wavelength_um)) * 3600
        assert each["at_45_deg_arcsec"] == approx(a + b, abs=0.3)
        assert f"{each['at_10_deg_arcsec']:.1f}" in words
    assert [each.name for each in tmp_path.iterdir()] == ["pointd.toml"]


def test_a_check_fails_with_the_mend(tmp_path):
    with tcp_station(SERVING_PAGE) as address:
        for config, words in [
            (json_station(f"127.0.0.1:{free_port()}"), "Check that it is on"),
            (json_station(address, pressure="sea-level"), 'pressure = "station"'),
            (json_station(address, fields={"temperature_f": FIELDS["temperature_f"]}), "No pressure has come"),
        ]:
            done = check(tmp_path, config)
            assert done.returncode == 1
            assert words in done.stdout
    failed(check(tmp_path, json_station(address, name="roof")), "no weather station 'mast'", "roof")


def test_a_check_of_a_station_that_pushes_shows_where_to_and_what_has_arrived(api):
    def checked(*more):
        return api.cli("operator", "weather", "check", "tower", "--config", api.config_path, *more)

    away = checked("--url", f"http://127.0.0.1:{free_port()}")
    assert away.returncode == 1
    assert all(each in away.stdout for each in ("/v1/weather/tower/ecowitt/TOKEN", "could not be asked"))
    assert json.loads(checked("--json").stdout)["problems"] == ["The server has no weather from this station yet."]
    ok(api.weather(**MILD))
    api.weather(**MILD | {"pressure_hpa": 27.2})
    words = printed(checked())
    assert all(each in words for each in ("923.0 hPa", "27.2", "The station works."))
