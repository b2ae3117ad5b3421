import csv

from pytest import approx

from tests.support import MILD, ago, ok, refused


def test_dew_point_and_humidity_give_the_same_refraction(api):
    api.install({})
    ok(api.weather(pressure_hpa=920, temperature_c=20, dew_point_c=9.27))
    by_dew_point = api.correct(az_deg=0, el_deg=45)
    ok(api.weather(pressure_hpa=920, temperature_c=20, relative_humidity_pct=50))
    by_humidity = api.correct(az_deg=0, el_deg=45)
    assert by_humidity["refraction_arcsec"] == approx(by_dew_point["refraction_arcsec"], abs=0.02)
    assert by_humidity["weather_reading"] != by_dew_point["weather_reading"]
    assert by_humidity["flags"] == []


def test_pushed_weather_gives_pals_refraction(api):
    api.install({})
    ok(api.weather(pressure_hpa=930, temperature_c=-10, dew_point_c=-24.285868))
    assert api.correct(az_deg=0, el_deg=10 - 316.089431 / 3600)["refraction_arcsec"] == approx(316.089431, abs=0.005)


def test_sea_level_pressure_at_a_high_station_is_refused_with_the_mend(api):
    refused(api.weather(**MILD | {"pressure_hpa": 1016.4}), 422, "1016.4", "920 ± 45", 'pressure = "sea-level"')
    refused(api.weather("airport", **MILD), 422, 'pressure = "station"')


def test_sea_level_pressure_is_brought_to_the_station_and_then_to_the_telescope(api):
    # The standard atmosphere has 953.8 hPa and 11.7 °C at 507 m, and 920.0 hPa and 9.75 °C at 807 m.
    receipt = ok(api.weather("airport", pressure_hpa=1013.25, temperature_c=11.7, relative_humidity_pct=0.01))
    assert receipt["pressure_hpa"] == approx(953.8, abs=0.05)
    ok(api.weather(pressure_hpa=920.0, temperature_c=9.75, relative_humidity_pct=0.01))
    for telescope in ("hill", "dish"):
        api.install({}, telescope)
    hill, dish = (api.correct(name, az_deg=0, el_deg=10)["refraction_arcsec"] for name in ("hill", "dish"))
    assert hill == approx(dish, abs=0.02)


def test_a_late_reading_goes_to_history_only_and_one_from_tomorrow_is_refused(api):
    newest = ok(api.weather(**MILD))
    late = MILD | {"temperature_c": 12, "time": ago(hours=1)}
    assert not ok(api.weather(**late))["in_effect"]
    ok(api.weather(**late))
    refused(api.weather(**MILD, time=ago(days=-1)), 422, "clock")
    assert ok(api.get("/v1/weather/tower"))["reading"]["weather_reading"] == newest["weather_reading"]
    assert [each["temperature_c"] for each in ok(api.get("/v1/weather/tower/readings"))["items"]] == [12, 10]
    assert len(ok(api.get("/v1/weather/tower/readings", since=ago(minutes=5)))["items"]) == 1


def test_a_clock_that_is_a_little_fast_does_not_shut_out_later_readings(api):
    ok(api.weather(**MILD, time=ago(seconds=-60)))
    assert ok(api.weather(**MILD | {"temperature_c": 10.1}))["in_effect"]


def test_an_incomplete_or_contradictory_reading_is_refused(api):
    refused(api.weather(pressure_hpa=920, temperature_c=10), 422, "dew_point_c or relative_humidity_pct")
    refused(api.weather(**MILD, relative_humidity_pct=20), 422, "65 %")
    refused(api.weather(**MILD, time="2026-01-01T00:00:00"), 422, "time zone")
    refused(api.weather(**MILD, time=61000.5), 422, "Unix seconds")
    refused(api.weather(**MILD, time="202603042130"), 422, "Unix seconds")
    refused(api.weather(**MILD | {"pressure_hpa": 690}), 422, "mmHg")
    assert (
        "fraction"
        in ok(api.weather("beach", pressure_hpa=999, temperature_c=10, relative_humidity_pct=0.6))["warnings"][0]
    )
    refused(api.weather("mast", **MILD), 404, "tower")


def test_a_real_clean_day_loses_no_reading(reference_data, start_api):
    api = start_api('[weather_stations.alamosa]\nheight_m = 2317\npressure = "station"')
    with (reference_data / "weather/surfrad_alamosa_2016-01-01.csv").open() as file:
        for row in csv.DictReader(file):
            values = {name: float(row[name]) for name in ("temperature_c", "relative_humidity_pct")}
            receipt = api.weather(
                "alamosa", time=row["time_utc"], pressure_hpa=float(row["station_pressure_hpa"]), **values
            )
            assert ok(receipt)["in_effect"]
