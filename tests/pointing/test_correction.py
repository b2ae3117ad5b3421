import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.atmosphere import Air
from pointd.errors import InputError
from pointd.simulator.mechanics import Flaws, Mechanism, separation_arcsec, vectors
from pointd.simulator.night import SimulatedWeather, Telescope
from tests.support import corrector

TERMS = {"altaz": ["IA", "IE", "CA", "NPAE", "AN", "AW", "TF", "TX", "HSSA2", "HECA3"]}
TERMS["equatorial"] = ["IH", "ID", "CH", "NP", "MA", "ME", "TF", "TX", "DAF", "HDSH2CD"]
AXES = {"altaz": ("az", "el"), "equatorial": ("ha", "dec")}


@given(
    kind=st.sampled_from(list(TERMS)),
    latitude=st.sampled_from([38.4, -30.7, 0, 5, -89]),
    zeros=st.tuples(st.floats(-648000, 648000), st.floats(-36000, 36000)),
    others=st.lists(st.floats(-480, 480), min_size=8, max_size=8),
    refraction=st.sampled_from(["ray-trace", "von-hoerner", "none"]),
    scale=st.floats(0.5, 1.5),
)
def test_the_reverse_closes_wherever_the_answer_is_unflagged(kind, latitude, zeros, others, refraction, scale):
    values = dict(zip(TERMS[kind], [*zeros, *others], strict=True))
    served = corrector(values, kind, latitude, refraction, scale, family="tpoint")
    rng = np.random.default_rng(0)
    near_poles = (90 - 10 ** rng.uniform(-2, 0.7, 600)) * rng.choice([-1, 1], 600)
    lat = np.concatenate([rng.uniform(-90, 90, 600), near_poles, rng.uniform(-1, 4, 300)])
    lon, flipped = rng.uniform(-270, 450, lat.size), rng.random(lat.size) < 0.5
    lon_name, lat_name = (f"{axis}_deg" for axis in AXES[kind])
    answer = served.correct(**{lon_name: lon, lat_name: lat}, flipped=flipped)
    encoder = {name: getattr(answer, name) for name in (f"encoder_{lon_name}", f"encoder_{lat_name}")}
    # At the pole itself, flagged, the worst of these models ask for more turns than a reading may have.
    back = served.target(**{name: np.clip(angles, -1440, 1440) for name, angles in encoder.items()})

    clear = ~np.any(list(answer.flags.values()), axis=0)
    assert clear.sum() > 100
    found = getattr(back, lon_name), getattr(back, lat_name)
    assert np.isfinite(found).all()
    assert separation_arcsec(vectors(*found), vectors(lon, lat))[clear].max() < 0.001
    # Azimuth stays on its cable wrap.
    assert found[0][clear] == approx(lon[clear] if kind == "altaz" else (lon[clear] + 180) % 360 - 180, abs=1e-3)
    assert (back.flipped == flipped)[clear].all()
    assert not np.any(list(back.flags.values()), axis=0)[clear].any()


@pytest.mark.parametrize("latitude", [38.4, -30.7])
@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_refraction_is_along_the_vertical_on_any_mount_flipped_or_not(kind, latitude):
    telescope = Telescope(Mechanism(kind, latitude, Flaws()), 0.21, 0)
    lon, lat, _ = telescope.sources(200, np.random.default_rng(1))
    names = [f"{axis}_deg" for axis in telescope.axes]
    answer = corrector({}, kind, latitude, "ray-trace").correct(
        **dict(zip(names, (lon, lat), strict=True)), flipped=np.arange(200) % 2
    )
    encoder = [getattr(answer, f"encoder_{name}") for name in names]
    # The simulator refracts by ERFA's two-term formula, which is within 0.3″ of a ray trace above 15°.
    assert telescope.miss_arcsec((lon, lat), encoder, SimulatedWeather(1000, 15, 50)).max() < 0.3


def test_a_lift_of_60_arcsec_west_of_the_meridian_pulls_hour_angle_back():
    def at(scale):
        return corrector({}, "equatorial", refraction="ray-trace", scale=scale).correct(ha_deg=45, dec_deg=20)

    # 60″ × sin(parallactic angle) by hand, at H = 45°, D = 20°, L = 38.4378°.
    assert at(60 / at(1).refraction_arcsec).delta_cross_dec_arcsec == approx(-48.86, abs=0.02)


def test_terms_are_evaluated_at_the_refracted_direction():
    answer = corrector({"P8": 3600}, refraction="ray-trace", family="von-hoerner").correct(az_deg=0, el_deg=2)
    refracted = np.radians(2 + answer.refraction_arcsec / 3600)
    assert answer.delta_el_arcsec == approx(answer.refraction_arcsec + 3600 * np.sin(refracted))


@pytest.mark.parametrize(("latitude", "dec", "expected"), [(38, 60, 120), (38, -10, 190), (-30, -60, -120)])
def test_a_flipped_equatorial_mount_reads_beyond_its_own_pole(latitude, dec, expected):
    answer = corrector({"tpoint:ID": -36}, "equatorial", latitude).correct(ha_deg=-20, dec_deg=dec, flipped=True)
    assert (answer.encoder_ha_deg, answer.encoder_dec_deg) == approx((160, expected + 0.01))
    assert answer.delta_dec_arcsec == approx(36)


def test_over_the_top_refraction_lowers_the_encoder_and_cosines_are_mechanical():
    served = corrector({"P5": 10}, refraction="ray-trace", family="von-hoerner")
    answer = served.correct(az_deg=20, el_deg=60, flipped=True)
    assert answer.delta_el_arcsec == approx(-answer.refraction_arcsec)
    assert answer.delta_cross_el_arcsec == approx(10)
    assert answer.delta_az_arcsec == approx(-20, abs=0.01)


def test_a_reading_in_the_other_frame_is_reversed_too():
    served = corrector({"IH": 300, "CH": 50, "MA": 80}, "equatorial", refraction="ray-trace", family="tpoint")
    answer = served.correct(az_deg=250, el_deg=30, flipped=True)
    back = served.target(encoder_az_deg=answer.encoder_az_deg, encoder_el_deg=answer.encoder_el_deg, flipped=True)
    assert (back.az_deg, back.el_deg) == approx((250, 30), abs=1e-8)


def test_the_zenith_is_continuous_and_an_index_offset_stays_whole_there():
    el = np.linspace(89.5, 90, 5001)
    answer = corrector({"P5": 30, "P6": 1200}, family="von-hoerner").correct(az_deg=10, el_deg=el)
    assert answer.delta_az_arcsec[-1] == approx(1200 + 30 / np.sin(np.radians(0.1)))
    assert np.abs(np.diff(answer.delta_az_arcsec)).max() < 18


@pytest.mark.parametrize(
    ("values", "radius"), [({"P6": 9000}, 0.1), ({"P5": 30}, 0.1), ({"P1": 288, "P2": 384, "P5": 120}, 0.5)]
)
def test_the_flagged_zone_is_a_tenth_of_a_degree_or_three_times_tilt_and_collimation(values, radius):
    answer = corrector(values, family="von-hoerner").correct(az_deg=0, el_deg=[90 - radius * 1.01, 90 - radius * 0.99])
    assert answer.flags["near_zenith"].tolist() == [False, True]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("refraction", ["none", "ray-trace"])
def test_the_pole_is_finite_continuous_and_flagged(sign, refraction):
    dec = sign * np.linspace(89, 90, 10001)
    served = corrector({"CH": 30, "MA": 20}, "equatorial", sign * 38.0, refraction, family="tpoint")
    answer = served.correct(ha_deg=70, dec_deg=dec)
    assert np.abs(np.diff(answer.encoder_ha_deg)).max() < 0.5
    assert answer.flags["near_pole"][[0, -1]].tolist() == [False, True]


def test_a_cot_term_that_folds_the_map_is_flagged_there():
    flags = corrector({"tpoint:TX": 100}).correct(az_deg=0, el_deg=[1.2, 10]).flags
    assert flags["near_horizon"].tolist() == [True, False]


def test_bad_angles_are_refused_by_name_and_index():
    served = corrector()
    with pytest.raises(InputError, match=r"el_deg\[1\] is 95.*flipped"):
        served.correct(az_deg=[1, 2], el_deg=[5, 95])
    with pytest.raises(InputError, match="equally long"):
        served.correct(az_deg=[1, 2], el_deg=[5, 6, 7])
    with pytest.raises(InputError, match="either az_deg and el_deg, or ha_deg and dec_deg"):
        served.correct(az_deg=1, dec_deg=2)
    with pytest.raises(InputError, match="pressure_hpa is nan"):
        Air(float("nan"), 10, 5)


@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_the_pole_of_either_frame_is_flagged_on_either_mount(kind):
    assert corrector({}, kind).correct(az_deg=90, el_deg=[89.8, 90]).flags["near_zenith"].tolist() == [False, True]
    assert corrector({}, kind).correct(ha_deg=90, dec_deg=[89.8, 90]).flags["near_pole"].tolist() == [False, True]
