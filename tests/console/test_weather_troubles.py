"""What the pages say of a station that is stale, cannot be polled, or has no hygrometer."""

from datetime import UTC, datetime

from matplotlib.figure import Figure

from pointd.atmosphere import Air
from pointd.plots import weather
from pointd.plots.canvas import PALETTES
from tests.console.pages import DISH, shows, words
from tests.stations import FIELDS, answering, polled, status, tcp_station
from tests.support import MILD, NO_REFRACTION, X, ago, eventually, ok

ON_THE_MAST = """
[telescopes.own]
mount = "altaz"
latitude_deg = 38
longitude_deg = 0
height_m = 807
weather_station = "mast"
configurations = [{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036 }]
"""


def test_a_stale_station_is_an_alarm_only_once_a_set_relies_on_it(api, visit):
    ok(api.weather(**MILD, time=ago(hours=1)))
    api.install({}, refraction=NO_REFRACTION)
    reader = visit(api, "control")
    quiet = shows(reader.get("/weather"), 200, "not used", "No active set depends on this station.", "min old")
    assert "STALE" not in words(quiet)
    api.install({}, refraction={"method": "ray-trace"})
    shows(reader.get("/weather"), 200, "STALE WEATHER.")


def test_a_polls_problem_is_on_the_stations_page_and_needs_attention_where_it_moves_the_beam(start_api, visit):
    with tcp_station(answering(lambda url, head: b"HTTP/1.0 503 Busy\r\n\r\n")) as address:
        api = start_api(polled(protocol="json", url=f"http://{address}/", fields=FIELDS) + ON_THE_MAST)
        eventually(lambda: status(api)["source_problem"])
        reader, why = visit(api, "control"), "The station answers with HTTP status 503."
        api.install({}, "own", refraction=NO_REFRACTION)
        shows(reader.get("/weather", station="mast"), 200, f"Polling has a problem: {why}")
        eventually(lambda: f"no reading {why}" in words(reader.get("/weather", station="mast")))
        assert " sent" not in words(reader.get("/weather", station="mast"))
        shows(reader.get("/night", telescope="own", **X), 200, "Nothing needs attention.")
        api.install({}, "own", refraction={"method": "ray-trace"})
        for page in (reader.get("/night", telescope="own", **X), reader.get("/")):
            shows(page, 200, "Polling has a problem at mast", why)
        assert "Polling" not in words(reader.get("/night", **DISH))


def test_an_assumed_humidity_is_never_shown_as_measured_and_the_reason_is_in_the_text(api, visit):
    api.install({})
    line = "$WIXDR,C,8.2,C,0,P,921.4,H,0\r\n"
    ok(api.http.post("/v1/weather/tower/nmea", content=line, headers=api.headers("weather")))
    reader, why = visit(api, "control"), status(api, "tower")["suspect"]
    shows(reader.get("/night", **DISH), 200, "921.4 hPa, humidity not measured", "Suspect weather from tower")
    shows(reader.get("/"), 200, f"8.2 °C not measured {why}")
    shows(reader.get("/weather"), 200, "Humidity not measured", f"used, but suspect {why} 921.4 8.2 – –")


def test_the_plot_gives_no_scale_to_a_channel_that_was_never_measured():
    air, figure = Air(921, 8, 2), Figure()
    weather.draw([(datetime(2026, 3, 4, tzinfo=UTC), air, False)], [], 300, figure, PALETTES["light"])
    assert [len(each.get_yticks()) > 0 for each in figure.axes] == [True, True, False]
    assert [each.get_text() for each in figure.axes[2].texts] == ["not measured"]
