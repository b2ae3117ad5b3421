"""The drift when sensors fail, scans come late or the database goes away."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from pointd.errors import UnavailableError
from pointd.operations.drift import learning
from tests.following import DRIFT, FIRST_GAIN, HERE, PATH, SENSORS, STILL, act, along, followed, pins, push, scan
from tests.support import MILD, NO_REFRACTION, X, ago, deltas, eventually, five_powers, ok, sky_points

OFFSETS = f"{PATH}/local-offsets"


def found_at(api, truth):
    """One turn of a control system's loop."""
    answer = api.correct(**HERE)
    ok(api.observe([HERE | pins(answer) | {"offset_el_arcsec": truth - answer["delta_el_arcsec"], "refracted": True}]))


@pytest.mark.parametrize("sensor", ["yoke_c", "air_c"])
def test_what_a_silent_sensor_still_corrects_is_not_corrected_again(start_api, sensor):
    api = start_api(SENSORS)
    followed(api, coefficients={f"P4*{sensor}": 0.5})
    ok(push(api, time=ago(hours=3), yoke_c=10))
    ok(api.weather(**MILD, time=ago(hours=3)))
    answer = api.correct(**HERE)
    assert (answer["delta_el_arcsec"], "sensor_stale" in answer["flags"]) == (approx(5), True)
    found_at(api, 7)
    assert along(api) == approx(5 + 2 * FIRST_GAIN, abs=1e-3)

    raw = {"id": "raw", "time": ago(seconds=0), "el": {"step_arcsec": 200, "powers": five_powers(1), "noise": 1e-5}}
    ok(api.post(f"{PATH}/scans", "control", **X, **HERE, **raw, **pins(api.correct(**HERE))))
    ok(api.post(OFFSETS, **X, from_scan=True))
    assert along(api) == approx(6 + 2 * FIRST_GAIN, abs=0.02)


def test_a_broken_sensor_counts_for_no_more_than_it_is_served(start_api):
    api, tilt = start_api(SENSORS), np.linspace(2, 4, 20)
    ok(api.observe(deltas(*sky_points(20), 0.0, 0.5 * tilt + np.resize([1e-4, -1e-4], 20), sensor_tilt=tilt)))
    ok(api.approve(ok(api.fit(["P4*tilt"], refraction=NO_REFRACTION, drift=STILL))))
    ok(push(api, tilt=9999))
    assert along(api) == approx(0.5 * (4 + 10 * 2), abs=1e-2)
    for _ in range(3):
        found_at(api, 2)
    assert along(api) == approx(12 - 10 * 39 / (39 + 1.3**2), abs=1e-2)


def test_a_late_scan_from_before_a_local_offset_does_not_undo_it(api):
    followed(api)
    ok(api.post(OFFSETS, **X, along_arcsec=-8))
    scan(api, 0, times=3, seconds_ago=600)
    assert along(api) == approx(-8)

    behind = {"time": ago(seconds=300), "offset_el_arcsec": 2, "refracted": True}  # its pins show that it is later
    ok(api.observe([HERE | pins(api.correct(**HERE)) | behind]))
    assert along(api) == approx(-8 + 2 * FIRST_GAIN, abs=1e-3)


def test_a_mask_late_in_a_long_hold_takes_out_only_its_own_scan(api, monkeypatch):
    class Tomorrow(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=1)

    followed(api, DRIFT | {"slow_s": 10800})
    scan(api, 9, id="out of focus")
    scan(api, 4)
    ok(act(api, "hold"))
    monkeypatch.setattr(learning, "datetime", Tomorrow)
    ok(api.post(f"{PATH}/masks", ids=["out of focus"]))
    assert along(api) == approx(4 * FIRST_GAIN, rel=0.02)


def test_a_file_that_its_worker_stored_but_could_not_learn_is_learnt_later(api, monkeypatch):
    def fail(*_):
        raise UnavailableError("away")

    followed(api)
    content = f"id,time,az_deg,el_deg,delta_el_arcsec,refracted\na,{ago(seconds=0)},120,35,4,true\n"
    with monkeypatch.context() as patch:
        patch.setattr(learning.Learner, "save", fail)
        patch.setattr(api.service._upload_workers, "run", lambda job: job())
        url, headers = f"{PATH}/observation-file", api.headers("control")
        ok(api.http.post(url, params=X | {"run": "r"}, content=content, headers=headers))
    eventually(lambda: along(api) == approx(4 * FIRST_GAIN, abs=1e-3))


def test_scans_at_the_zenith_do_not_drive_the_rest_of_the_sky(api):
    followed(api)
    scan(api, 3, 3, times=30, at=(120.0, 89.99))
    answer = api.correct(az_deg=120, el_deg=89)
    assert (answer["drift_cross_arcsec"], answer["drift_along_arcsec"]) == approx((0, 3), abs=0.05)
