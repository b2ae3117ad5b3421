"""Real runs, against what TPOINT made of them."""

import json

import numpy as np
import pytest
from pytest import approx

from pointd.formats import read_run
from tests.support import X, failed, ok, pointd, printed

MMT = {"IA": 1209.2612, "IE": -2.9933, "NPAE": -3.4724, "CA": -5.9455}
MMT |= {"AN": 2.4950, "AW": -10.3347, "TF": 21.4118, "TX": -2.7165}
AUXTEL = "auxtel/AT_point_data_20220406_tw004_corr.dat"


def published(path):
    """Value and sigma of each free term of a TPOINT model file."""
    lines = [line for line in path.read_text().splitlines()[2:] if line[1:2] == " "]
    return {line[2:10].strip(): (float(line[10:20]), float(line[20:])) for line in lines}


def fit_file(path, terms, *more):
    return json.loads(printed(pointd("fit", path, "--model", "tpoint", "--terms", ",".join(terms), "--json", *more)))


def in_sigmas(report, model):
    return {name: (report["terms"][name]["value"] - value) / sigma for name, (value, sigma) in model.items()}


def test_the_mmt_fit_is_reproduced(reference_data):
    report = fit_file(reference_data / "mmt/k_and_e.dat", MMT)
    assert {name: term["value"] for name, term in report["terms"].items()} == approx(MMT, abs=0.01)
    assert report["sky_rms_arcsec"] == approx(0.9318, abs=0.001)
    assert report["observations"] == 80


@pytest.mark.parametrize(
    ("run", "model", "rms", "tolerance"),
    [
        (AUXTEL, "auxtel/at_20220406_ia_ie_an_aw_tx10_ca.mod", 3.1416, 0.01),
        ("paramount/run.dat", "paramount/run.mod", 112.53, 0.05),
    ],
)
def test_a_six_term_fit_is_reproduced(reference_data, run, model, rms, tolerance):
    model = published(reference_data / model)
    report = fit_file(reference_data / run, model)
    assert list(in_sigmas(report, model).values()) == approx([0] * 6, abs=0.1)
    assert report["sky_rms_arcsec"] == approx(rms, abs=tolerance)
    # TPOINT counts a star as one measurement, not two.
    factor = np.sqrt(2 - 6 / report["observations"])
    assert [report["terms"][name]["sigma"] * factor for name in model] == approx(
        [s for _, s in model.values()], rel=0.01
    )


@pytest.fixture(scope="module")
def automatic_fit(reference_data, tmp_path_factory):
    lines = (reference_data / AUXTEL).read_text().splitlines()
    del lines[4 + 13]  # TPOINT's automatic fit left out the 14th star
    path = tmp_path_factory.mktemp("auxtel") / "run.dat"
    path.write_text("\n".join(lines))
    model = published(reference_data / "auxtel/at_20220406_fauto.mod")
    report = fit_file(path, model, "--chained")
    return report, in_sigmas(report, model)


def test_the_fifteen_term_fit_is_reproduced_in_a_chain(automatic_fit):
    report, misses = automatic_fit
    assert report["sky_rms_arcsec"] == approx(1.3005, abs=0.01)
    assert list(misses.values()) == approx([0] * 15, abs=0.2)


def test_a_real_run_with_no_observations_says_so(reference_data):
    failed(pointd("fit", reference_data / "paramount/empty-run.dat", "--model", "tpoint"), "no observations")


@pytest.mark.parametrize("refraction", ["none", "ray-trace"])
def test_the_mmt_run_goes_through_the_server_and_leaves_its_rms(reference_data, api, refraction):
    path, which = reference_data / "mmt/k_and_e.dat", ["-t", "mmt", "-r", "X"]
    assert "80 observations added" in printed(api.cli("operator", "observations", "upload", path, *which))
    arguments = ["--model", "tpoint", "--terms", ",".join(MMT), "--refraction", refraction, "--json"]
    report = json.loads(printed(api.cli("operator", "proposals", "fit", *which, *arguments)))
    printed(api.cli("approver", "proposals", "approve", report["proposal_id"], "--accept-large-change"))

    stars = read_run(path.read_bytes()).observations
    az, el, raw_az, raw_el = np.array([(s.az_deg, s.el_deg, s.encoder_az_deg, s.encoder_el_deg) for s in stars]).T
    vacuum_el = el
    for _ in range(4):  # the file's stars are refracted, and the server is asked about targets in vacuum
        answer = ok(api.post("/v1/telescopes/mmt/corrections", **X, az_deg=list(az), el_deg=list(vacuum_el)))
        vacuum_el = el - np.array(answer["refraction_arcsec"]) / 3600
    cross = ((raw_az - answer["encoder_az_deg"] + 180) % 360 - 180) * np.cos(np.radians(el))
    assert 3600 * np.sqrt(np.mean(cross**2 + (raw_el - answer["encoder_el_deg"]) ** 2)) == approx(0.9318, abs=0.001)


@pytest.mark.parametrize("file", ["mmt/k_and_e.dat", "auxtel/AT_point_data_20220406_tw004_corr.dat"])
def test_the_steady_real_runs_have_no_jump(reference_data, file):
    assert json.loads(printed(pointd("fit", reference_data / file, "--model", "tpoint", "--json")))["jumps"] == []


def test_terms_chosen_from_the_paramounts_eastern_stars_are_a_guess_in_the_west(reference_data):
    asked = ("fit", reference_data / "paramount/run.dat", "--model", "tpoint", "--auto", "--json")
    report = json.loads(printed(pointd(*asked)))
    assert report["model_error_arcsec"]["worst"] > 300
    assert any("is a guess" in each and "SW, W" in each for each in report["warnings"])
