"""`pointd correct`, from a file and from a server. All models are made up."""

import json
import re

import erfa
import numpy as np
import pytest
from pytest import approx

from tests.support import LATITUDE, MILD, failed, ok, pointd, printed

SITE = f"--latitude-deg {LATITUDE} --height-m 807 --wavelength-m 0.036"
WEATHER = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in MILD.items())


@pytest.fixture
def correct(tmp_path):
    def run(terms, words):
        lines = "".join(f"  {name} {value}\n" for name, value in terms.items())
        (tmp_path / "m.mod").write_text(f"Made up\nT 40 1.0 0.0 0.0\n{lines}END\n")
        return pointd("correct", "--model-file", tmp_path / "m.mod", *words.split())

    return run


def parts(done):
    rows = re.findall(r"^([A-Z][a-z ]+?) +([-+][\d.]+) +([-+][\d.]+)$", printed(done), re.MULTILINE)
    return {name: (float(cross), float(along)) for name, cross, along in rows}


def test_a_file_alone_gives_a_correction_in_the_mounts_own_frame(correct):
    altaz = json.loads(printed(correct({"IA": 36, "IE": 72}, "--refraction none --az-deg 120 --el-deg 60 --json")))
    assert (altaz["encoder_az_deg"], altaz["encoder_el_deg"]) == approx((120.01, 59.98))
    assert (altaz["delta_cross_el_arcsec"], altaz["flags"]) == (approx(18), [])
    polar = json.loads(printed(correct({"IH": 36}, "--refraction none --ha-deg -150 --dec-deg -20 --flipped --json")))
    assert (polar["encoder_ha_deg"], polar["encoder_dec_deg"]) == approx((29.99, 200))
    assert ("encoder_az_deg" in polar, polar["flags"]) == (False, [])


@pytest.mark.parametrize(
    ("terms", "words", "mend"),
    [
        ({"IA": 1}, "--az-deg 1 --el-deg 30", "--refraction none"),
        ({"IA": 1}, "--az-deg 1 --dec-deg 30 --refraction none", "--ha-deg and --dec-deg"),
        ({"IA": 1}, "--az-deg 1 --el-deg 91 --refraction none", "el_deg"),
        ({"IA": 1}, "--ha-deg 1 --dec-deg 30 --refraction none", "--latitude-deg"),
        ({"IA": 1}, "--az-deg 1 --el-deg 30 --refraction ray-trace --height-m 0", "--wavelength-m"),
        ({"IA": 1}, "--az-deg 1 --el-deg 30 --refraction ray-trace --wavelength-m 1", "--pressure-hpa"),
        ({"IA": 1}, "--az-deg 1 --el-deg 30 --pressure-hpa 900", "--temperature-c"),
        ({"IA": 1}, f"--az-deg 1 --el-deg 30 {WEATHER} --wavelength-m 1 --height-m 3000", "sea level"),
        ({"TF": 1}, "--az-deg 1 --el-deg 30 --refraction none", "--mount"),
        ({"IH": 1, "TF": 1}, "--ha-deg 1 --dec-deg 30 --refraction none", "--latitude-deg, for TF"),
    ],
)
def test_what_is_needed_is_asked_for(correct, terms, words, mend):
    failed(correct(terms, words), mend)


def test_a_standard_atmosphere_is_flagged(correct):
    done = correct({"IA": 0}, f"--az-deg 1 --el-deg 45 --refraction ray-trace {SITE}")
    assert "weather_default" in printed(done)
    assert parts(done)["Refraction"] == (0, approx(58, abs=5))


@pytest.mark.parametrize("flipped", [False, True])
def test_refraction_is_split_by_the_parallactic_angle_and_none_of_it_is_called_the_model(correct, flipped):
    words = f"--ha-deg 50 --dec-deg 20 {SITE} {WEATHER}" + " --flipped" * flipped
    lift = json.loads(printed(correct({"IH": 0}, f"{words} --json")))["refraction_arcsec"]
    angle, sign = erfa.hd2pa(*np.radians([50, 20, LATITUDE])), -1 if flipped else 1
    shown = parts(correct({"IH": 0}, words))
    assert shown["Refraction"] == approx((-sign * lift * np.sin(angle), sign * lift * np.cos(angle)), abs=0.02)
    assert shown["Model"] == (0, 0)
    assert parts(correct({"IA": 0}, words))["Model"] == (0, 0)


def test_the_server_gives_each_part_and_a_file_of_its_set_gives_the_same_answer(api, tmp_path):
    ok(api.weather(**MILD))
    api.install({"CA": 20, "IE": 9}, model="tpoint")
    question = ["--az-deg", 120, "--el-deg", 35, "-t", "dish", "-r", "X"]
    served = json.loads(printed(api.cli("control", "correct", *question, "--json")))
    printed(api.cli("control", "export", "-t", "dish", "-r", "X", "-o", tmp_path / "set.json"))
    local = pointd("correct", "--model-file", tmp_path / "set.json", *question, *f"{SITE} {WEATHER} --json".split())
    only_served = dict.fromkeys(("coefficient_set", "weather_reading", "weather_age_s"))
    answer = json.loads(printed(local))
    assert answer.pop("flags") == served.pop("flags")
    assert answer == approx(served | only_served, abs=1e-3)

    printed(api.cli("control", "offset", "set", "-t", "dish", "-r", "X", "--cross-arcsec", 2, "--along-arcsec", -3))
    shown = parts(api.cli("control", "correct", *question))
    assert (shown["Model"], shown["Local offset"]) == ((20, -9), (2, -3))
    status = printed(api.cli("control", "status"))
    assert re.search(r"set 1 \(\w+\), approved .* by approver +\+2.0″ cross, -3.0″ along, until", status)
    failed(api.cli("control", "correct", *question, "--refraction", "none"), "--model-file")
    assert "--format tpoint" in api.cli("control", "export", *question[4:], "-o", tmp_path / "set.mod").stderr
    assert json.loads((tmp_path / "set.mod").read_text())["format"] == "pointd-model"
