"""The drift when sensors fail, scans come late or the database goes away."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Air
from pointd.errors import InputError, UnavailableError
from pointd.formats import read_run
from pointd.operations.drift import learning
from pointd.operations.sync import Sync
from pointd.pointing import CoefficientSet, Corrector
from tests.following import DRIFT, FIRST_GAIN, HERE, PATH, SENSORS, STILL, act, along, followed, pins, push, scan
from tests.support import (
    ALTAZ,
    MILD,
    NO_REFRACTION,
    X,
    ago,
    deltas,
    eventually,
    five_powers,
    ok,
    on_sqlite,
    pointd,
    printed,
    refused,
    serving,
    sky_points,
)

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


@on_sqlite
def test_a_restore_takes_back_a_scan_that_came_just_before_it(make_site, tmp_path, monkeypatch):
    monkeypatch.setattr(Sync, "_follow", lambda *_: None)  # so that nothing looks between the two
    with serving(*(site := make_site())) as api:
        followed(api)
        scan(api, 4)
        printed(pointd("backup", tmp_path / "copy.db", "--config", site[0]))
        scan(api, 8)
        printed(pointd("restore", tmp_path / "copy.db", "--config", site[0]))
        api.service.sync.catch_up()
        assert along(api) == approx(4 * FIRST_GAIN, abs=1e-3)


def test_a_set_whose_sensor_has_left_the_configuration_can_still_be_changed(make_site):
    path, tokens = make_site(SENSORS)
    with serving(path, tokens) as api:
        followed(api, coefficients={"P4*tilt": 1})
    path.write_text(path.read_text().replace("tilt =", "other ="))
    with serving(path, tokens) as api:
        proposal = ok(api.propose({"P4": 2}, drift="off"))
        ok(api.approve(proposal))
        assert along(api) == approx(2)
        refused(api.propose({"P4*nameless": 1}), 422, "has no sensor nameless")


def test_a_sensors_range_outlasts_later_runs_and_fits_that_hold_its_term(start_api):
    api, terms = start_api(SENSORS), ("--model", "von-hoerner", "--terms", "P4,P4*tilt")

    def ranges():
        return api.service.live.snapshot.active_set(("dish", *X.values())).coefficients.sensor_ranges

    followed(api, drift=None)
    for number, tilt in enumerate((np.linspace(2, 4, 20), np.linspace(7, 9, 20)), 2):
        rows = deltas(*sky_points(20, number), 0.0, 0.5 * tilt + np.resize([0.01, -0.01], 20), sensor_tilt=tilt)
        ok(api.observe(rows, run=f"run{number}"))
        printed(api.cli("operator", "running", "add", "-t", "dish", *terms, f"run{number}"))
        ok(api.approve({"proposal_id": number}))
    assert ranges() == {"tilt": (2, 9)}
    ok(api.approve(ok(api.fit(["P4"]))))
    assert ranges() == {"tilt": (2, 9)}

    scan(api, 3, id="unsensed", run="run3")
    assert "Left out of run3: unsensed" in api.cli("operator", "compare", "-t", "dish", "-r", "X", *terms).stdout


def test_the_library_holds_a_broken_sensor_where_the_server_does():
    fitted = CoefficientSet({"von-hoerner:P4*tilt": 0.5}, sensor_ranges={"tilt": (2, 4)})
    still, broken = (Corrector(ALTAZ, fitted, Air.standard(807), 0.21, sensors={"tilt": v}) for v in (0, 9999))
    moved = broken.correct(**HERE).delta_el_arcsec - still.correct(**HERE).delta_el_arcsec
    assert moved == approx(0.5 * (4 + 10 * 2))


def test_a_column_of_words_is_no_sensor_but_a_word_among_numbers_is_refused():
    content = "az_deg,el_deg,delta_el_arcsec,sensor_model,sensor_tilt\n1,20,3,ccd1,{}\n2,30,3,ccd2,4.5\n"
    run = read_run(content.format("").encode())
    assert [each.sensors for each in run.observations] == [None, {"tilt": 4.5}]
    assert run.warnings == ["The column 'sensor_model' has no numbers, and was ignored."]
    with pytest.raises(InputError, match="Line 2: sensor_tilt: 'off' is not a number"):
        read_run(content.format("off").encode())
