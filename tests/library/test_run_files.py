"""The samples here are made up."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.errors import InputError
from pointd.formats import read_run

ALTAZ = """! a comment
A made-up run, 2026
: ALTAZ
: ROTNL

-00 48 43.5 2026 3 4 13.0 741 2608.0 0.75
190.5 60.25 -169.25 60.5 12.0 ; a trailing comment
; 1 2 3 4
010.0 20.0 010.1 20.2
END
"""
EQUATORIAL = """Made up
:NODA
:EQUAT
+31 54 25 2026 10 14 20.0 870.0 1300.0 0.40 0.6500 0.0065
19 00 00.0 -0 42 6.15 19 00 04.0 -00 40 00.0 20.0 3.0 Look East
22 00 00.0 +60 00 00 10 00 08.0 +120 30 00 20 00.0
"""
CSV = """id,az_deg,el_deg,delta_cross_el_arcsec,delta_el_arcsec,flipped,source
a,10.5,20,-1.5,2,false,Añil
b,30,40,,4,true,
"""


def read(text, **options):
    return read_run(text.encode(), **options)


def test_an_altaz_run_is_read_as_already_refracted():
    run = read(ALTAZ)
    assert (run.mount, run.height_m, run.lines) == ("altaz", 2608, [7, 9])
    assert run.latitude_deg == approx(-(48 + 43.5 / 60) / 60)
    first = run.observations[0]
    assert (first.az_deg, first.el_deg, first.encoder_az_deg, first.encoder_el_deg) == (190.5, 60.25, -169.25, 60.5)
    assert first.refracted
    assert first.time.isoformat() == "2026-03-04T00:00:00+00:00"


def test_azimuth_from_the_south_is_turned_round_on_request():
    second = read(ALTAZ, azimuth="south-east").observations[1]
    assert (second.az_deg, second.encoder_az_deg) == approx((170, 169.9))
    assert read(CSV, azimuth="south-east").observations[0].delta_cross_el_arcsec == 1.5


def test_an_equatorial_run_has_hour_angles_weather_and_flips():
    run = read(EQUATORIAL)
    east, west = run.observations
    assert (east.ha_deg, east.dec_deg, east.encoder_ha_deg) == approx((15.75, -0.701708333, 15.75 - 1 / 60))
    assert (east.refracted, east.relative_humidity_pct, run.wavelength_m) == (False, 40, approx(0.65e-6))
    assert [each.flipped for each in run.measurements()] == [False, True]
    assert west.encoder_dec_deg == 120.5


def test_an_equatorial_run_without_options_or_weather_is_not_refracted_and_says_so():
    run = read("Old\n+31 54 25\n" + EQUATORIAL.split("0.0065\n")[1])
    assert run.mount == "equatorial"
    assert all(each.air is None for each in run.measurements())
    assert "no weather" in run.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EQUATORIAL.replace(":NODA", ":J2000"), "Line 2: .*mean places"),
        (EQUATORIAL.replace("+60 00 00", "+60 00 00 0.001 -0.02 2000.0"), "Line 6: .*mean places"),
        (EQUATORIAL.replace(" 20 00.0", ""), "Line 6: The row has 12 numbers"),
        (EQUATORIAL.replace("+60 00 00", "+60 75 00"), "Line 6: .*outside 0 to 60"),
        (ALTAZ.replace("20.2", "20,2"), "Line 9: '20,2' is not a number"),
        (ALTAZ.replace("20.2", "nan"), "Line 9"),
        (ALTAZ.replace("20.0 ", "120.0 "), "Line 9: el_deg is 120"),
        (ALTAZ.replace("-00 48 43.5 2026 3 4 13.0 741 2608.0 0.75\n", ""), "Line 6: .*site line"),
        ("Empty\n:EQUAT\n+31 54 25\n", "no observations"),
        ("", "no observations"),
        (CSV.replace("10.5", "10,5"), "Line 2: The row has 8 cells"),
        (CSV.replace("-1.5", "NaN"), "Line 2: delta_cross_el_arcsec is 'NaN'"),
        (CSV.replace(",,4,", ",,,"), "Line 3: Nothing was measured"),
        (CSV.replace("source", "el_deg"), "el_deg more than once"),
        (CSV.replace("true", "maybe"), "Line 3: flipped is 'maybe'"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    "content",
    [
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("cp1252"),
        "Señal\n".encode("cp1252") + CSV.encode(),
        CSV.replace("\n", "\r\n").encode(),
        CSV.replace(",", ";").replace(".", ",").encode(),
        CSV.replace(",", "\t").replace("-", "−").encode(),
        ("Tuesday's run\n\n" + CSV.replace("az_deg", " AZ deg").replace("\nb", "\n,,,,,,\nb")).encode(),
    ],
)
def test_a_csv_reads_the_same_however_it_was_saved(content):
    assert read_run(content).observations == read(CSV).observations


def test_nothing_is_dropped_silently():
    assert "Did you mean flipped?" in read(CSV.replace("flipped", "fliped")).warnings[0]
    assert "follow END" in read(ALTAZ + "1 2 3 4\n").warnings[0]


@given(st.sampled_from([ALTAZ, EQUATORIAL, CSV]), st.data())
def test_a_damaged_file_raises_only_our_own_error(text, data):
    for _ in range(10):
        start = data.draw(st.integers(0, len(text)))
        junk = data.draw(st.text(' ,;"\n\r:!-.09e', max_size=4) | st.text(max_size=2))
        damaged = text[:start] + junk + text[start + data.draw(st.integers(0, 8)) :]
        try:
            run = read(damaged)
        except InputError:
            continue
        assert len(run.measurements()) == len(run.lines) > 0
