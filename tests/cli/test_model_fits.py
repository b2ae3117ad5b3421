"""`pointd fit` from a model, of several runs, and into a file. All runs are made up, but for the Paramount's."""

import json

import numpy as np
import pytest
from pytest import approx

from tests.support import deltas, failed, pointd, printed, sky_points, write_csv

OLD = "Made up\nT 40 1.0 0.0 0.0\n  IA +10.0 0.1\n  IE +5.0 0.1\n& TX +2.0 0.1\nEND\n"


@pytest.fixture
def folder(tmp_path):
    """The telescope has IA = 10, IE = 8 and HESA3 = 4, in TPOINT's signs."""
    for seed, name in enumerate(("a.csv", "b.csv")):
        az, el = sky_points(30, seed)
        rows = deltas(az, el, 10 * np.cos(np.radians(el)), -8 - 4 * np.sin(np.radians(3 * az)))
        write_csv(tmp_path / name, [row | {"source": f"HR {n}"} for n, row in enumerate(rows, 101)])
    (tmp_path / "old.mod").write_text(OLD)
    return tmp_path


def fit(folder, words):
    return json.loads(printed(pointd("fit", *words.split(), "--json", cwd=folder)))


def values(report):
    return {name: term["value"] for name, term in report["terms"].items()}


def test_a_fit_keeps_the_starting_models_terms_and_chain_with_one_added_and_one_dropped(folder):
    report = fit(folder, "a.csv b.csv --start old.mod --terms -TX,+HESA3 --save new.mod")
    assert values(report) == approx({"IA": 10, "IE": 8, "HESA3": 4}, abs=0.01)
    az, el = np.radians(np.concatenate([sky_points(30, seed) for seed in (0, 1)], axis=1))
    left_by_old = -8 - 4 * np.sin(3 * az) + 5 - 2 / np.tan(el)
    assert report["sky_rms_before_arcsec"] == approx(np.sqrt(np.mean(left_by_old**2)), abs=0.01)
    assert "better than the starting model" in report["verdict"]
    assert report["saved"]["largest_difference_arcsec"] < 0.001
    saved = [line[:10].rstrip() for line in (folder / "new.mod").read_text().splitlines()[2:]]
    assert saved == ["  IA", "  IE", "& HESA3", "END"]


def test_terms_without_signs_are_fitted_alone_and_signs_change_a_familys_usual_terms(folder):
    assert fit(folder, "a.csv --start old.mod --terms IE")["held"] == {"tpoint:IA": 10, "tpoint:TX": 2}
    changed = fit(folder, "a.csv --model tpoint --terms -NPAE,-CA,+HESA3")
    assert list(changed["terms"]) == ["IA", "IE", "AN", "AW", "TF", "HESA3"]


@pytest.mark.parametrize(
    ("words", "format"),
    [("m.json", "json"), ("m.MOD", "tpoint"), ("m.ctl", "field-system"), ("m --format katpoint", "katpoint")],
)
def test_a_saved_model_gives_the_fitted_correction_in_each_format(folder, words, format):
    report = fit(folder, f"a.csv --model tpoint --terms IA,IE --save {words}")
    assert report["saved"]["format"] == format
    question = ["--refraction", "none", "--az-deg", 120, "--el-deg", 35, "--json"]
    answer = json.loads(printed(pointd("correct", "--model-file", words.split()[0], *question, cwd=folder)))
    assert [answer["delta_az_arcsec"], -answer["delta_el_arcsec"]] == approx(list(values(report).values()), abs=0.01)
    assert fit(folder, f"a.csv --start {words.split()[0]}")["sky_rms_before_arcsec"] == approx(
        report["sky_rms_arcsec"], abs=0.01
    )


def test_a_saved_model_keeps_its_smoothness_and_the_refraction_that_was_asked_for(folder):
    fit(folder, "a.csv b.csv --model tpoint --smooth --refraction ray-trace --save m.json")
    again = fit(folder, "a.csv --start m.json")
    assert again["coefficients"]["smooth_terms"]
    assert (len(again["terms"]), again["refraction"]["method"]) == (7, "ray-trace")


@pytest.mark.parametrize(
    ("words", "mend"),
    [
        ("a.csv b.csv --model tpoint --save b.csv --format json", "would overwrite b.csv"),
        ("a.csv --model tpoint --save b.csv --format json", "not a model"),
        ("a.csv --model tpoint --save new.model", "--format"),
        ("a.csv --model tpoint --format tpoint", "needs --save"),
        ("a.csv --start old.mod --save old.mod --format katpoint", "tpoint:TX"),
        ("a.csv --start old.mod --terms -TF", "IA, IE and TX"),
        ("a.csv --start old.mod --terms +TF,CA", "every term"),
        ("a.csv --start old.mod --terms +TX,-TX", "name it once"),
        ("a.csv --start b.csv", "b.csv"),
        ("a.csv --terms +TF", "--start"),
        ("a.csv ./a.csv --model tpoint", "twice"),
        ("a.csv b.csv --model tpoint --mask 3", "a.csv:3"),
    ],
)
def test_a_slip_is_explained_and_changes_no_file(folder, words, mend):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    failed(pointd("fit", *words.split(), cwd=folder), mend)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_runs_of_different_sites_are_not_fitted_together(tmp_path):
    for name, latitude in (("north.dat", "+31 41 19"), ("south.dat", "-30 14 40")):
        (tmp_path / name).write_text(f"Made up\n:ALTAZ\n{latitude}\n10 20 10.01 20.01\n")
    failed(pointd("fit", "north.dat", "south.dat", "--model", "tpoint", cwd=tmp_path), "south.dat", "--latitude-deg")


def test_an_outlier_is_named_by_its_file_its_line_and_its_star(folder):
    az, el = sky_points(30, 2)
    errors = np.random.default_rng(0).normal(0, 1, 30) + 90 * (np.arange(30) == 4)
    rows = deltas(az, el, 10 * np.cos(np.radians(el)), errors - 8 - 4 * np.sin(np.radians(3 * az)))
    write_csv(folder / "c.csv", [row | {"id": n, "source": f"HR {n}"} for n, row in enumerate(rows, 201)])
    terms = ["--model", "tpoint", "--terms", "IA,IE,HESA3"]
    shown = printed(pointd("fit", "a.csv", "c.csv", *terms, cwd=folder))
    assert "from a fit to the others: c.csv 205 (line 6, HR 205)" in shown
    assert "\nc.csv 205 (line 6, HR 205) " in shown
    clipped = fit(folder, f"c.csv {' '.join(terms)} --clip 4")
    assert clipped["clipped"] == ["205"]
    assert any("205 (line 6, HR 205)" in each for each in clipped["warnings"])
    masked = fit(folder, f"a.csv c.csv {' '.join(terms)} --mask c.csv:205,a.csv:1")
    assert (masked["observations"], masked["residuals"][0]["id"]) == (58, "a.csv row 2 (line 3, HR 102)")
    assert fit(folder, f"a.csv c.csv {' '.join(terms)} --run a")["observations"] == 30


def test_tpoints_own_model_of_the_paramount_has_the_rms_that_tpoint_gave(reference_data):
    report = fit(reference_data / "paramount", "run.dat --start run.mod")
    assert report["sky_rms_before_arcsec"] == approx(112.5327, abs=0.05)
    assert list(report["terms"]) == ["IH", "ID", "NP", "CH", "ME", "MA"]
