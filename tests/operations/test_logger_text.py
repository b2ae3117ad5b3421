"""Text as loggers and instruments write it. The files are simulated."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.errors import InputError
from pointd.formats.stations.history import read_history
from pointd.formats.stations.lines import LineSplitter, read_lines
from pointd.formats.stations.nmea import from_nmea
from pointd.formats.stations.vaisala import from_vaisala
from pointd.formats.text import decode
from tests.forks import Forked
from tests.support import PATIENCE_S, damaged, eventually, failed, ok, printed

FILES = Path(__file__).parents[1] / "data/loggers"
AIR = (921.4, 8.2, 71)
TOA5 = decode((FILES / "toa5.dat").read_bytes())
COLUMNS = {"TIMESTAMP": "time", "BP_Avg": "pressure_hpa", "AirT_Avg": "temperature_c", "RH": "relative_humidity_pct"}
MAPPED = [f"{theirs}={ours}" for theirs, ours in COLUMNS.items()]


def air_at(api):
    reading = ok(api.get("/v1/weather/tower"))["reading"]
    return reading and (reading["pressure_hpa"], reading["temperature_c"], reading["relative_humidity_pct"])


def air_of(sample):
    return sample and (sample.pressure_hpa, sample.temperature_c, sample.relative_humidity_pct)


def sentence(kind, fields):
    """With pynmea2's checksum."""
    return f"${kind},{fields}*{pynmea2.NMEASentence.checksum(f'{kind},{fields}'):02X}"


@pytest.mark.parametrize(
    ("file", "protocol", "counts"),
    [
        ("gaps.csv", "csv", (5, 0)),
        ("toa5.dat", "csv", (3, 0)),
        ("ptu300.txt", "vaisala", (2, 0)),
        ("cr-only.txt", "vaisala", (2, 0)),
        ("nmea-wxt.txt", "nmea", (1, 1)),
        ("nmea-bars.txt", "nmea", (1, 0)),
    ],
)
def test_a_loggers_text_gives_its_air(api, file, protocol, counts):
    query, content = {"column": MAPPED if file == "toa5.dat" else []}, (FILES / file).read_bytes()
    path = f"/v1/weather/tower/{protocol}"
    receipt = ok(api.http.post(path, params=query, content=content, headers=api.headers("weather")))
    assert (receipt["accepted"], receipt["rejected"]) == counts
    assert all("checksum" in reason for reason in receipt["reasons"] if counts[1])
    assert air_at(api) == approx(AIR, abs=0.01)


@pytest.mark.parametrize("gap", ["NaN", "nan", "NAN", r"\N", '"NAN"'])
def test_a_gap_in_any_column_is_an_empty_cell(gap):
    text = (
        f"time,pressure_hpa,temperature_c,dew_point_c,relative_humidity_pct\n2025-03-04T21:00Z,{gap},{gap},{gap},{gap}"
    )
    ((entry,), _) = read_history(text, {}, None)
    assert entry.sample.channels == []


def test_a_toa5_files_units_are_checked_whatever_its_other_columns_are():
    text = TOA5.replace('"RN"', '"W/m^2"').replace('"TS"', '"m3/m3"').replace("mbar", "mmHg").replace("921.4", "691.1")
    with pytest.raises(InputError, match=r"BP_Avg.*pressure_hpa.*mmHg"):
        read_history(text, COLUMNS, None)
    entries, warnings = read_history(text.replace('"NAN"', '"INF"'), COLUMNS | {"BP_Avg": "pressure_mmhg"}, None)
    assert air_of(entries[-1].sample) == approx(AIR, abs=0.02)
    assert any("3 times with no time zone" in each for each in warnings)


def test_a_toa5_file_that_lacks_a_heading_row_loses_no_reading_in_silence():
    with pytest.raises(InputError, match="Line 4: A TOA5 file has"):
        read_history(TOA5.replace('"","","Avg","Avg","Smp"\n', ""), COLUMNS, None)


def test_uploads_keep_their_dates_and_a_logger_may_keep_local_time(api, tmp_path):
    def upload(*arguments):
        return api.cli("weather", "weather", "upload", "tower", *arguments)

    printed(upload(FILES / "toa5.dat", "--utc-offset-hours", -5, *(f"--column={each}" for each in MAPPED)))
    failed(upload(FILES / "nmea-bars.txt", "--protocol", "nmea"), "Line 1 has no time")
    (log := tmp_path / "log").write_bytes(b"2019-01-02 03:04:05 " + (FILES / "nmea-bars.txt").read_bytes())
    printed(upload(log, "--protocol", "nmea"))
    times = {each["time"] for each in ok(api.get("/v1/weather/tower/readings"))["items"]}
    assert times == {"2019-01-02T03:04:05Z", *(f"2025-03-05T02:0{minute}:00Z" for minute in range(3))}


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (">RH= 14.98%RH\tT= 50.00'F", (None, 10, 14.98)),
        ("P1= 921.3 hPa P2= 921.5 hPa T= -8.2 'C RH= ***.* %RH Tdf= -9.9 'C dT= 3.0 'C", (921.4, -8.2, None)),
        ("P= ***** T=  8.2 'C RH= 71.0 %RH TD=  3.3 'C  trend=***** tend=*", (None, 8.2, 71)),
        ("P= 29.921 inHg", (1013.24, None, None)),
    ],
)
def test_a_ptu300s_units_and_missing_values(line, expected):
    assert air_of(from_vaisala(line)) == approx(expected, abs=0.01)


def test_a_value_that_a_wxt_marks_as_invalid_is_refused_by_name():
    assert from_vaisala("0R2,Ta=8.2C,Ua=14.2#").unusable == (("humidity", "The station marks Ua as invalid."),)


@pytest.mark.parametrize("line", ["P= 921.4 hPa T= 8", "P= 921.4 hPa T= 8,2 'C", "P= 13.4 psi", "Ta=8.2C,Ua=71.0P"])
def test_a_vaisala_line_that_is_cut_short_or_in_an_unknown_unit_is_refused(line):
    with pytest.raises(InputError):
        from_vaisala(line)


@pytest.mark.parametrize(
    ("kind", "fields", "expected"),
    [
        ("WIXDR", "C,11.9,C,5,C,8.2,C,4,H,71,P,4,P,921.4,H,4", AIR),
        ("WIXDR", "C,11.9,C,1,H,71,P,0,P,691.1,M,0", (921.4, None, 71)),
        ("WIXDR", "C,31.5,C,6,U,12.1,N,4", None),
        ("WIXDR", "C,46.76,F,0", (None, 8.2, None)),
        ("PXDR", "P,92140.0,P,0,C,8.2,C,1,H,71,P,2,C,3.3,C,3,1.1", AIR),
        (
            "IIXDR",
            "C,14,C,ENV_WATER_T,C,21,C,ENV_INSIDE_T,C,8.2,C,ENV_OUTSIDE_T,P,92140,P,ENV_ATMOS_P",
            (*AIR[:2], None),
        ),
        ("IIXDR", "C,85,C,ENGINE#0,P,300000,P,ENGINEOIL#0,C,3.3,C,DewPoint", None),
        ("IIXDR", "C,8.2,C,TempAir,P,0.9214,B,Barometer,H,,P,Humidity", (*AIR[:2], None)),
        ("WIMDA", ",I,,B,,C,14.0,C,,,,C,131.5,T,128.6,M,0.8,N,0.4,M", None),
        ("WIMTW", "14.0,C", None),
        ("WIMTA", "8.2,C", (None, 8.2, None)),
        ("WIMMB", "27.209,I,,B", (921.4, None, None)),
        ("WIMHU", "71.0,,3.3,C", (None, None, 71)),
    ],
)
def test_only_the_airs_values_are_taken_from_nmea(kind, fields, expected):
    assert air_of(from_nmea(sentence(kind, fields))) == (expected and approx(expected, abs=0.02))


@given(st.integers(5000, 10800), st.integers(-600, 500), st.integers(0, 1000))
def test_nmea_is_read_as_pynmea2_writes_it(pressure, temperature, humidity):
    bars, celsius, per_cent = f"{pressure / 1e4:.4f}", f"{temperature / 10}", f"{humidity / 10}"
    composite = pynmea2.MDA("WI", "MDA", [""] * 20)
    composite.b_pressure_bar, composite.air_temp, composite.rel_humidity = bars, celsius, per_cent
    composite.water_temp, composite.abs_humidity = "14", "5"
    transducers = pynmea2.XDR("WI", "XDR", ("P", bars, "B", "0", "C", celsius, "C", "0", "H", per_cent, "P", "0"))
    for each in (composite, transducers):
        assert air_of(from_nmea(str(each))) == approx((pressure / 10, temperature / 10, humidity / 10))


def test_an_nmea_sentence_that_is_cut_short_never_gives_a_wrong_value():
    whole = sentence("WIXDR", "C,31.5,C,2,H,71.0,P,0,P,921.4,H,0")
    entries = [entry for end in range(len(whole)) for entry in read_lines(whole[:end], "nmea")]
    assert {air_of(entry.sample) for entry in entries} == {None, (None, None, 71), (921.4, None, 71)}


@given(st.sampled_from([("nmea", "$WIXDR,C,8.2,C,0,H,71,P,0"), ("vaisala", "P1= 921.4 hPa T= 8.2 'C")]), st.data())
def test_a_damaged_line_is_a_sample_or_a_reason(case, data):
    for _ in range(10):
        assert all(entry.sample or entry.problem for entry in read_lines(damaged(case[1], data), case[0]))


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_a_stream_is_cut_at_any_line_end_and_an_endless_line_is_dropped_whole(size):
    stream, splitter = b"a\rb\r\nc\n" + b"x" * 5000 + b"\rd\re", LineSplitter()
    lines = [line for start in range(0, len(stream), size) for line in splitter.feed(stream[start : start + size])]
    assert lines == [b"a", b"b", b"c", b"d"]


@contextmanager
def forwarder(api, protocol, *source):
    command = [sys.executable, "-m", "pointd", "weather", "forward", "tower", "--protocol", protocol, *source]
    environment = os.environ | {"POINTD_URL": api.url, "POINTD_TOKEN": api.tokens["weather"]}
    with Forked(command, env=environment, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_forwarder_takes_lines_that_end_in_cr_alone_from_a_socket(api):
    with socket.create_server(("127.0.0.1", 0)) as station:
        station.settimeout(PATIENCE_S)
        with forwarder(api, "vaisala", "--tcp", f"127.0.0.1:{station.getsockname()[1]}"), station.accept()[0] as wire:
            wire.sendall((FILES / "cr-only.txt").read_bytes())
            eventually(lambda: air_at(api) == approx(AIR))


def test_the_forwarder_takes_nmea_from_standard_input_as_it_comes(api):
    with forwarder(api, "nmea") as process:
        process.stdin.write((FILES / "nmea-wxt.txt").read_bytes().replace(b"\n", b""))
        process.stdin.flush()
        eventually(lambda: air_at(api) == approx(AIR))
