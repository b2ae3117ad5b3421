"""Fits and served corrections go through the same stages, and each number comes out under its own name."""

import erfa
import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Air, Refraction, Site
from pointd.fitting.data.batch import MeasurementBatch
from pointd.formats import Observation
from pointd.pointing import CoefficientSet, Corrector, Mount
from tests.support import corrector

TERMS = {
    "altaz": {"IA": 900, "IE": -300, "CA": 60, "NPAE": 25, "AN": 40, "AW": -35, "TF": 20, "TX": 3, "HSSA2": 7},
    "equatorial": {"IH": 900, "ID": -300, "CH": 60, "NP": 25, "MA": 40, "ME": -35, "TF": 20, "TX": 3, "DAF": 7},
}
WEATHER = {"pressure_hpa": 920.0, "temperature_c": 10.0, "dew_point_c": 5.0}
MEASURED = [
    ("encoder_az_deg", "encoder_el_deg"),
    ("encoder_ha_deg", "encoder_dec_deg"),
    ("delta_cross_el_arcsec", "delta_el_arcsec"),
    ("delta_cross_dec_arcsec", "delta_dec_arcsec"),
]


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("frame", ["altaz", "equatorial"])
@pytest.mark.parametrize("latitude", [38.4, -30.7])
@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_a_fit_predicts_what_is_served_all_over_the_sky(kind, latitude, frame, flipped):
    mount, rng = Mount(kind, Site(latitude, 807)), np.random.default_rng(0)
    values = {f"tpoint:{name}": value for name, value in TERMS[kind].items()}
    coefficients = CoefficientSet(values, Refraction("von-hoerner", 0.97))
    az, el = rng.uniform(0, 360, 60), np.concatenate([rng.uniform(0, 3, 10), rng.uniform(3, 89, 50)])
    ha, dec = np.degrees(erfa.ae2hd(*np.radians([az, el]), np.radians(latitude)))
    target = {"az_deg": az, "el_deg": el} if frame == "altaz" else {"ha_deg": ha, "dec_deg": dec}
    served = Corrector(mount, coefficients, Air.from_dew_point(**WEATHER), 0.21).correct(**target, flipped=flipped)
    for names in MEASURED:
        columns = target | {name: getattr(served, name) for name in names}
        rows = [{name: float(each[row]) for name, each in columns.items()} for row in range(az.size)]
        measurements = [Observation(**row, **WEATHER, flipped=flipped).measurement("") for row in rows]
        assert np.abs(MeasurementBatch(measurements, mount, 0.21).residuals_arcsec(coefficients)).max() < 1e-6


def test_every_number_of_an_answer_is_under_its_own_name():
    """A rigid step of 72″ in azimuth and 18″ in elevation, told in HA and Dec by ERFA."""
    served = corrector({"P6": 72, "P4": 18}, family="von-hoerner", latitude=40)
    (ha, dec), (new_ha, new_dec) = (
        np.degrees(erfa.ae2hd(*np.radians([az, el, 40]))) for az, el in ((200, 60), (200.02, 60.005))
    )
    answer = served.correct(az_deg=200, el_deg=60)
    expected = {
        "delta_az_arcsec": 72,
        "delta_el_arcsec": 18,
        "delta_cross_el_arcsec": 36,
        "encoder_az_deg": 200.02,
        "encoder_el_deg": 60.005,
        "refraction_arcsec": 0,
        "delta_ha_arcsec": (new_ha - ha) * 3600,
        "delta_dec_arcsec": (new_dec - dec) * 3600,
        "delta_cross_dec_arcsec": (new_ha - ha) * 3600 * np.cos(np.radians(dec)),
        "encoder_ha_deg": new_ha,
        "encoder_dec_deg": new_dec,
    }
    assert {name: getattr(answer, name) for name in expected} == approx(expected, abs=1e-8)
    back = served.target(encoder_az_deg=200.02, encoder_el_deg=60.005)
    assert (back.az_deg, back.el_deg, back.ha_deg, back.dec_deg, back.flipped) == approx((200, 60, ha, dec, False))
