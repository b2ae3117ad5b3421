"""Weather that is filled in, and weather that leaves with its observations."""

from concurrent.futures import ThreadPoolExecutor

from pytest import approx

from tests.load import ask
from tests.support import MILD, ago, ok, on_both, refused, weather_csv

FILE = "/v1/telescopes/{}/observation-file"


@on_both
def test_a_long_back_fill_is_stored_once_and_leaves_the_present_alone(api):
    def fill_in(text):
        return api.http.post("/v1/weather/tower/csv", content=text, headers=api.headers("weather"))

    history = weather_csv(1200) + f"\n{ago(days=9)},5,,"
    with ThreadPoolExecutor() as pool:
        filling = pool.submit(fill_in, history)
        live = ok(api.weather(**MILD))
        assert ok(api.weather("beach", **MILD | {"pressure_hpa": 1010}))["in_effect"]
    for receipt in (ok(filling.result()), ok(fill_in(history))):
        assert (receipt["accepted"], receipt["rejected"], receipt["stored"]) == (1200, 1, True)
        assert receipt["reasons"][0].startswith("Line 1202: pressure_hpa")
    refused(fill_in(weather_csv(200, hours_ago=99) + "\nyesterday,920,10,60"), 422, "Line 202")
    assert ask(api.config_path, "SELECT count(*) FROM weather_readings WHERE station = 'tower'") == [(1201,)]
    assert ok(api.get("/v1/weather/tower"))["reading"]["weather_reading"] == live["weather_reading"]


def test_the_options_of_a_csv_are_refused_for_a_stations_lines(api):
    path = "/v1/weather/tower/vaisala?column=T=temperature_c"
    refused(api.http.post(path, content="0R2,Ta=9.0C", headers=api.headers("weather")), 422, "for a CSV")


def test_an_export_does_not_pass_off_stand_in_weather_as_measured(api):
    for hours in (5, 0):
        ok(api.weather(**MILD, time=ago(hours=hours)))
    times = {"default": ago(hours=9), "stale": ago(hours=3), "inline": ago(seconds=0)}
    ok(
        api.observe(
            [{"id": id_, "time": time, "az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60} for id_, time in times.items()]
        )
    )
    exported = api.get(FILE.format("dish")).text

    def imported_to(telescope):
        posted = api.http.post(
            FILE.format(telescope), params={"run": "r"}, content=exported, headers=api.headers("control")
        )
        stored = ok(api.get(f"/v1/telescopes/{telescope}/observations"))["items"]
        return " ".join(ok(posted)["warnings"]), {each["id"]: each for each in stored}

    ok(api.weather("airport", **MILD | {"pressure_hpa": 1013}, time=times["default"]))
    warnings, stored = imported_to("hill")
    assert "an older reading" in warnings
    assert [stored[name]["weather"] for name in times] == ["station", "stale", "inline"]
    assert stored["stale"]["air"]["pressure_hpa"] == approx(MILD["pressure_hpa"])
    warnings, stored = imported_to("polar")
    assert "the standard atmosphere" in warnings
    assert stored["default"]["weather"] == "default"
