"""Each polled protocol, asked once: against its simulator, and against stations that misbehave."""

import re
import socket
import threading
import time
from urllib.parse import parse_qs

import httpx
import pytest
from pytest import approx

from pointd.errors import InputError
from pointd.formats.stations.poll_settings import Poll
from pointd.operations.weather.polled.asking import ask_once
from pointd.operations.weather.polled.source import StationError
from tests.deploy.tools import free_port
from tests.stations import (
    AIR,
    FIELDS,
    PAGE,
    air_at,
    alpaca_simulator,
    answering,
    hanging,
    indi_simulator,
    polled,
    tcp_station,
)
from tests.support import PATIENCE_S, eventually

SETTINGS = {
    "alpaca": ("http", {}),
    "json": ("http", {"fields": FIELDS}),
    "indi": ("tcp", {"device": "Mast"}),
    "nmea": ("tcp", {}),
}


def ask(protocol, address, **more):
    scheme, usual = SETTINGS[protocol]
    patient = {"protocol": protocol, "url": f"{scheme}://{address}", "every_s": 0.1, "timeout_s": PATIENCE_S}
    return ask_once(Poll.parse(patient | usual | more))


def asked(protocol, talk, **more):
    with tcp_station(talk) as address:
        return ask(protocol, address, **more)


def air_of(report):
    return report.sample.pressure_hpa, report.sample.temperature_c, report.sample.relative_humidity_pct


def test_alpacas_simulator_is_connected_and_followed_and_its_pressure_is_the_stations(start_api, tmp_path):
    with alpaca_simulator(tmp_path) as address, httpx.Client(trust_env=False, timeout=PATIENCE_S) as http:
        device = f"http://{address}/api/v1/observingconditions/0"
        for member, value in zip(("Pressure", "Temperature", "Humidity"), AIR, strict=True):
            assert http.put(f"{device}/{member.lower()}", data={member: value}).json()["ErrorNumber"] == 0
        assert http.get(f"{device}/connected").json()["Value"] is False
        api = start_api(polled(pressure="sea-level", protocol="alpaca", url=f"http://{address}", device=0))
        eventually(lambda: air_at(api) == approx(AIR))
        assert http.get(f"{device}/connected").json()["Value"] is True
        with pytest.raises(StationError, match=r"not found\. Check poll\.device"):
            ask("alpaca", address, device=7)


def alpaca(values, ages=None):
    """A device that lacks every member that is not given. An int is an error's number."""

    def answer(url, head):
        member = url.path.rpartition("/")[2]
        if member == "timesincelastupdate":
            value = (ages or {}).get(parse_qs(url.query)["SensorName"][0].lower(), 0x400)
        else:
            value = ({"connected": True} | values).get(member, 0x400)
        return {"Value": 0, "ErrorNumber": value, "ErrorMessage": "No."} if type(value) is int else {"Value": value}

    return answering(answer)


def test_alpacas_optional_members_are_done_without_and_a_failing_one_is_reported():
    report = asked("alpaca", alpaca({"temperature": 8.2, "dewpoint": 3.3, "pressure": 0x500}))
    assert report.values == {"temperature_c": 8.2, "dew_point_c": 3.3}
    assert report.problems == ["The device answers Pressure with the error 0x500: No."]


def test_alpacas_old_values_keep_their_age_or_are_left_out():
    values = {"pressure": 921.4, "temperature": 8.2, "humidity": 71.0}
    report = asked("alpaca", alpaca(values, {"pressure": 3600.0, "temperature": 9000.0, "humidity": -1.0}))
    assert report.values == {"pressure_hpa": 921.4}
    assert time.time() - report.measured_at == approx(3600, abs=PATIENCE_S)
    assert re.search("not yet measured its Humidity.*Temperature is over 60 s older", " ".join(report.problems))


def test_indis_simulator_is_connected_and_made_to_measure_again(tmp_path):
    """It has a thermometer, but neither a barometer nor a hygrometer."""
    with indi_simulator(tmp_path) as address:
        assert ask("indi", address, device="Weather Simulator").values == {"temperature_c": 15}
        with socket.create_connection(("127.0.0.1", int(address.partition(":")[2]))) as control:
            control.sendall(
                b'<newNumberVector device="Weather Simulator" name="WEATHER_CONTROL">'
                b'<oneNumber name="Temperature">8.25</oneNumber><oneNumber name="Wind">71</oneNumber></newNumberVector>'
            )
            mapped = {"device": "Weather Simulator", "fields": {"relative_humidity_pct": "WEATHER_WIND_SPEED"}}
            eventually(lambda: air_of(ask("indi", address, **mapped)) == (None, 8.25, 71))
        with pytest.raises(StationError, match="no reading within"):
            ask("indi", address, device="Weather Simulatr", timeout_s=0.2)


def vector(tag, name, members, state="Ok", device="Mast"):
    one = tag.replace("set", "one")
    inner = "".join(f"<{one} name='{key}' label='{label}'>\n{value}\n</{one}>" for key, label, value in members)
    return (
        f"<?xml version='1.0'?>\n<{tag}Vector device='{device}' name='{name}' state='{state}'>{inner}</{tag}Vector>\n"
    )


PARAMETERS = [("WEATHER_BAROMETER", "", 921.4), ("WEATHER_TEMPERATURE", "Air (F)", 46.76), ("WEATHER_HUMIDITY", "", 71)]
CONNECTED = vector("defSwitch", "CONNECTION", [("CONNECT", "", "On")])
REFRESH = vector("defSwitch", "WEATHER_REFRESH", [("REFRESH", "", "Off")])


def saying(*parts):
    def talk(connection, ended):
        connection.sendall("".join(parts).encode())
        ended.wait()

    return talk


def test_indi_takes_the_new_values_of_its_own_device_in_their_labelled_units():
    old = [(name, label, 1) for name, label, _ in PARAMETERS]
    talk = saying(
        CONNECTED,
        REFRESH,
        vector("defNumber", "WEATHER_PARAMETERS", old),
        "<message device='Mast' message='Hello'/>",
        vector("setNumber", "WEATHER_PARAMETERS", old, device="Dome"),
        vector("setNumber", "WEATHER_PARAMETERS", old, "Busy"),
        vector("setNumber", "WEATHER_PARAMETERS", PARAMETERS),
    )
    assert air_of(asked("indi", talk)) == approx(AIR)


@pytest.mark.parametrize(
    ("said", "words"),
    [
        (CONNECTED + vector("defNumber", "WEATHER_PARAMETERS", PARAMETERS, "Alert"), "state Alert"),
        (
            "".join(
                vector(f"{verb}Switch", "CONNECTION", [("CONNECT", "", "Off")], "Alert") for verb in ("def", "set")
            ),
            "cannot connect it",
        ),
        (CONNECTED + vector("defNumber", "WEATHER_PARAMETERS", [("SKY", "", 1)]), "parameters are SKY"),
        (
            '<!DOCTYPE a [<!ENTITY b "9">]>' + vector("defNumber", "WEATHER_PARAMETERS", [("A", "", "&b;")]),
            "not INDI's",
        ),
    ],
    ids=["alert", "unplugged", "other names", "entity"],
)
def test_an_indi_device_with_nothing_good_says_why(said, words):
    with pytest.raises(StationError, match=words):
        asked("indi", saying(said))


def test_an_indi_driver_that_no_longer_measures_gives_nothing():
    with pytest.raises(StationError, match="no reading within"):
        asked("indi", saying(CONNECTED, REFRESH, vector("defNumber", "WEATHER_PARAMETERS", PARAMETERS)), timeout_s=0.5)


def test_nmea_gathers_the_channels_from_separate_sentences_after_a_broken_first_one():
    report = asked("nmea", saying("1.5,C,2*67\r$WIMTA,8.2,C*21\r$WIMMB,,I,0.9214,B\r$WIMHU,71.0,,,C\r"))
    assert (air_of(report), report.problems) == (approx(AIR), [])


def test_nmea_tells_of_a_value_that_the_station_marks_as_invalid():
    report = asked("nmea", saying("$WIXDR,C,8.2,C,0,H,71.0,#,0,P,921.4,H,0\r"))
    assert (len(report.values), report.problems) == (2, ["The station marks its humidity as invalid."])


def test_nmea_tells_of_an_unknown_transducer_unless_another_gives_its_channel():
    report = asked("nmea", saying("$WIXDR,C,30,C,BOX,H,71,P,SHT31\r$WIXDR,C,8.2,C,TEMP,P,921.4,H,BARO\r"))
    assert report.values == {"temperature_c": 8.2, "pressure_hpa": 921.4}
    assert ["'SHT31'" in each for each in report.problems] == [True]


def test_json_paths_index_lists_and_a_wrong_one_says_what_is_there():
    page = answering(lambda url, head: PAGE | {"ts": 1741122000123})
    report = asked("json", page, fields=FIELDS | {"time": "ts", "dew_point_k": "data.conditions.0.dew"})
    assert (air_of(report), report.measured_at) == (approx(AIR, abs=0.01), 1741122000.123)
    assert report.problems == ["poll.fields.dew_point_k: The value is null, and not a number."]
    with pytest.raises(StationError, match=r"conditions\.0 has no 'tmp': it is an object with temp, hum and dew"):
        asked("json", page, fields={"temperature_c": "data.conditions.0.tmp"})


@pytest.mark.parametrize("protocol", ["json", "alpaca"])
@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (b"HTTP/1.0 401 No\r\n\r\n", "refuses access"),
        (b"HTTP/1.0 200 OK\r\n\r\n<html>", "not JSON"),
        (b"HTTP/1.0 200 OK\r\n\r\n" + b"[" * 100_000, "not JSON"),
        (b"HTTP/1.0 200 OK\r\nContent-Encoding: gzip\r\n\r\n", "compressed"),
        (b"$WIMTA,8.2,C*21\r\n\r\n", "not HTTP"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_wrong_reply_is_put_into_words(protocol, reply, words):
    with pytest.raises(StationError, match=words):
        asked(protocol, answering(lambda url, head: reply))


def test_neither_a_redirect_nor_a_proxy_variable_leads_to_another_address(monkeypatch):
    visits = []
    with tcp_station(lambda connection, ended: visits.append(connection)) as other:
        for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://{other}")
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name, raising=False)
        redirect = f"HTTP/1.0 302 Found\r\nLocation: http://{other}/\r\n\r\n".encode()
        with pytest.raises(StationError, match="redirect"):
            asked("json", answering(lambda url, head: redirect))
    assert visits == []


def endless(chunk, pause_s):
    def talk(connection, ended):
        connection.sendall(b"HTTP/1.0 200 OK\r\n\r\n")
        while not ended.wait(pause_s):
            connection.sendall(chunk)

    return talk


@pytest.mark.parametrize("protocol", SETTINGS)
def test_a_station_that_is_away_hung_or_trickling_runs_out_of_time(protocol):
    with pytest.raises(StationError, match="cannot be reached: connection refused"):
        ask(protocol, f"127.0.0.1:{free_port()}")
    for talk in (hanging, endless(b" ", 0.01)):
        with pytest.raises(StationError, match="no reading within"):
            asked(protocol, talk, timeout_s=0.1)


@pytest.mark.parametrize("protocol", ["alpaca", "json", "indi"])
def test_an_endless_reply_is_cut_off(protocol):
    with pytest.raises(StationError, match="over the limit of 256 KiB"):
        asked(protocol, endless(b" " * 65536, 0))


def test_a_resolver_that_hangs_is_not_waited_for(monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: released.wait() and [])
    with pytest.raises(StationError, match="no reading within"):
        ask("nmea", "localhost:1", timeout_s=0.1)
    released.set()


@pytest.mark.parametrize(
    ("poll", "words"),
    [
        ({"protocol": "alpaca", "url": "me:hunter2@192.0.2.7"}, "must be like http://"),
        ({"protocol": "alpaca", "url": "http://me:12/hunter2@192.0.2.7"}, "%2F"),
        ({"protocol": "alpaca", "url": "http://192.0.2.7", "device": "Mast"}, "number"),
        ({"protocol": "nmea", "url": "tcp://192.0.2.7"}, "tcp://192.0.2.7:4001"),
        ({"protocol": "indi", "url": "tcp://192.0.2.7"}, "device's name"),
        ({"protocol": "json", "url": "file:///hunter2", "fields": FIELDS}, "must be like"),
        ({"protocol": "json", "url": "http://192.0.2.7"}, "fields must say"),
        ({"protocol": "json", "url": "http://192.0.2.7", "fields": {"pressure": "p"}}, "pressure_inhg"),
        ({"protocol": "json", "url": "http://192.0.2.7", "fields": FIELDS | {"temperature_c": "t"}}, "once"),
    ],
)
def test_wrong_settings_are_refused_with_the_mend_and_without_the_password(poll, words):
    with pytest.raises(InputError, match=words) as refusal:
        Poll.parse(poll)
    assert "hunter2" not in str(refusal.value)
