"""Weather consoles, which send what their firmware likes and show their owners nothing."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from pytest import approx

from pointd.daemon.redaction import redacted
from tests.support import eventually, ok, refused

UNDERGROUND = "/weatherstation/updateweatherstation.php"
SIMULATED = (Path(__file__).parents[1] / "data/weather/gateway-requests.txt").read_text().splitlines()[1:]
AIR = {"tempf": 46.8, "humidity": 71, "absbaromin": 27.209}


def push(api, **fields):
    return api.get(UNDERGROUND, None, **{"ID": "tower", "PASSWORD": api.tokens["weather"], **fields})


def refusals(api, station="tower"):
    return ok(api.get(f"/v1/weather/{station}/refusals"))["items"]


def test_each_form_of_address_is_taken(start_api):
    targets = dict(line.split() for line in SIMULATED)
    api = start_api("".join(f'[weather_stations.{name}]\nheight_m = 800\npressure = "sea-level"\n' for name in targets))
    assert len(targets) == 6
    for name, target in targets.items():
        answer = api.http.get(target.format(station=name, token=api.tokens["weather"]))
        assert (answer.status_code, answer.text) == (200, "success"), name
        reading = ok(api.get(f"/v1/weather/{name}"))["reading"]
        used = [reading[each] for each in ("pressure_hpa", "temperature_c", "relative_humidity_pct")]
        assert used == approx([921.4, 8.2, 71], abs=0.03)
        assert refusals(api, name) == []
        refused(api.http.get(target.format(station=name, token="wrong")), 401)


def test_a_weather_token_fits_a_console_and_is_redacted_like_the_others(api):
    short, long = api.token("mast", "weather"), api.token("both", "weather", "control")
    assert (len(short), len(long)) == (29, 50)
    assert len(f"/v1/weather/tower/ecowitt/{short}/") <= 64
    assert redacted(f"got {short} and {long}.") == "got [redacted] and [redacted]."


def test_a_device_that_is_turned_away_is_listed_seldom_and_without_its_token(api):
    wrong, own = "pointd_" + "Q" * 22, api.token("mast", "weather", stations=("beach",))
    for _ in range(20):
        refused(push(api, **AIR, PASSWORD=wrong), 401)
    refused(api.http.post(f"/v1/weather/ice/ecowitt/{wrong}", data=AIR), 401)
    refused(push(api, **AIR, ID="airport", PASSWORD=api.tokens["operator"]), 403)
    assert push(api, **AIR, ID=wrong, PASSWORD=own).status_code in (403, 404)
    expected = {"tower": "token is unknown", "ice": "token is unknown", "airport": "no other", "beach": "name"}
    eventually(lambda: refusals(api, "beach"))
    for station, words in expected.items():
        listed = refusals(api, station)
        assert 1 <= len(listed) <= 3
        assert words in listed[0]["reason"]
        assert "pointd_" not in str(listed)


def test_a_clock_that_was_reset_stands_for_now_but_a_backlog_keeps_its_times(api):
    now = datetime.now(UTC)
    assert push(api, **AIR, dateutc="2000-01-01 00:10:00").text == "success"
    assert push(api, **AIR | {"tempf": 44}, dateutc=f"{now - timedelta(hours=6):%Y-%m-%d %H:%M:%S}").text == "success"
    times = [datetime.fromisoformat(each["time"]) for each in ok(api.get("/v1/weather/tower/readings"))["items"]]
    assert sorted((now - each) / timedelta(hours=1) for each in times) == approx([0, 6], abs=0.1)
    assert ok(api.get("/v1/weather/tower"))["reading"]["temperature_c"] == approx(8.22, abs=0.01)


def test_values_that_cannot_be_used_are_listed_and_blanks_are_not(api):
    assert push(api, tempf=46.8, humidity=71).text == "success"
    assert "No pressure has come" in refusals(api)[0]["reason"]
    assert push(api, tempf=46.8, humidity="7l", baromrelin=29.9).text == "success"
    listed = {each["channel"]: each["reason"] for each in refusals(api)[:2]}
    assert "7l is not a number" in listed["humidity"]
    assert "absolute pressure" in listed["pressure"]
    assert push(api, **AIR | {"humidity": "--", "dewptf": -9999, "baromrelin": 29.9, "uv": "x"}).text == "success"
    assert len(refusals(api)) == 3
