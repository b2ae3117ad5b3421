import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Air, Refraction, Site, ray_trace_arcsec
from pointd.atmosphere.checks import check_pressure_at_height, checked_air
from pointd.atmosphere.refraction import lifts_arcsec
from pointd.errors import InputError
from pointd.pointing import CoefficientSet, Corrector, Mount
from tests.support import corrector


def reference_climates():
    """PAL's refro: for each climate and wavelength, the air, the site, observed elevations and refraction."""
    groups = {}
    with (Path(__file__).parents[1] / "data/refraction_reference.csv").open() as file:
        for row in csv.DictReader(file):
            name = f"{row.pop('site')}-{row['wavelength_um']}um"
            groups.setdefault(name, []).append({key: float(value) for key, value in row.items()})
    for name, rows in groups.items():
        first = rows[0]
        air = Air.from_dew_point(first["pressure_hpa"], first["temperature_c"], first["dew_point_c"])
        observed, refraction = np.array([(row["observed_el_deg"], row["refraction_arcsec"]) for row in rows]).T
        site = Site(first["latitude_deg"], first["height_m"])
        yield pytest.param(air, site, first["wavelength_um"] * 1e-6, observed, refraction, id=name)


@pytest.mark.parametrize(("air", "site", "wavelength", "observed", "expected"), list(reference_climates()))
def test_the_ray_trace_matches_pal_directly_and_through_the_table(air, site, wavelength, observed, expected):
    assert ray_trace_arcsec(observed, air, site, wavelength) == approx(expected, abs=0.001)
    target = observed - expected / 3600
    served = Corrector(Mount("altaz", site), CoefficientSet(), air, wavelength).correct(az_deg=0, el_deg=target)
    assert served.refraction_arcsec == approx(expected, abs=0.005)
    assert not served.flags["below_horizon"].any()
    assert lifts_arcsec(Refraction(), target, [air] * target.size, site, wavelength) == approx(expected, abs=0.005)


def test_each_observation_is_refracted_through_its_own_air():
    climates = [each.values for each in reference_climates() if each.id.startswith("green") and "-10000" in each.id]
    airs = [air for air, *_ in climates]
    expected = np.array([refraction[7] for *_, refraction in climates])
    lifts = lifts_arcsec(Refraction(), np.append(10 - expected / 3600, 10), [*airs, None], climates[0][1], 0.01)
    assert lifts == approx([*expected, 0], abs=0.001)


def test_von_hoerner_refraction_follows_the_memo():
    # 920 hPa, 10 °C and a dew point of 5 °C give K = 1.0003′.
    el = np.array([0.0, 5, 45])
    expected = 60 * 1.0003 * np.cos(np.radians(el)) / (np.sin(np.radians(el)) + 0.00175 / np.tan(np.radians(el + 2.5)))
    served = corrector(refraction="von-hoerner", scale=1.02, air=Air.from_dew_point(920, 10, 5))
    assert served.correct(az_deg=0, el_deg=el).refraction_arcsec == approx(1.02 * expected, rel=5e-5)


def test_von_hoerner_refraction_falls_smoothly_as_cold_air_dries():
    def at_45(air):
        return float(corrector(refraction="von-hoerner", air=air).correct(az_deg=0, el_deg=45).refraction_arcsec)

    lifts = [at_45(Air.from_dew_point(700, -10, dew)) for dew in (-19.999, -20.001, -30, -50)]
    lifts.append(at_45(Air.from_humidity(700, -10, 0)))
    assert lifts == sorted(lifts, reverse=True)
    assert lifts[0] == approx(lifts[1], abs=0.001)


@pytest.mark.parametrize(("method", "scale"), [("ray-trace", 1), ("ray-trace", 0.9), ("von-hoerner", 1.02)])
def test_the_horizon_is_at_observed_elevation_zero_and_refraction_is_held_below_it(method, scale):
    el = np.linspace(-3, 1, 4001)
    answer = corrector(refraction=method, scale=scale).correct(az_deg=0, el_deg=el)
    below = answer.flags["below_horizon"]
    assert (below == (answer.encoder_el_deg < 0)).all()
    assert -0.8 < el[below].max() < -0.3
    assert np.ptp(answer.refraction_arcsec[below]) == 0


@pytest.mark.parametrize("temperature", [42, 50, 60])
def test_ducting_air_stays_finite_reversible_and_is_flagged(temperature):
    el = np.linspace(-6, 90, 9601)
    served = corrector(refraction="ray-trace", air=Air.from_humidity(1010, temperature, 100))
    answer = served.correct(az_deg=0, el_deg=el)
    assert (np.diff(answer.encoder_el_deg) > 0).all()
    assert answer.flags["near_horizon"][el < 1].all()
    assert not answer.flags["near_horizon"][el > 3].any()
    assert served.target(encoder_az_deg=0, encoder_el_deg=answer.encoder_el_deg).el_deg == approx(el, abs=1e-8)


def test_humidity_is_a_ratio_of_vapour_pressures():
    # Tables give 23.39 hPa over pure water at 20 °C; moist air holds about 0.45 % more.
    air = Air.from_humidity(1013.25, 20, 50)
    assert air.vapour_pressure_hpa == approx(23.39 * 1.0045 / 2, rel=0.002)
    assert air.dew_point_c == approx(9.3, abs=0.05)


def test_fog_that_reads_a_little_over_saturation_counts_as_saturated():
    assert checked_air(1000, 5, relative_humidity_pct=101) == checked_air(1000, 5, relative_humidity_pct=100)
    assert checked_air(1000, 5, dew_point_c=5.4).relative_humidity_pct == approx(100)


def test_a_polar_low_is_believed():
    check_pressure_at_height(checked_air(655, -65, relative_humidity_pct=60), 2835)
    with pytest.raises(InputError, match="expected at 2835 m"):
        check_pressure_at_height(checked_air(655, 10, relative_humidity_pct=60), 2835)


def test_an_unknown_method_or_absurd_scale_is_refused():
    with pytest.raises(InputError, match="ray-trace, von-hoerner"):
        Refraction("bennett")
    with pytest.raises(InputError, match="plain factor"):
        Refraction(scale=60)
