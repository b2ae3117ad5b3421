"""The night's page, its alarms, the calculator and local offsets."""

import re
from math import cos, radians

import numpy as np
import pytest
from pytest import approx

from tests.console.pages import DISH, DRIFT, shows, words
from tests.support import MILD, NO_REFRACTION, L, X, ago, deltas, five_powers, ok, on_both

STEADY_DRIFT = DRIFT | {"fast_s": 1e8}
PATH = "/v1/telescopes/dish"


def parts(page, table=0):
    """The calculator's rows of three numbers, by the first word of their label."""
    html = re.findall(r'<table class="sum">.*?</table>', page.text, re.S)[table].replace("−", "-")
    rows = re.findall(r'<th scope="row">(\w+)(.*?)</tr>', html, re.S)
    return {name: [float(each) for each in re.findall(r'"n">([^<]+)<', cells)] for name, cells in rows}


def test_with_one_telescope_the_visitor_lands_on_the_night_of_the_receiver_that_has_a_set(api, visit):
    api.install({}, "south", **L, refraction=NO_REFRACTION)
    page = visit(api, api.token("solo", "operator", telescopes=("south",))).get("/")
    shows(page, 200, "Tonight south L/prime", "Nothing needs attention.", "Last scans", "There are none yet.")
    assert "Overview" not in words(page)
    assert "<select" not in page.text


@on_both
def test_the_night_has_attention_first_and_the_newest_unmasked_scans_less_the_model(api, visit):
    api.install({"P4": 10}, refraction=NO_REFRACTION, drift=STEADY_DRIFT)
    for minutes in range(12, 0, -1):
        scan = {"id": f"s{minutes}", "source": f"S{minutes}", "time": ago(minutes=10 * minutes)}
        ok(api.observe(deltas([120], [40], 3, 10 - 4, **scan)))
    ok(api.propose({"P4": 11}))
    reader, served = visit(api, "control"), api.correct(az_deg=120, el_deg=40)
    text = words(shows(reader.get("/night"), 200, "Drift 5.0″ of 15″", "S1 az 120.00°, el 40.00° 10 min +3.0″ −4.0″"))
    assert text.index("1 proposal awaits approval") < text.index(
        f"Expected error {served['expected_error_arcsec']:.1f}″"
    )
    assert re.findall(r"S(\d+) az", text) == list("12345678")
    ok(api.post(f"{PATH}/masks", ids=["s1"]))
    ok(api.observe(deltas([120], [40], None, 10, source="S0")))
    text = words(reader.get("/night"))
    assert re.findall(r"S(\d+) az", text) == list("02345678")
    assert re.search(r"S0 az 120.00°, el 40.00° \d+ \w+ – \+0.0″", text)


def test_the_tolerance_needs_no_typing_and_a_typed_one_is_remembered_for_its_receiver(api, visit):
    for which in (X, L):
        api.install({}, **which, refraction=NO_REFRACTION, drift=DRIFT)
    reader = visit(api, "control")
    shows(reader.get("/night", **X), 200, "passes 36″, which is a tenth of the beam", "Nothing needs attention.")
    shows(reader.get("/night", **X, tolerance="2.5"), 200, "A scan is due now.")
    shows(reader.get("/night", **X), 200, "passes 2.5″, which is your own")
    # 68 % of the errors are within 1.067 × √(2 × 1² + 3²).
    shows(reader.get("/night", **L), 200, "passes 3.5″", "A scan is due now.")
    shows(reader.get("/night", **X, tolerance=""), 200, "passes 36″")


def test_the_weather_is_an_alarm_only_where_it_moves_the_beam(api, visit):
    reader = visit(api, "control")

    def alarms():
        said = {each for path in ("/", "/night") for each in re.findall(r"\w+ WEATHER", words(reader.get(path)))}
        in_use = 'pointd_weather_in_use{station="tower"} 1.0' in api.get("/metrics").text
        assert in_use == ok(api.get(PATH))["uses_weather"] == bool(said)
        return said

    assert alarms() == set()
    api.install({}, refraction={"method": "two-term"})
    assert alarms() == {"NO WEATHER"}
    ok(api.weather(**MILD, time=ago(hours=3)))
    assert alarms() == {"STALE WEATHER"}
    api.install({}, refraction=NO_REFRACTION)
    assert alarms() == set()
    assert "STALE" not in words(reader.get("/"))
    assert "weather_stale" not in words(shows(reader.get("/calculator", az_deg=0, el_deg=40), 200, "Total"))
    api.install({"P4*air_c": 1})
    assert alarms() == {"STALE WEATHER"}


def test_a_stale_station_is_only_a_warning_while_its_fallback_is_fresh(api, visit):
    api.install({}, "backed")
    ok(api.weather(**MILD, time=ago(hours=3)))
    ok(api.weather("airport", **MILD | {"pressure_hpa": 1013}))
    page = shows(visit(api, "control").get("/night", telescope="backed"), 200, "Fallback weather from airport")
    assert "STALE" not in words(page)


def test_the_calculator_shows_each_part_as_it_was_put_in(start_api, visit):
    api = start_api("[telescopes.dish.sensors]\nyoke_c = {}\n")
    ok(api.weather(**MILD))
    api.install({"P4": 10, "P6": 30, "P4*yoke_c": 2}, drift=STEADY_DRIFT)
    ok(api.post(f"{PATH}/sensors", values={"yoke_c": 1.5}))
    ok(api.post(f"{PATH}/local-offsets", **X, cross_arcsec=3, along_arcsec=-4))
    ok(api.observe(deltas([120], [60], 15 + 3 + 5, 10 + 3 - 4 + 2)))
    served, shown = (
        api.correct(az_deg=120, el_deg=60),
        parts(visit(api, "control").get("/calculator", az_deg=120, el_deg=60)),
    )
    drift, cos_el = served["drift_cross_arcsec"], cos(radians(60))
    assert drift > 3
    assert shown["Model"] == approx([30, 15, 10], abs=0.02)
    assert shown["Refraction"] == approx([0, 0, served["refraction_arcsec"]], abs=0.01)
    assert shown["Sensors"] == [0, 0, 3]
    assert shown["Drift"] == approx([drift / cos_el, drift, served["drift_along_arcsec"]], abs=0.02)
    assert shown["Local"] == approx([6, 3, -4], abs=0.01)


@pytest.mark.parametrize("telescope", ["dish", "polar"])
def test_the_parts_add_up_to_the_apis_answer_in_both_frames_and_on_both_sides(api, visit, telescope):
    ok(api.weather(**MILD))
    terms = {"IA": 300, "AN": 90, "TF": 40} if telescope == "dish" else {"IH": 300, "MA": 90, "CH": 40}
    api.install(terms | {"TF*air_c": 1}, telescope, "tpoint", drift=STEADY_DRIFT)
    ok(api.post(f"/v1/telescopes/{telescope}/local-offsets", **X, cross_arcsec=3, along_arcsec=-4))
    ok(api.observe(deltas([120], [40], 5, 2), telescope))
    reader, altaz, equatorial = visit(api, "control"), ("az", "cross_el", "el"), ("ha", "cross_dec", "dec")
    for place in ({"az_deg": 120, "el_deg": 12}, {"ha_deg": -40, "dec_deg": 55, "flipped": True}):
        served, page = api.correct(telescope, **place), reader.get("/calculator", telescope=telescope, **place)
        frames = dict.fromkeys(
            (altaz if telescope == "dish" else equatorial, altaz if "az_deg" in place else equatorial)
        )
        for table, axes in enumerate(frames):
            shown, expected = parts(page, table), [served[f"delta_{axis}_arcsec"] for axis in axes]
            assert shown.pop("Total") == approx(expected, abs=0.006)
            assert np.sum(list(shown.values()), axis=0) == approx(expected, abs=0.026)


def test_the_calculator_puts_flags_in_words_and_refuses_a_bad_direction_in_place(api, visit):
    reader = visit(api, "control")
    shows(reader.get("/calculator", az_deg=1, el_deg=2), 200, "has no set yet")
    api.install({})
    shows(reader.get("/calculator", az_deg=1, el_deg=89.99), 200, "so near the zenith", "a standard atmosphere")
    assert 'value="12"' in shows(reader.get("/calculator", az_deg=12, el_deg=""), 422, "Type the elevation").text
    shows(reader.get("/calculator", az_deg=12, el_deg=95), 422, "Refused.", "95")
    shows(reader.get("/calculator", az_deg=12, el_deg=45, ha_deg=3), 422, "Give either")
    for typed in ("nan", "1e999", "3,5", '"><b>'):
        assert "<b>" not in shows(reader.get("/calculator", ha_deg=typed, dec_deg=1), 422, "Refused.").text


def test_a_local_offset_is_set_seen_taken_from_a_scan_and_cleared_within_the_sites_limits(api, visit):
    operator = visit(api, "control")

    def set_offset(**fields):
        return operator.post("/offsets/set", DISH, **fields)

    def served():
        answer = api.correct(az_deg=100, el_deg=40)
        return answer["delta_cross_el_arcsec"], answer["delta_el_arcsec"]

    shows(set_offset(cross_arcsec="1"), 404, "no approved coefficient set")
    api.install({}, refraction=NO_REFRACTION)
    shows(set_offset(), 422, "Either type the offset")
    assert 'value="61"' in shows(set_offset(cross_arcsec="61"), 422, "over the limit of 60″").text
    shows(set_offset(cross_arcsec="1", duration_s="86400"), 422, "14400 s at most")
    shows(set_offset(cross_arcsec="1", csrf="old"), 403, "not from this sign-in")
    shows(set_offset(from_scan="on"), 422, "no accepted scan")
    assert served() == (0, 0)

    page = set_offset(cross_arcsec="3", along_arcsec="−4", duration_s="3600", note="Wind.")
    shows(page, 200, "Cross-elevation +3.0″ Elevation −4.0″", "Number 1 ✓ in effect", "by control 60 min Wind.")
    shows(operator.get("/night"), 200, "Local offset 5.0″ +3.0″ cross, −4.0″ along")
    assert served() == approx((3, -4))
    shows(operator.post("/offsets/clear", DISH), 200, "No local offset is in effect.", "Cleared.")
    assert served() == (0, 0)

    scan = {"id": "s", "time": ago(seconds=0), "az_deg": 100, "el_deg": 40, "coefficient_set": 1}
    ok(api.post(f"{PATH}/scans", **X, **scan, el={"step_arcsec": 200, "powers": five_powers(20), "noise": 0.02}))
    shows(set_offset(from_scan="on"), 200, "From scan")
    assert served() == approx((0, 20), abs=0.1)
