"""Every term's sign and shape: against exact rotations, or the printed formulas typed out afresh."""

import numpy as np
import pytest
from numpy import cos, sin, tan
from pytest import approx

from pointd.errors import InputError
from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope
from tests.support import LATITUDE, corrector, sky_points

ALTAZ_FLAWS = {
    "lon_zero": [{"von-hoerner:P6": 1}, {"tpoint:IA": 1}, {"gb-45ft:C5": 1}, {"vla:X3": 1}, {"vla:S3": 1}],
    "lat_zero": [{"von-hoerner:P4": 1}, {"tpoint:IE": -1}, {"gb-45ft:C1": 1}, {"vla:X6": -1}],
    "tilt_forward": [
        {"von-hoerner:P1": 1},
        {"tpoint:AN": 1},
        {"gb-45ft:C2": 1, "gb-45ft:C7": 1},
        {"vla:X1": -1},
        {"vla:S1": -1},
    ],
    "tilt_sideways": [
        {"von-hoerner:P2": 1},
        {"tpoint:AW": -1},
        {"gb-45ft:C3": 1, "gb-45ft:C6": -1},
        {"vla:X2": -1},
        {"vla:S2": -1},
    ],
    "skew": [{"von-hoerner:P3": 1}, {"tpoint:NPAE": 1}, {"gb-45ft:C8": 1}, {"vla:X4": 1}],
    "collimation": [{"von-hoerner:P5": 1}, {"tpoint:CA": 1}, {"gb-45ft:C9": 1}, {"vla:X7": 1}],
    "sag": [{"von-hoerner:P7": 1}, {"tpoint:TF": 1}, {"gb-45ft:C4": 1}, {"vla:X5": -1}],
}
EQUATORIAL_FLAWS = {
    "lon_zero": [{"gb-140ft:D15": -1}, {"tpoint:IH": -1}],
    "lat_zero": [{"gb-140ft:D1": 1}, {"tpoint:ID": -1}],
    "tilt_forward": [{"gb-140ft:D3": 1, "gb-140ft:D20": -1}, {"tpoint:ME": -1}],
    "tilt_sideways": [{"gb-140ft:D2": 1, "gb-140ft:D21": 1}, {"tpoint:MA": -1}],
    "skew": [{"gb-140ft:D14": -1}, {"tpoint:NP": -1}],
    "collimation": [{"gb-140ft:D13": -1}, {"tpoint:CH": -1}],
    "sag": [{"gb-140ft:D4": -cos(np.radians(30.7)), "gb-140ft:D16": cos(np.radians(30.7))}, {"tpoint:TF": 1}],
}
GEOMETRY = [
    pytest.param(kind, flaw, terms, id=f"{flaw}-{'-'.join(terms)}")
    for kind, flaws in (("altaz", ALTAZ_FLAWS), ("equatorial", EQUATORIAL_FLAWS))
    for flaw, models in flaws.items()
    for terms in models
]


@pytest.mark.parametrize("latitude", [30.7, -30.7])
@pytest.mark.parametrize(("kind", "flaw", "terms"), GEOMETRY)
def test_a_geometric_term_points_an_exactly_rotated_mount_flipped_or_not(kind, flaw, terms, latitude):
    telescope = Telescope(Mechanism(kind, latitude, Flaws(**{flaw: 10.0})), 0.21, 0)
    lon, lat, _ = telescope.sources(200, np.random.default_rng(0))
    served = corrector({name: 10.0 * sign for name, sign in terms.items()}, kind, latitude)
    lon_name, lat_name = telescope.axes
    answer = served.correct(**{f"{lon_name}_deg": lon, f"{lat_name}_deg": lat}, flipped=np.arange(200) % 2 == 1)
    encoder = getattr(answer, f"encoder_{lon_name}_deg"), getattr(answer, f"encoder_{lat_name}_deg")
    # What is left of 10″ is second order: 10″ × 10″ × tan 85° is 0.006″.
    assert telescope.miss_arcsec((lon, lat), encoder, None).max() < 0.006


def test_the_simulator_is_built_as_its_names_say():
    def beam(kind, flaws, lon, lat):
        return Mechanism(kind, 40, flaws).beam(np.array([lon]), np.array([lat]))[0]

    degree = sin(np.radians(1))
    assert beam("altaz", Flaws(), 90, 0) == approx([1, 0, 0])
    assert beam("altaz", Flaws(tilt_forward=3600), 0, 90)[1] == approx(degree)
    assert beam("altaz", Flaws(tilt_sideways=3600), 0, 90)[0] == approx(degree)
    assert beam("altaz", Flaws(sag=3600), 0, 0)[2] == approx(-degree)
    assert beam("equatorial", Flaws(), 90, 0) == approx([-1, 0, 0])
    assert beam("equatorial", Flaws(), 0, 40) == approx([0, 0, 1])


LON, LAT = sky_points(50)
A = H = np.radians(LON)
E = D = np.radians(LAT)
PHI = np.radians(LATITUDE)
SIN_E = sin(PHI) * sin(D) + cos(PHI) * cos(D) * cos(H)
S = np.pi - A

ALTAZ_FORMULAS = {
    "von-hoerner:P8": (0, sin(E)),
    "tpoint:TX": (0, 1 / tan(E)),
    "tpoint:TX10": (0, 1 / tan(E)),
    "tpoint:ACES": (sin(S) * cos(E), 0),
    "tpoint:ACEC": (cos(S) * cos(E), 0),
    "tpoint:ECES": (0, -sin(E)),
    "tpoint:ECEC": (0, -cos(E)),
    "tpoint:HASA2": (sin(2 * S) * cos(E), 0),
    "tpoint:HSCA3SE2": (cos(3 * S) * sin(2 * E), 0),
    "tpoint:HECA4": (0, -cos(4 * S)),
    "tpoint:HECE3SA3": (0, -sin(3 * S) * cos(3 * E)),
}
_DEC_TERMS = [1, sin(H), cos(H), sin(D) * cos(H) - tan(PHI) * cos(D), sin(D), cos(D), cos(D) * sin(H)]
_DEC_TERMS += [cos(D) * cos(H), sin(D) * sin(H), sin(D) * cos(H), sin(2 * D), cos(2 * D)]
_HA_TERMS = [1, sin(D), cos(D), sin(H), cos(H), cos(D) * sin(H), cos(D) * cos(H), sin(D) * sin(H)]
_HA_TERMS += [sin(D) * cos(H), sin(2 * H), cos(2 * H)]
EQUATORIAL_FORMULAS = {
    **{f"gb-140ft:D{n}": (0, f) for n, f in enumerate(_DEC_TERMS, 1)},
    **{f"gb-140ft:D{n}": (-f, 0) for n, f in enumerate(_HA_TERMS, 13)},
    "tpoint:TX": (-cos(PHI) * sin(H) / SIN_E, (sin(PHI) * cos(D) - cos(PHI) * cos(H) * sin(D)) / SIN_E),
    "tpoint:DAF": (cos(PHI) * cos(H) * cos(D) + sin(PHI) * sin(D), 0),
    "tpoint:FO": (0, -cos(H)),
    "tpoint:HCES": (-sin(H) * cos(D), 0),
    "tpoint:HCEC": (-cos(H) * cos(D), 0),
    "tpoint:DCES": (0, -sin(D)),
    "tpoint:DCEC": (0, -cos(D)),
    "tpoint:HXCH2": (-cos(2 * H), 0),
    "tpoint:HDSH5CD6": (0, -sin(5 * H) * cos(6 * D)),
}


@pytest.mark.parametrize("name", ALTAZ_FORMULAS)
def test_an_altaz_term_is_its_printed_formula(name):
    answer, (cross, along) = corrector({name: 1}).correct(az_deg=LON, el_deg=LAT), ALTAZ_FORMULAS[name]
    assert answer.delta_cross_el_arcsec - cross == approx(0, abs=1e-8)
    assert answer.delta_el_arcsec - along == approx(0, abs=1e-8)


@pytest.mark.parametrize("name", EQUATORIAL_FORMULAS)
def test_an_equatorial_term_is_its_printed_formula(name):
    answer = corrector({name: 1}, "equatorial").correct(ha_deg=LON, dec_deg=LAT)
    (cross, along), up = EQUATORIAL_FORMULAS[name], SIN_E > 0.02
    assert (answer.delta_cross_dec_arcsec - cross)[up] == approx(0, abs=1e-8)
    assert (answer.delta_dec_arcsec - along)[up] == approx(0, abs=1e-8)


@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_cot_terms_are_held_at_one_degree(kind):
    answer = corrector({"tpoint:TX": 0.01}, kind).correct(az_deg=70, el_deg=[1, 0.5, 0, -5])
    assert answer.delta_el_arcsec == approx(0.01 / tan(np.radians(1)), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tpoint:PZZ2", "no term 'PZZ2'.*NPAE"),
        ("tpoint:HZSZ", "no term 'HZSZ'"),
        ("tpoint:IH", "IH is a term for an equatorial mount"),
        ("tpoint:HDSH2", "term for an equatorial mount"),
        ("tpoint:HASA100", "from 1 to 99"),
        ("gb-140ft:D1", "model for an equatorial mount"),
        ("vonhoerner:P1", "von-hoerner, "),
        ("P1", "does not say its family"),
    ],
)
def test_a_term_that_does_not_exist_is_refused_by_name(name, message):
    with pytest.raises(InputError, match=message):
        corrector({name: 1})


def test_two_spellings_of_one_term_are_refused():
    with pytest.raises(InputError, match="same term"):
        corrector({"ACES": 1, "HASA1": 1}, family="tpoint")
