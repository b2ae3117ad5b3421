"""The samples here are made up."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.fitting import fit
from pointd.formats import Observation, read_model, read_run, write_run
from pointd.formats.stations.history import read_history
from pointd.pointing import Mount
from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import SimulatedWeather, Telescope
from tests.support import damaged, values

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
        (CSV.replace("-1.5", "inf"), "Line 2: delta_cross_el_arcsec: 'inf' is not"),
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
    assert "Windows-1252" in read_run(CSV.replace("Añil", "Вега").encode("cp1251")).warnings[0]
    assert read_run(CSV.encode("utf-16")).warnings == []
    assert "follow END" in read(ALTAZ + "1 2 3 4\n").warnings[0]


MEERKAT = """# antenna = m000, -30:42:39.8, 21:26:38.0, 1086.6, 13.5, 0 0 0, 0:01:00, 1.22
dataset, target, timestamp_ut, azimuth, elevation, delta_azimuth, delta_azimuth_std, delta_elevation, flux
1 scan 1, Made up, 2026-03-04 21:30:00.5, 100.0, 60.0, 0.02, 0.001, -0.01, 3
"""
JSON = (
    '{"run": "r", "observations": [{"az_deg": 1, "el_deg": 2, "delta_el_arcsec": 3, "time": "2026-03-04T21:30:00Z"}]}'
)


def test_meerkats_azimuth_offsets_are_not_on_the_sky():
    (scan,) = read(
        "A title\n" + MEERKAT.replace("\ndataset", "\nMore\ndataset").replace("timestamp_ut", "Timestamp UT")
    ).observations
    assert (scan.id, scan.time.year) == ("1_scan_1-Made_up-20260304T213000", 2026)
    assert (scan.encoder_az_deg, scan.encoder_el_deg, scan.sigma_cross_el_arcsec) == approx((100.02, 59.99, 1.8))


def test_other_units_spellings_and_names_give_the_same_values():
    text = "HA (hours);Dec [°];Delta Dec arcmin;Baro;temperature_f;RelativeHumidityPct\n-1h30m;-0°30′36″;0,5;92;50;60\n"
    (row,) = read(text, columns={"baro": "pressure_kpa"}).observations
    assert (row.ha_deg, row.dec_deg, row.delta_dec_arcsec) == approx((-22.5, -0.51, 30))
    assert (row.pressure_hpa, row.temperature_c, row.relative_humidity_pct) == approx((920, 10, 60))


def timed(cell, **options):
    return read(f"az_deg;el_deg;delta_el_arcsec;time\n1;2;3;{cell}", **options).observations[0].time.isoformat()


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14 21:30",
        "2026/3/14 21:30:00 UTC",
        "2026-03-14T22:30:00+01:00",
        "14.03.2026 21:30",
        "14/03/2026 21:30",
        "3/14/2026 9:30:00 PM",
        "14-Mar-2026 21:30",
        "March 14, 2026 21:30",
        "1773523800",
    ],
)
def test_the_usual_spellings_of_a_time(cell):
    assert timed(cell) == "2026-03-14T21:30:00+00:00"


def test_what_is_ambiguous_is_refused_with_the_line_the_column_and_the_mend():
    with pytest.raises(InputError, match=r"Line 2: time: '03/04/2026' could be day first or month first"):
        timed("03/04/2026")
    assert [timed("03/04/2026", date_order=order)[:10] for order in ("day-first", "month-first")] == [
        "2026-04-03",
        "2026-03-04",
    ]
    with pytest.raises(InputError, match=r"Line 1: The column 'Az' has no unit.*Az=az_deg"):
        read("Az,el_deg,delta_el_arcsec\n1,2,3")
    with pytest.raises(InputError, match=r"Line 2: delta_el_arcsec: '1,234' may have a decimal comma"):
        read("az_deg;el_deg;delta_el_arcsec\n1.5;2;1,234")
    with pytest.raises(InputError, match=r"Line 2: ha_deg: '3h20m' is in hours"):
        read("ha_deg,dec_deg,delta_dec_arcsec\n3h20m,2,3")


@given(
    st.sampled_from(["csv", "json"]),
    st.text("=+-@' ,;\"ñ1", min_size=1).map(str.strip).filter(bool),
    st.floats(-1e6, 1e6),
)
def test_csv_and_json_round_trip_and_no_cell_is_a_formula(format, source, delta):
    rows = [each.model_copy(update={"source": source, "delta_el_arcsec": delta}) for each in read(CSV).observations]
    text = write_run(rows, format, Mount("altaz", Site(0)))
    assert read(text).observations == rows
    assert format == "json" or not any(row["source"][0] in "=+-@" for row in csv.DictReader(text.splitlines()))


@pytest.mark.parametrize("latitude", [31.9, -31.9])
@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_a_run_written_for_tpoint_fits_the_same(kind, latitude):
    weather, mount = SimulatedWeather(920, 10, 60), Mount(kind, Site(latitude, 800))
    telescope = Telescope(Mechanism(kind, latitude, Flaws(400, -90, 20, 10, 5, 30)), 0.21, 2)
    rows = [Observation(**row, **vars(weather)) for row in telescope.observe(30, weather, np.random.default_rng(0))]
    before = fit([each.measurement() for each in rows], mount, model="tpoint", wavelength_m=0.21)
    after = fit(read(write_run(rows, "tpoint", mount, 0.21)).measurements(), mount, model="tpoint")
    assert values(after) == approx(values(before), abs=1e-3)


@given(st.sampled_from([ALTAZ, EQUATORIAL, CSV, MEERKAT, JSON]), st.data())
def test_a_damaged_file_raises_only_our_own_error(text, data):
    for _ in range(10):
        try:
            run = read(damaged(text, data))
        except InputError:
            continue
        assert len(run.measurements()) == len(run.lines) > 0


@pytest.mark.parametrize("given", ["run.csv", Path("run.csv"), CSV])
def test_a_files_name_or_text_in_place_of_its_bytes_is_refused_with_the_mend(given):
    for reader in (read_run, lambda content: read_model(content, Mount("altaz", Site(0)))):
        with pytest.raises(InputError, match="read_bytes"):
            reader(given)


def test_a_first_row_that_lacks_a_field_names_the_columns_that_were_ignored():
    with pytest.raises(InputError, match=r"Line 2: time is missing. The column 'time_utc' is not known.*mean time\?"):
        read_history("time_utc,pressure_hpa,temperature_c\n2025-01-01T00:00Z,920,3\n", {}, None)
    with pytest.raises(InputError, match=r"Line 3: Nothing was measured") as later:
        read("az_deg,el_deg,delta_el_arcsec,observer\n1,20,3,me\n1,20,,me\n")
    assert "observer" not in str(later.value)


def test_weather_history_says_what_to_call_the_humidity_and_how_to_send_a_log():
    _, warnings = read_history("time,pressure_hpa,temperature_c,Humidity\n2025-01-01T00:00Z,920,3,50\n", {}, None)
    assert "Did you mean relative_humidity_pct?" in warnings[0]
    with pytest.raises(InputError, match="--protocol"):
        read_history("2025.001.00:00:00.00/wx/8.4,921.2,70.1\n", {}, None)
