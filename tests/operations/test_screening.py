"""Simulated stations, failing and healthy. Each series says of every reading what must hold straight after it."""

import csv
from datetime import UTC, datetime, timedelta
from math import sin
from pathlib import Path

import pytest
import weewx.wxformulas
from pytest import approx

from pointd.atmosphere.channel_checks import ChannelChecks, Sample, Siting
from pointd.atmosphere.reductions import as_sent_hpa, at_station_hpa
from pointd.operations.weather.stored_readings import watch_from, watch_json
from tests.support import MILD, ago, eventually, ok, refused

DATA = Path(__file__).parents[1] / "data/weather"
SERIES = sorted(path for path in DATA.glob("*.csv") if path.stem != "reductions")
START = datetime(2026, 1, 1, tzinfo=UTC)


def site(name, height_m, pressure="station", more=""):
    return f"""
[weather_stations.{name}]
height_m = {height_m}
pressure = "{pressure}"
{more}
[telescopes.{name}]
mount = "altaz"
latitude_deg = 30
longitude_deg = 0
height_m = {height_m}
weather_station = "{name}"
configurations = [{{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036 }}]
"""


def followed(readings, height_m=100):
    """For each (minute, hPa, °C, %): the channels that were refused, and the suspicion. The state is stored between."""
    watch, outcomes = ChannelChecks(), []
    for minute, pressure, temperature, humidity in readings:
        sample = Sample(None, pressure, temperature, None, humidity)
        watch, refusals = watch.taking(sample, START + timedelta(minutes=minute), Siting(height_m))
        watch = watch_from({"watch": watch_json(watch)})
        outcomes.append((set(refusals), watch.suspicion))
    return outcomes


def test_bad_values_are_held_back_or_flagged_and_true_ones_get_through(start_api):
    texts = {path.stem: path.read_text().splitlines() for path in SERIES}
    assert len(texts) == 13
    heights = {name: lines[0].partition("station at ")[2].split()[0] for name, lines in texts.items()}
    api, wrong = start_api("".join(site(*each) for each in heights.items())), []
    for name, lines in texts.items():
        api.install({}, name)
        start = datetime.now(UTC) - timedelta(days=1)
        for row in csv.DictReader(lines[1:]):
            minute, expect = float(row.pop("minute")), row.pop("expect")
            sent = {field: float(value) for field, value in row.items()}
            api.weather(name, **sent, time=(start + timedelta(minutes=minute)).isoformat())
            reading = ok(api.get(f"/v1/weather/{name}"))["reading"]
            used = [reading[field] == approx(value, abs=0.01) for field, value in sent.items()]
            flagged = bool(set(api.correct(name, az_deg=0, el_deg=10)["flags"]) - {"weather_stale"})
            holds = {
                "good": all(used) and not flagged,
                "value": all(used),
                "bad pressure": flagged or not used[0],
                "bad humidity": flagged or not used[2],
                "flagged": flagged,
                "any": True,
            }
            wrong += [] if holds[expect] else [(name, minute, expect)]
    assert wrong == []


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("every_s", [5, 60, 600])
def test_a_barometer_that_slides_away_in_tiny_steps_is_flagged_however_often_it_is_read(sign, every_s):
    minutes = [each / 60 for each in range(0, 3 * 3600, every_s)]
    errors = [min(max(each - 30, 0) / 5, 20) for each in minutes]
    outcomes = followed([(m, 1001 + sign * e, 10 + m / 100, 60) for m, e in zip(minutes, errors, strict=True)])
    assert all(doubt for (_, doubt), error in zip(outcomes, errors, strict=True) if error > 7)
    assert not any(doubt for (_, doubt), error in zip(outcomes, errors, strict=True) if error < 3)


def test_a_low_that_deepens_beyond_the_tolerance_is_followed_and_flagged_but_cannot_be_a_first_reading():
    outcomes = followed([(10 * n, 1000 - n / 2, 10 + sin(n), 85) for n in range(110)], height_m=0)
    assert not any(refusals for refusals, _ in outcomes)
    assert [bool(doubt) for _, doubt in outcomes] == [1000 - n / 2 < 1013.25 - 45 for n in range(110)]
    assert followed([(0, 950, 10, 85)], height_m=0)[0][0] == {"pressure"}


def test_saturation_is_believed_if_cooling_explains_it_and_until_the_air_has_warmed():
    # Air of 20 °C and 75 % has its dew point at 15.4 °C.
    assert followed([(0, 1001, 20, 75), (5, 1001.5, 15.4, 100)])[1] == (set(), None)
    assert "broken hygrometer" in followed([(0, 1001, 20, 75), (5, 1001.5, 20, 100)])[1][1]
    morning = followed([(30 * n, 1001 + n / 10, 5 + n, 100) for n in range(12)])
    assert [bool(doubt) for _, doubt in morning] == [False] * 9 + [True] * 3


def test_a_hygrometer_that_died_at_an_end_of_its_scale_is_never_believed_there():
    for dead in (0, 100):
        outcomes = followed([(10 * n, 1001 + sin(n / 9), 10 + sin(n / 7), dead if n else 55) for n in range(500)])
        assert all(refusals or doubt for refusals, doubt in outcomes[1:])


def test_a_thermometer_that_jumps_and_freezes_is_doubted_until_it_moves_again():
    outcomes = followed(
        [(10 * n, 1001 + sin(n / 9), -9.9 if 3 < n < 34 else 10 + sin(n), 60 + sin(n)) for n in range(40)]
    )
    assert [outcome != (set(), None) for outcome in outcomes] == [3 < n < 34 for n in range(40)]


def test_a_sensor_that_comes_back_is_believed_at_once():
    humidities = [50, 100, 100, 100, 100, 51, 0, 0, 0, 0, 52]
    outcomes = followed([(3 * n, 1001 + n / 10, 10, each) for n, each in enumerate(humidities)])
    assert [outcome == (set(), None) for outcome in outcomes] == [0 < each < 100 for each in humidities]
    glitch = followed([(n, pressure, 10 + n / 10, 50) for n, pressure in enumerate([1001, 1001, 995, 1001.1])])
    assert [bool(doubt) for _, doubt in glitch] == [False, False, True, False]


@pytest.mark.parametrize(
    ("values", "minutes"), [((1001.2, 10, 60), 55), ((1001.2, 10, 100), 180), ((1001, 10, 60), 180)]
)
def test_fog_and_coarse_sensors_may_stand_still_for_longer(values, minutes):
    outcomes = followed([(-1, 1000, 9, 95 if values[2] == 100 else 59), *((minute, *values) for minute in range(200))])
    assert [bool(doubt) for _, doubt in outcomes[1:]].index(True) == minutes


@pytest.mark.parametrize(("first_hpa", "hours"), [(1000.9, 6), (1000, 24)])
def test_a_barometer_that_gives_whole_numbers_may_stand_still_for_a_day(first_hpa, hours):
    outcomes = followed([(-60, first_hpa, 9, 59), *((60 * n, 1001, 10 + sin(n), 60 + n / 9) for n in range(30))])
    assert [bool(doubt) for _, doubt in outcomes[1:]].index(True) == hours


def test_reductions_are_undone_by_name(start_api):
    rows = list(csv.DictReader((DATA / "reductions.csv").read_text().splitlines()[1:]))
    api = start_api("".join(site(f"s{n}", row["height_m"], row["pressure"]) for n, row in enumerate(rows)))
    for n, row in enumerate(rows):
        sent = {"pressure_hpa": float(row["sent_hpa"]), "temperature_c": float(row["temperature_c"])}
        receipt = ok(api.weather(f"s{n}", **sent, relative_humidity_pct=30))
        assert receipt["pressure_hpa"] == approx(float(row["station_hpa"]), abs=0.02)


@pytest.mark.parametrize(("hpa", "celsius", "height_m"), [(1030, 30, -50), (921, 8, 800), (555, -20, 5100)])
def test_the_reductions_are_those_of_weewx(hpa, celsius, height_m):
    theirs = {
        "weewx": weewx.wxformulas.sealevel_pressure_Metric(hpa, height_m, celsius),
        "altimeter": weewx.wxformulas.altimeter_pressure_Metric(hpa, height_m),
    }
    for name, sent in theirs.items():
        assert at_station_hpa(name, sent, celsius, height_m) == approx(hpa, abs=0.01)
        assert as_sent_hpa(name, hpa, celsius, height_m) == approx(sent, abs=0.01)


@pytest.mark.parametrize(
    ("setting", "every_s", "limit_s"), [("", 60, 300), ("", 300, 750), ("", 3600, 900), ("max_age_s = 300", 300, 300)]
)
def test_weather_is_stale_after_a_limit_that_suits_its_station(start_api, setting, every_s, limit_s):
    api = start_api(site("mast", 807, more=setting))
    api.install({}, "mast")
    for n in (40, 3, 2, 1, 0):  # one long silence does not count
        pin = ok(api.weather("mast", **MILD | {"temperature_c": 10 + n / 10}, time=ago(seconds=301 + n * every_s)))
    assert ok(api.get("/v1/weather/mast"))["max_age_s"] == approx(limit_s, abs=10 * (limit_s == 750))
    assert ok(api.get("/v1/telescopes/mast/snapshot"))["configurations"][0]["weather"][0]["max_age_s"] >= limit_s - 10
    assert api.correct("mast", az_deg=0, el_deg=45)["flags"] == ["weather_stale"] * (limit_s == 300)
    ok(api.weather("mast", **MILD))
    pinned = api.correct("mast", az_deg=0, el_deg=45, weather_reading=pin["weather_reading"])
    assert pinned["flags"] == ["weather_stale"] * (limit_s == 300)


def test_an_assumed_humidity_is_never_shown_as_measured(api):
    api.install({})
    lines = "0R2,Ta=9.0C,Pa=921.0H"
    ok(api.http.post("/v1/weather/tower/vaisala", content=lines, headers=api.headers("weather")))
    (stored,) = ok(api.get("/v1/weather/tower/readings"))["items"]
    for reading in (stored, ok(api.get("/v1/weather/tower"))["reading"]):
        assert (reading["relative_humidity_pct"], reading["dew_point_c"]) == (None, None)
        assert "assumed" in reading["suspect"]
    assert "not measured" in api.cli("operator", "status").stdout
    scan = {"az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60}
    receipt = ok(api.observe([scan | {"id": "a"}, scan | {"id": "b", "weather_reading": stored["weather_reading"]}]))
    assert "No humidity was recorded near the time of 2 observations" in receipt["warnings"][0]
    assert ok(api.get("/v1/telescopes/dish/observations/a"))["weather"] == "assumed-humidity"


def test_whatever_was_not_used_is_among_the_refusals_and_a_repeat_is_not(api):
    def newest():
        return ok(api.get("/v1/weather/tower/refusals"))["items"][0]

    def post(protocol, text):
        return api.http.post(f"/v1/weather/tower/{protocol}", content=text, headers=api.headers("weather"))

    assert "No pressure has come" in ok(post("vaisala", "0R2,Ta=9.0C,Ua=50.0P"))["reasons"][0]
    assert "No pressure has come" in newest()["reason"]
    for fields, word in [
        ({"pressure_hpa": 921.5, "temperature_c": 9}, "dew_point_c"),
        ({"pressure_hpa": 921.5, "temperature_c": float("nan"), "dew_point_c": 1}, ""),
        ({"pressure_hpa": 921.5, "temperature": 9, "dew_point_c": 1}, "temperature_c"),
    ]:
        refused(api.weather(**fields), 422, word)
        assert ("921.5" in newest()["sent"], word in newest()["reason"]) == (True, True)
    refused(post("csv", "when,hPa\n1,921.7\n"), 422)
    assert "921.7" in newest()["sent"]
    once = ago(seconds=0)
    for _ in range(2):
        ok(api.weather(**MILD, time=once))
    assert len(ok(api.get("/v1/weather/tower/refusals"))["items"]) == 5


def test_a_step_is_spread_over_the_smoothing_time_and_its_pins_reproduce(start_api):
    api = start_api(site("slow", 807, more="smoothing_s = 300") + site("quick", 807, more="smoothing_s = 0.3"))

    def refraction(name, **pins):
        return api.correct(name, az_deg=0, el_deg=10, **pins)["refraction_arcsec"]

    for name in ("slow", "quick"):
        api.install({}, name)
        ok(api.weather(name, **MILD))
        before = refraction(name)
        pin = ok(api.weather(name, **MILD | {"dew_point_c": 8}))["weather_reading"]
    after = refraction("quick", weather_reading=pin)
    assert after - before > 10
    eventually(lambda: refraction("quick") == after and refraction("slow") > before + 0.01)
    during = api.correct("slow", az_deg=0, el_deg=10)
    assert before < during["refraction_arcsec"] < before + (after - before) * (during["weather_age_s"] + 1) / 290
    eventually(lambda: refraction("slow") > during["refraction_arcsec"])
    assert refraction("slow", weather_reading=during["weather_reading"]) == during["refraction_arcsec"]


def test_a_doubtful_value_is_flagged_for_as_long_as_it_is_in_the_smoothed_air(start_api):
    api = start_api(site("slow", 807, more="smoothing_s = 300"))
    api.install({}, "slow")
    for humidity in (60, 100, 61):
        receipt = ok(api.weather("slow", pressure_hpa=921, temperature_c=10, relative_humidity_pct=humidity))
    assert receipt["suspect"] is None
    assert api.correct("slow", az_deg=0, el_deg=10)["flags"] == ["weather_suspect"]


@pytest.mark.parametrize(("frozen", "hours"), [("pressure_hpa", 6), ("dew_point_c", 12)])
def test_a_stuck_sensor_is_noticed_though_its_value_is_converted_with_a_temperature_that_moves(frozen, hours):
    watch, doubts = ChannelChecks(), []
    for n in range(15):
        sent = {"pressure_hpa": 1013.2 + n / 10, "temperature_c": 10 + 2 * sin(n / 4), "dew_point_c": 1.3 + n / 10}
        sent[frozen] = {"pressure_hpa": 1013.2, "dew_point_c": 1.3}[frozen]
        watch, _ = watch.taking(Sample(**sent), START + timedelta(hours=n), Siting(800, "sea-level"))
        watch = watch_from({"watch": watch_json(watch)})
        doubts.append("stuck" in (watch.suspicion or ""))
    assert doubts == [n >= hours for n in range(15)]


@pytest.mark.parametrize("glitch_hpa", [975, 1000])
def test_a_glitch_in_a_deep_low_does_not_shut_out_the_true_pressure(glitch_hpa):
    deepening = [(10 * n, 1000 - n / 2, 10 + sin(n), 85) for n in range(67)]
    glitch = [(661 + n, glitch_hpa, 10, 85) for n in range(3)]
    *_, (refusals, doubt) = followed([*deepening, *glitch, (664, 966.9, 10, 85)], height_m=0)
    assert not refusals
    assert "extreme" in doubt


@pytest.mark.parametrize(
    ("protocol", "line"),
    [
        ("field-system", "2025.012.17:00:01.58/wx/8.2,921.4,7x.0"),
        ("vaisala", "P1= ****.* hPa P= 921.4 hPa T= 8.2 'C RH=***.* %RH"),
        ("nmea", "$WIXDR,C,8.2,C,0,H,71.0,#,0,P,921.4,H,0"),
        ("nmea", "$WIXDR,C,8.2,C,TEMP,H,71.0,P,SHT31,P,921.4,H,BARO"),
    ],
)
def test_a_value_that_is_garbled_marked_as_invalid_or_of_an_unknown_sensor_is_listed_and_the_rest_is_used(
    api, protocol, line
):
    ok(api.http.post(f"/v1/weather/tower/{protocol}", content=line, headers=api.headers("weather")))
    assert ok(api.get("/v1/weather/tower"))["reading"]["pressure_hpa"] == 921.4
    assert [each["channel"] for each in ok(api.get("/v1/weather/tower/refusals"))["items"]] == ["humidity"]


@pytest.mark.parametrize(("minutes", "refusals"), [(30, {"pressure", "temperature", "humidity"}), (240, set())])
def test_a_station_that_was_flagged_as_stuck_may_come_back_in_other_weather(minutes, refusals):
    frozen = [(minute, 1001.2, 25.3, 30.5) for minute in range(minutes)]
    *_, (_, before), (refused_now, after) = followed([*frozen, (minutes, 1013.1, 9.8, 88)])
    assert refused_now == refusals
    assert bool(before) == bool(after) == (not refusals)
