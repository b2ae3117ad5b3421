"""Targets in the ICRS, against astropy and a simulated run."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.coordinates import AltAz, EarthLocation, SkyCoord
from astropy.coordinates.erfa_astrom import ErfaAstrom
from astropy.table import Table
from astropy.time import Time
from astropy.utils import iers
from pytest import approx

from pointd.client import Client, Follower
from pointd.errors import InputError
from pointd.formats.tables import read_places
from pointd.pointing.astrometry import apparent
from tests.support import ALTAZ, LATITUDE, NO_REFRACTION, PATIENCE_S, X, failed, ok, pointd, printed, refused

RUN = Path(__file__).parents[1] / "data/files/icrs.csv"
TRUTH = {"IA": 30, "IE": -20, "CA": 10, "AN": 5, "AW": -8}
FIT = ("--model", "tpoint", "--terms", ",".join(TRUTH))
SITE = ("--latitude-deg", 38.4, "--longitude-deg", -79.8, "--height-m", 807)
THERE = """
[telescopes.there]
mount = "altaz"
latitude_deg = 38.4
longitude_deg = -79.8
height_m = 807
configurations = [{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036 }]
"""
STAR = {"icrs_ra_deg": 71.2925, "icrs_dec_deg": 51.9644, "time": "2025-03-04T21:07:00Z", "dut1_s": -0.4}


def test_it_agrees_with_astropy(monkeypatch):
    rng = np.random.default_rng(0)
    ra, dec, seconds = rng.uniform(0, 360, 200), rng.uniform(-89, 89, 200), rng.uniform(1.5e9, 1.7e9, 200)
    monkeypatch.setitem(ErfaAstrom.apco.__globals__, "get_polar_motion", lambda time: (0.0, 0.0))
    with iers.conf.set_temp("auto_download", False), iers.conf.set_temp("auto_max_age", None):
        time = Time(seconds, format="unix")
        time.delta_ut1_utc = 0.3
        place = EarthLocation.from_geodetic(-79.8361, LATITUDE, 807)
        theirs = SkyCoord(ra, dec, unit=units.deg).transform_to(AltAz(obstime=time, location=place))
    az, el = apparent(ra, dec, seconds, 0.3, ALTAZ.site, "altaz")
    across = ((az - theirs.az.deg + 180) % 360 - 180) * np.cos(np.radians(el))
    assert np.hypot(across, el - theirs.alt.deg).max() * 3600 < 0.01


def test_a_run_is_fitted_and_is_never_taken_as_refracted(tmp_path):
    report = json.loads(printed(pointd("fit", RUN, *FIT, *SITE, "--refraction", "none", "--json")))
    assert {name: each["value"] for name, each in report["terms"].items()} == approx(TRUTH, abs=0.1)
    failed(pointd("fit", RUN, *FIT, *SITE), "in vacuum", "--refraction none")
    failed(pointd("fit", RUN, *FIT, "--latitude-deg", 38.4), "--longitude-deg")
    (bare := tmp_path / "bare.csv").write_text(RUN.read_text().replace(",-0.4,", ",,"))
    assert "13.5″" in printed(pointd("fit", bare, *FIT, *SITE, "--refraction", "none"))


def test_a_run_is_uploaded_once_and_its_fit_then_serves_its_stars(start_api):
    api = start_api(THERE)
    for added in ("12 observations added", "0 observations added"):
        assert added in printed(api.cli("operator", "observations", "upload", RUN, "-t", "there"))
    report = ok(api.fit(list(TRUTH), "there", "tpoint", refraction=NO_REFRACTION))
    assert {name: each["value"] for name, each in report["terms"].items()} == approx(TRUTH, abs=0.1)
    ok(api.approve(report))
    answer = api.correct("there", **STAR)
    assert (answer["encoder_az_deg"], answer["encoder_el_deg"]) == approx((48.0137748, 64.0081293), abs=0.1 / 3600)
    assert "dut1_assumed" not in answer["flags"]
    assert "dut1_assumed" in api.correct("there", icrs_ra_deg=10, icrs_dec_deg=80)["flags"]
    for faulty in (
        {"icrs_ra_deg": 1},
        STAR | {"az_deg": 1},
        {"az_deg": 1, "el_deg": 9, "dut1_s": 0},
        STAR | {"dut1_s": 37},
    ):
        refused(api.get("/v1/telescopes/there/correction", **X, **faulty), 422)
    refused(api.observe([STAR | {"delta_el_arcsec": 1, "refracted": True}], "there"), 422, "in vacuum")


@pytest.mark.parametrize("telescope", ["dish", "polar"])
def test_the_client_and_the_follower_track_a_star(api, telescope):
    api.install({}, telescope, "tpoint")
    star = STAR | {"time": datetime(2025, 3, 4, 21, 7, tzinfo=UTC)}
    track = star | {"time": star["time"].timestamp() + 600 * np.arange(30)}
    with (
        Client(api.url, api.tokens["control"], timeout_s=PATIENCE_S) as client,
        Follower(api.url, api.tokens["control"], telescope, timeout_s=PATIENCE_S) as follower,
    ):
        one = client.correction(telescope, *X.values(), **star)
        assert follower.correction(*X.values(), **star).encoder_az_deg == approx(one.encoder_az_deg, abs=1e-9)
        for many in (client.trajectory(telescope, *X.values(), **track), follower.trajectory(*X.values(), **track)):
            assert many.encoder_el_deg[0] == approx(one.encoder_el_deg, abs=1e-9)
            assert np.abs(np.diff(many.encoder_az_deg if telescope == "dish" else many.encoder_ha_deg)).max() < 30


def test_a_plan_names_stars_that_are_up_at_their_times(api, tmp_path):
    rng = np.random.default_rng(0)
    stars = np.column_stack([rng.uniform(0, 360, 300), np.degrees(np.arcsin(rng.uniform(-1, 1, 300)))])
    lines = [f"star {n},{ra},{dec}" for n, (ra, dec) in enumerate(stars)]
    (catalogue := tmp_path / "stars.csv").write_text("\n".join(["source,icrs_ra_deg,icrs_dec_deg", *lines]))
    asked = ("--candidates", catalogue, "--start-time", STAR["time"], "--each-s", 300, "--model", "tpoint", "--json")
    positions = json.loads(printed(api.cli("control", "plan", 20, "-t", "dish", "-r", "X", *asked)))["positions"]
    seconds = [datetime.fromisoformat(each["time"]).timestamp() for each in positions]
    assert (len({each["source"] for each in positions}), set(np.diff(seconds))) == (20, {300})
    ra, dec = stars[[int(each["source"].split()[1]) for each in positions]].T
    _, el = apparent(ra, dec, seconds, 0, ALTAZ.site, "altaz")
    assert ([each["el_deg"] for each in positions], el.min() > 5) == (approx(el), True)


@pytest.mark.parametrize("name", ["stars.fits", "stars.ecsv"])
def test_a_catalogue_is_read_in_its_own_units(tmp_path, name):
    columns = {"source": ["A"], "icrs_ra": [np.pi / 2] * units.rad, "icrs_dec": [-20.0] * units.deg}
    Table(columns).write(tmp_path / name)
    (star,), _ = read_places((tmp_path / name).read_bytes())
    assert (star.source, star.icrs_ra_deg, star.icrs_dec_deg) == ("A", approx(90), -20)


def test_a_right_ascension_with_colons_is_never_taken_for_degrees():
    (star,), _ = read_places(b"icrs_ra_hours,icrs_dec_deg\n06:30:00,-00:30:00\n")
    assert (star.icrs_ra_deg, star.icrs_dec_deg) == (97.5, -0.5)
    with pytest.raises(InputError, match="may be in hours"):
        read_places(b"icrs_ra_deg,icrs_dec_deg\n06:30:00,-00:30:00\n")
    with pytest.raises(InputError, match="Did you mean icrs_ra_deg"):
        read_places(b"source,ra_deg,dec_deg\nA,97.5,-0.5\n")
