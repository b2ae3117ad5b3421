from datetime import UTC, datetime, timedelta

from pointd.store import tables
from tests.load import ask, database_of
from tests.support import MILD, ago, eventually, ok, on_both, serving

START = datetime.now(UTC).replace(microsecond=0) - timedelta(days=40)


def at(minutes):
    return (START + timedelta(minutes=minutes)).isoformat()


def fill_in(api, minutes, station="tower", pressure_hpa=920):
    rows = (f"{at(each)},{pressure_hpa},{10 + each % 7 / 10},60" for each in minutes)
    text = "\n".join(["time,pressure_hpa,temperature_c,relative_humidity_pct", *rows])
    assert ok(api.http.post(f"/v1/weather/{station}/csv", content=text, headers=api.headers("weather")))["stored"]


def history(api, station="tower"):
    items = ok(api.get(f"/v1/weather/{station}/readings", limit=1000))["items"]
    return {round((datetime.fromisoformat(each["time"]) - START) / timedelta(minutes=1)): each for each in items}


@on_both
def test_old_weather_goes_but_not_what_an_observation_needs_nor_a_stations_last(make_site, caplog):
    caplog.set_level("INFO", "pointd.operations")
    path, tokens = make_site("[storage]\n#weather_retention_days = 30")
    recent = [15 * 1440, 15 * 1440 + 1]
    with serving(path, tokens) as api:
        fill_in(api, [*range(600), *recent])
        fill_in(api, range(3), "beach", 1010)
        api.weather("ice", **MILD | {"pressure_hpa": 5})
        seen = {"az_deg": 0, "el_deg": 45, "delta_el_arcsec": 60}
        pinned = seen | {"time": at(303.5), "weather_reading": history(api)[300]["weather_reading"]}
        ok(api.observe([seen | {"time": at(minutes)} for minutes in (10.5, 100, 499.5)] + [pinned]))
        observations = ok(api.get("/v1/telescopes/dish/observations"))
        with database_of(path) as database, database.writing() as connection:
            for table in (tables.weather_readings, tables.weather_refusals):
                connection.execute(table.update().values(created_at=START))
        fill_in(api, [-1440])
        api.weather("ice", **MILD | {"pressure_hpa": 6}, time=ago(seconds=0))
    path.write_text(path.read_text().replace("#weather", "weather"))
    with serving(path, tokens) as api:
        eventually(lambda: "Removed" in caplog.text)
        assert sorted(history(api)) == [-1440, 10, 11, 100, 300, 303, 304, 499, 500, *recent]
        assert list(history(api, "beach")) == [2]
        assert ["is 6" in reason for (reason,) in ask(path, "SELECT reason FROM weather_refusals")] == [True]
        assert ok(api.get("/v1/telescopes/dish/observations")) == observations
        assert ok(api.weather(**MILD))["stored"]
