"""Models in and out. The samples in this file are made up."""

from dataclasses import replace

import katpoint
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.atmosphere import Air, Refraction, Site
from pointd.errors import InputError
from pointd.fitting import health
from pointd.formats import read_model, read_run, write_model
from pointd.pointing import CoefficientSet, Corrector, Mount, Track
from tests.support import ALTAZ, LATITUDE, damaged, sky_points

AZ, EL = sky_points(200)
EQUATORIAL = Mount("equatorial", Site(LATITUDE))
TPOINT = """Made up
T   40   2.5000    0.000   0.0000
  IA      -12345.678123456.12345
 =IE         +0.0000
& ACES       -1.2500     0.37000
END
"""
MDLPO = """* made up
  7 2026 063 21 30 00 0
  90.0  1 0 0 0 0  0 0 0 1 0  0 0 0 0 0  0 0 0 0 0
  0.01 0 0.5 0 0
* a comment
  0 0 0 5.729577951D-3 0
  0 0 0 0 0
  0 0 0 0 0
"""
KATPOINT = "-0:06:39.6 0 0.01d 0 0 0 0 0 1e-4 0:01:00"


def read(text, mount=ALTAZ):
    return read_model(text.encode(), mount)


def deltas(coefficients, mount=ALTAZ):
    served = Corrector(mount, replace(coefficients, refraction=Refraction("none")), Air.standard(0), 0.21)
    answer = served.correct(az_deg=AZ, el_deg=EL)
    return np.array([answer.delta_az_arcsec, answer.delta_el_arcsec])


def test_a_tpoint_model_is_read_by_its_columns():
    found = read(TPOINT).coefficients
    assert found.values == {"tpoint:IA": -12345.678, "tpoint:IE": 0, "tpoint:HASA": -1.25}
    assert found.sigmas == {"tpoint:IA": 123456.12345, "tpoint:HASA": 0.37}
    assert read("Typed\nT 4 1.0 0.0 0.0\nIA 12.5 1\nEND").coefficients.values == {"tpoint:IA": 12.5}


@pytest.mark.parametrize(
    "text", [KATPOINT, KATPOINT.replace(" ", ", "), f"m1, -30:42:39.8, 21:26:38, 1086, 13.5, 1 2 3, {KATPOINT}, 1.22"]
)
def test_a_katpoint_string_is_read_as_katpoint_reads_it(text):
    found = read(text)
    assert found.coefficients.values == approx(
        {"field-system:P1": -399.6, "field-system:P3": 36, "field-system:P9": 1e-4}
    )
    assert "P10" in found.warnings[0]
    theirs = katpoint.PointingModel(KATPOINT.replace("d", "")).offset(*np.radians([AZ, EL]))
    assert deltas(found.coefficients) == approx(np.degrees(theirs) * 3600, abs=1e-6)


def test_a_field_system_term_whose_flag_is_0_has_no_effect():
    found = read(MDLPO)
    assert found.coefficients.values == approx({"field-system:P1": 36, "field-system:P9": 1e-4})
    assert "P3" in found.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TPOINT.replace("ACES", "PZZ2"), "no term 'PZZ2'"),
        (TPOINT.replace("ACES", "IH  "), "equatorial"),
        (TPOINT.replace("END\n", ""), "cut short"),
        (TPOINT.replace("-1.2500", "-1,2500"), "Line 5"),
        ("".join(f"*{line}\n" for line in MDLPO.splitlines()), "template"),
        (MDLPO.replace("90.0", "38.4"), "Phi is 38.4"),
        (MDLPO.replace("  0 0 0 0 0\n  0 0 0 0 0\n", ""), "20 flags but 10 values"),
        (KATPOINT + " x", "P11 is 'x'"),
        ('{"format": "pointd-model", "version": 2}', "version"),
        (write_model(CoefficientSet(sigmas={"vla:X1": 7}), ALTAZ, "json").content.replace("7.0", "NaN"), "sigmas"),
        ("", "no pointing model"),
    ],
)
def test_a_bad_model_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


MIXED = CoefficientSet(
    {"tpoint:IA": 1209.26, "tpoint:IE": -3, "tpoint:CA": -5.9, "tpoint:AW": -10.3, "tpoint:HASA2": 1.5, "vla:X5": 7}
    | {"gb-45ft:C2": 4, "von-hoerner:P8": 2, "track:b2": 0.1, "field-system:P10": 1},
    Refraction("two-term", 1.02),
    {"tpoint:IA": 0.9},
    Track(32, 48),
    1.25,
)


def test_katpoint_itself_reads_our_export_and_points_the_same_way():
    written = write_model(MIXED, ALTAZ, "katpoint")
    theirs = katpoint.PointingModel(written.content.strip()).offset(*np.radians([AZ, EL]))
    assert np.degrees(theirs) * 3600 == approx(deltas(MIXED), abs=1e-6)
    assert written.largest_difference_arcsec < 1e-6
    assert "two-term" in written.warnings[0]


def test_our_json_loses_nothing():
    found = read(write_model(MIXED, ALTAZ, "json", {"telescope": "dish"}).content)
    assert (found.coefficients, found.provenance) == (MIXED, {"telescope": "dish"})


@pytest.mark.parametrize(
    ("format", "term"), [("katpoint", "tpoint:TX"), ("field-system", "tpoint:HESA3"), ("tpoint", "field-system:P12")]
)
def test_an_export_names_the_terms_that_the_format_cannot_hold(format, term):
    with pytest.raises(InputError, match=f"The {format} model .* stand for {term}\\."):
        write_model(CoefficientSet({"von-hoerner:P1": 5, term: 0.001}), ALTAZ, format)


@given(
    st.sampled_from(["tpoint", "katpoint", "field-system", "json"]),
    st.lists(st.floats(-9000, 9000), min_size=10, max_size=10),
)
def test_every_writer_round_trips(format, numbers):
    model = replace(MIXED, values=dict(zip(MIXED.values, numbers, strict=True)) | {"track:b2": numbers[8] / 100})
    written = write_model(model, ALTAZ, format)
    assert format == "tpoint" or written.largest_difference_arcsec < 0.005  # TPOINT will chain what is added here
    assert deltas(replace(read(written.content).coefficients, chain=())) == approx(deltas(model), abs=0.02)


def test_the_140ft_model_becomes_tpoint_terms():
    model = CoefficientSet({f"gb-140ft:D{n}": n for n in range(1, 24)})
    terms = read(write_model(model, EQUATORIAL, "tpoint").content, EQUATORIAL).coefficients
    assert deltas(replace(terms, chain=()), EQUATORIAL) == approx(deltas(model, EQUATORIAL), abs=0.01)


@given(st.sampled_from([TPOINT, MDLPO, KATPOINT, write_model(MIXED, ALTAZ, "json").content]), st.data())
def test_a_damaged_model_raises_only_our_own_error(text, data):
    for _ in range(10):
        try:
            found = read(damaged(text, data))
        except InputError:
            continue
        assert np.isfinite(list(found.coefficients.values.values())).all()


@pytest.mark.parametrize(
    ("run", "model", "skip", "rms"),
    [
        ("auxtel/AT_point_data_20220406_tw004_corr.dat", "auxtel/at_20220406_ia_ie_an_aw_tx10_ca.mod", None, 3.1416),
        ("auxtel/AT_point_data_20220406_tw004_corr.dat", "auxtel/at_20220406_fauto.mod", 13, 1.3005),
        ("paramount/run.dat", "paramount/run.mod", None, 112.5327),
    ],
)
def test_a_published_model_leaves_its_published_rms_on_its_own_run(reference_data, run, model, skip, rms):
    run = read_run((reference_data / run).read_bytes())
    mount = Mount(run.mount, Site(run.latitude_deg, run.height_m or 0))
    stars = [each for row, each in enumerate(run.measurements()) if row != skip]
    found = read_model((reference_data / model).read_bytes(), mount)
    assert health(stars, mount, found.coefficients, run.wavelength_m).sky_rms_arcsec == approx(rms, abs=0.05)


def test_a_meerkat_file_gives_its_scans_and_its_model(reference_data):
    (path,) = (reference_data / "meerkat").glob("*.csv")
    run, first_line = read_run(path.read_bytes()), path.read_text().splitlines()[0]
    assert (len(run.observations), run.latitude_deg, run.warnings) == (8, approx(-30.711056), [])
    first = run.observations[0]
    assert (first.encoder_az_deg - first.az_deg, first.sigma_el_arcsec, first.refracted) == (
        approx(-0.0488602),
        None,
        True,
    )
    theirs = katpoint.Antenna(first_line.partition("=")[2].strip()).pointing_model.offset(*np.radians([AZ, EL]))
    assert deltas(read_model(path.read_bytes(), ALTAZ).coefficients) == approx(np.degrees(theirs) * 3600, abs=1e-6)


def test_a_file_that_is_no_model_is_told_which_formats_there_are():
    with pytest.raises(InputError, match=r"not recognised.*a TPOINT file, .*an mdlpo\.ctl"):
        read("A night's stars\n10 20 10.1 20.1\n")


def test_a_refused_export_names_the_format_that_was_asked_for():
    with pytest.raises(InputError, match=r"The katpoint model has no .*TX10"):
        write_model(CoefficientSet({"tpoint:TX10": 5}), ALTAZ, "katpoint")
