"""Stations as they really talk, and as they sometimes lie."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from queue import Queue

import pytest
import weewx
import weewx.restx
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.formats.stations.lines import read_lines
from pointd.formats.stations.vaisala import from_vaisala
from tests.forks import Forked
from tests.support import MILD, PATIENCE_S, ago, damaged, eventually, ok, on_sqlite, printed, refused, server_process

UNDERGROUND = "/weatherstation/updateweatherstation.php"
DAMP = {"pressure_hpa": 920, "temperature_c": 10, "relative_humidity_pct": 100}


def now_at(api, station="tower"):
    reading = ok(api.get(f"/v1/weather/{station}"))["reading"]
    return reading and (reading["pressure_hpa"], reading["temperature_c"], reading["relative_humidity_pct"])


def lines(api, protocol, text, station="tower"):
    return ok(api.http.post(f"/v1/weather/{station}/{protocol}", content=text, headers=api.headers("weather")))


def flags(api, telescope="dish"):
    return api.correct(telescope, az_deg=0, el_deg=45)["flags"]


def test_18_nonsense_and_jumps_are_refused_kept_on_record_and_change_nothing(api):
    ok(api.weather(**DAMP, time=ago(minutes=1)))
    refused(api.weather(pressure_hpa=0.0, temperature_c=0.0, relative_humidity_pct=0.0), 422, "pressure_hpa")
    refused(api.weather(**DAMP | {"pressure_hpa": 99999.0}), 422, "Kept: temperature and humidity")
    refused(api.weather(**DAMP | {"pressure_hpa": 875.5}), 422, "jumped from 920.0 to 875.5")
    assert now_at(api) == approx((920, 10, 100))
    assert "jumped" in printed(api.cli("operator", "weather", "refusals", "tower"))


def test_19_and_20_a_broken_hygrometer_does_not_cost_the_barometer(api):
    for minutes, humidity in zip((9, 6, 3, 0), (101, 0, 100, 0), strict=True):
        reading = {"pressure_hpa": 920 + minutes / 10, "temperature_c": 10, "relative_humidity_pct": humidity}
        assert api.weather(**reading, time=ago(minutes=minutes)).status_code == (200 if humidity else 422)
    assert now_at(api) == approx((920, 10, 100), abs=0.01)
    ages = ok(api.get("/v1/weather/tower"))["channel_age_s"]
    assert (ages["pressure"], ages["humidity"]) == approx((0, 180), abs=30)


def test_20_a_front_that_persists_is_followed_but_a_retry_is_no_evidence(api):
    for minutes in range(12, 4, -1):
        ok(api.weather(**DAMP, time=ago(minutes=minutes)))
    dry, once = DAMP | {"relative_humidity_pct": 20}, ago(minutes=4)
    assert [api.weather(**dry, time=once).status_code for _ in range(3)] == [422] * 3
    assert [api.weather(**dry, time=ago(minutes=minutes)).status_code for minutes in (3, 2, 1)] == [422, 200, 200]
    assert now_at(api)[2] == approx(20)


def test_one_bad_first_reading_does_not_lock_out_the_good_ones(api):
    ok(api.weather(**DAMP | {"pressure_hpa": 890}))
    assert [api.weather(**DAMP).status_code for _ in range(4)] == [422, 422, 200, 200]


def test_21_a_stuck_station_is_flagged_and_still_used_also_after_a_restart(make_site):
    site = make_site()
    with server_process(*site) as api:
        api.install({})
        for minutes in range(181, 0, -45):
            ok(api.weather(**MILD, time=ago(minutes=minutes)))
            assert ("weather_suspect" in flags(api)) == (minutes == 1)
        api.wait_until_weather_is_stored()
    with server_process(*site) as api:
        assert flags(api) == ["weather_suspect"]
        ok(api.weather(**MILD | {"temperature_c": 10.1}))
        assert flags(api) == []


def test_the_same_values_after_a_long_silence_are_not_stuck(api):
    api.install({})
    for hours in (30, 0):
        ok(api.weather(**MILD, time=ago(hours=hours)))
    assert flags(api) == []


def test_a_fallback_station_stands_in_while_the_first_is_stale(api):
    api.install({}, "backed")
    ok(api.weather(**MILD, time=ago(hours=1)))
    assert flags(api, "backed") == ["weather_stale"]
    reading = ok(api.weather("airport", **MILD | {"pressure_hpa": 1013}))["weather_reading"]
    assert flags(api, "backed") == ["weather_fallback"]
    ok(api.weather(**MILD))
    assert flags(api, "backed") == []
    assert api.correct("backed", az_deg=0, el_deg=45, weather_reading=reading)["weather_reading"] == reading


def test_weewx_uploads_with_its_own_client(api):
    token = api.token("weewx", "weather", stations=("airport",))
    uploader = weewx.restx.AmbientThread(
        Queue(), None, station="airport", password=token, server_url=api.url + UNDERGROUND, timeout=PATIENCE_S
    )
    record = {
        "dateTime": int(time.time()),
        "usUnits": weewx.METRIC,
        "barometer": 1013.25,
        "outTemp": 11.7,
        "outHumidity": 60,
    }
    uploader.process_record(record, None)
    assert now_at(api, "airport") == approx((953.8, 11.7, 60), abs=0.1)


@on_sqlite
def test_devices_send_their_token_in_the_url_and_it_is_kept_nowhere(make_site):
    with server_process(*make_site()) as api:
        token = api.tokens["weather"]
        query = {
            "ID": "tower",
            "dateutc": "2016-1-4 21:2:35",
            "tempf": 50,
            "humidity": -9999,
            "dewptf": 50,
            "baromin": 30,
        }
        assert api.get(UNDERGROUND, None, **query, absbaromin=27.17, PASSWORD=token).text == "success"
        assert now_at(api) == approx((920.08, 10, 100), abs=0.01)
        refused(api.get(UNDERGROUND, "weather", **query), 401)
        refused(api.get(UNDERGROUND, None, **query, PASSWORD=api.tokens["operator"]), 403, "no other")
        refused(api.get(UNDERGROUND, None, ID="tower", PASSWORD=token, tempf=500), 422, "temperature_c")

        form = {
            "PASSKEY": "A",
            "dateutc": "now",
            "tempf": 41,
            "tempinf": 70,
            "humidity": 80,
            "baromabsin": 28.2,
            "baromrelin": 30,
        }
        for end in ("", "/"):
            assert api.http.post(f"/v1/weather/airport/ecowitt/{token}{end}", data=form).status_code == 200
        assert now_at(api, "airport") == approx((954.96, 5, 80), abs=0.01)
        refused(api.http.post("/v1/weather/airport/ecowitt/wrong", data=form), 401)
        assert token not in api.get("/metrics").text
        api.process.terminate()
        assert token not in api.process.stderr.read()
    assert token.encode() not in api.config_path.with_name("pointd.db").read_bytes()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("0r2,Ta=22.7C,Ua=55.5P,Pa=1004.7H@Fn", (1004.7, 22.7, 55.5)),
        ("aR0,Dm=031D,Ta=50.0F,Tp=99.0C,Ua=14.2#,Pa=1.0266B,Th=70.0C,Vh=0.0#", (1026.6, 10, None)),
        ("0R2,Pa=760.0M", (1013.25, None, None)),
    ],
)
def test_vaisala_units_and_invalid_marks(line, expected):
    sample = from_vaisala(line)
    assert (sample.pressure_hpa, sample.temperature_c, sample.relative_humidity_pct) == approx(expected, abs=0.01)


def test_vaisala_lines_are_counted_and_noise_costs_only_its_line(api):
    receipt = lines(
        api,
        "vaisala",
        b"\0\xff?\r\n0R1,Dm=031D\r\n0r2,Ta=22.8C,Ua=55.5P,Pa=1004.7H@Fn\r\n0R2,Ta=9.0C,Ua=50.0P,Pa=921.0H\r\n",
    )
    assert (receipt["accepted"], receipt["rejected"]) == (1, 2)
    assert "Line 3: The checksum" in receipt["reasons"][1]
    assert now_at(api) == approx((921, 9, 50))


LOG = """2016.012.17:00:01.58/wx/13.3,919.3,92.2\r
2016.012.17:00:02.00;"wx/99,999,99
2016.012.17:01:00.00#wx#/WX/  13.4,  919.4,$$$$,  3.1 calm
2016.012.17:02:00.00/wx/
2016.012.17:02:30.00/onsource/TRACKING
2016.012.17:03:00.00/wx/,919.5,90.0 by hand
"""


def test_a_field_system_log_is_read_for_its_weather_and_only_once(api):
    for _ in range(2):
        receipt = lines(api, "field-system", LOG)
        assert (receipt["accepted"], receipt["rejected"]) == (3, 1)
    history = ok(api.get("/v1/weather/tower/readings"))["items"]
    assert [each["time"] for each in history] == [
        "2016-01-12T17:03:00Z",
        "2016-01-12T17:01:00Z",
        "2016-01-12T17:00:01.580000Z",
    ]
    assert now_at(api) == approx((919.5, 13.4, 90))


@given(
    st.sampled_from([("field-system", LOG), ("vaisala", "2026-01-01T00:00:00Z 0R2,Ta=9.0C,Ua=50.0P,Pa=921.0H")]),
    st.data(),
)
def test_a_damaged_line_is_a_sample_or_a_reason(case, data):
    for _ in range(10):
        assert all(entry.sample or entry.problem for entry in read_lines(damaged(case[1], data), case[0]))


def test_history_is_filled_in_from_a_csv_without_touching_the_present(api, tmp_path):
    ok(api.weather(**DAMP))
    (tmp_path / "past.csv").write_text(
        "When;Pressure (hPa);temperature_f;Dew point °C\n14.03.2026 21:31;915,5;32;-2\n14.03.2026 21:30;915;33;-2\n"
    )
    assert "2 readings accepted" in printed(
        api.cli("weather", "weather", "upload", "tower", tmp_path / "past.csv", "--column", "When=time")
    )
    assert now_at(api) == approx((920, 10, 100))
    ok(api.observe([{"id": "a", "az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60, "time": "2026-03-14T21:32:00Z"}]))
    assert ok(api.get("/v1/telescopes/dish/observations/a"))["air"]["pressure_hpa"] == 915.5


@contextmanager
def forwarder(api, *source):
    command = [sys.executable, "-m", "pointd", "weather", "forward", "tower", "--protocol", "vaisala", *source]
    environment = os.environ | {"POINTD_URL": api.url, "POINTD_TOKEN": api.tokens["weather"]}
    with Forked(command, env=environment, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def message(pressure):
    return f"0R2,Ta=9.0C,Ua=50.0P,Pa={pressure}H\r\n".encode()


def test_the_forwarder_outlives_the_station_and_the_server(make_site, monkeypatch):
    site = make_site()
    with socket.create_server(("127.0.0.1", 0)) as station, server_process(*site) as api:
        station.settimeout(PATIENCE_S)
        with forwarder(api, "--tcp", f"127.0.0.1:{station.getsockname()[1]}") as process:
            with station.accept()[0] as connection:
                connection.sendall(message(921) + message(922)[:-5])
            eventually(lambda: now_at(api))
            api.wait_until_weather_is_stored()
            api.process.kill()
            api.process.wait()
            with station.accept()[0] as connection:
                connection.sendall(message(923))
            assert any(b"Keeping the lines" in line for line in process.stderr)
            monkeypatch.setenv("POINTD_SERVER__PORT", api.url.rpartition(":")[2])
            with server_process(*site) as again:
                eventually(lambda: len(ok(again.get("/v1/weather/tower/readings"))["items"]) == 2)
                assert now_at(again)[0] == 923


def test_the_forwarder_reads_standard_input_and_a_serial_port(api):
    with forwarder(api) as process:
        process.communicate(message(921), timeout=PATIENCE_S)
        assert (process.returncode, now_at(api)[0]) == (0, 921)
    station, port = os.openpty()
    with forwarder(api, "--serial", os.ttyname(port)), open(station, "wb", buffering=0) as wire, open(port, "rb"):  # noqa: PTH123
        eventually(lambda: wire.write(message(922)) and now_at(api)[0] == 922)
