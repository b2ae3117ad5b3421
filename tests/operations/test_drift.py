"""The drift on a server: what it learns, and what it must not."""

import json
from datetime import UTC, datetime
from math import exp, hypot, log, sqrt

import pytest
from pytest import approx

from pointd.errors import UnavailableError
from pointd.maths import SCALAR
from pointd.operations.drift.learning import Learner
from tests.following import DRIFT, FIRST_GAIN, HERE, PATH, STILL, act, along, followed, pins, scan
from tests.support import (
    MILD,
    NO_REFRACTION,
    L,
    X,
    ago,
    eventually,
    failed,
    five_powers,
    ok,
    on_both,
    printed,
    refused,
    serving,
)

OFFSETS = f"{PATH}/local-offsets"


def status(api, **query):
    return ok(api.get(f"{PATH}/drift", **X | query))


def test_it_is_off_until_it_is_approved(api):
    api.install({"P4": 2}, refraction=NO_REFRACTION)
    proposal = ok(api.propose({}, drift=STILL))
    assert STILL.items() <= proposal["drift"].items()
    assert proposal["largest_movement_arcsec"] == 15
    assert all(words in " ".join(proposal["warnings"]) for words in ("by up to 15″", "snapshot format 1"))
    scan(api, 8)
    answer = api.correct(**HERE)
    assert (answer["delta_el_arcsec"], answer["drift_along_arcsec"], answer["drift_cross_arcsec"]) == approx((2, 0, 0))
    assert (answer["weather_reading"], answer["expected_error_arcsec"], status(api)["drift"]) == ("default", None, None)
    refused(act(api, "reset"), 422, "is off")

    installed = ok(api.approve(proposal))["coefficient_set"]
    assert ok(api.get(f"{PATH}/coefficient-sets/{installed}"))["drift"] == proposal["drift"]
    assert along(api) == approx(2)  # what came before the approval is not for this set
    scan(api, 8)
    assert along(api) == approx(2 + 6 * FIRST_GAIN, abs=1e-3)

    assert ok(api.propose({"P4": 3}))["drift"] == proposal["drift"]
    for off in (None, False, "off"):
        assert "switches the drift of X/cassegrain off" in " ".join(ok(api.propose({}, drift=off))["warnings"])


def test_a_large_bound_must_be_confirmed_and_a_faulty_one_is_refused(api):
    refused(api.approve(ok(api.propose({}, drift=DRIFT | {"max_arcsec": 500}))), 422, "500.0″")
    for faulty, words in (({"max_arcsec": 0}, "max_arcsec"), ({"fast_s": -1}, "fast_s"), ({"slow": 1}, "slow_s")):
        refused(api.propose({}, drift=DRIFT | faulty), 422, words)
    refused(api.propose({}, drift={"noise_arcsec": 1}), 422, "fast_arcsec is missing")
    refused(api.propose({}, drift="auto"), 422, "drift")


@pytest.mark.parametrize("age_s", [0, 3600, 86400])
def test_one_scan_is_followed_by_the_gain_of_a_hand_calculation_and_then_fades(api, age_s):
    followed(api, DRIFT)
    scan(api, 5, -2, seconds_ago=age_s)
    answer, known = api.correct(**HERE), 3**2 * exp(-age_s / 10800) + 2**2 * exp(-age_s / 290000)
    gain = known / (3**2 + 2**2 + 1.3**2)
    assert (answer["drift_cross_arcsec"], answer["drift_along_arcsec"]) == approx((-2 * gain, 5 * gain), rel=0.02)
    assert answer["delta_cross_el_arcsec"] == approx(answer["drift_cross_arcsec"])
    assert answer["delta_el_arcsec"] == approx(answer["drift_along_arcsec"])
    variance = 3**2 + 2**2 + 1.3**2 - gain * known
    assert answer["expected_error_arcsec"] == approx(sqrt(-2 * log(0.32) * variance), rel=0.05)
    assert api.correct(az_deg=300, el_deg=70)["expected_error_arcsec"] > answer["expected_error_arcsec"]


def test_every_form_of_observation_and_a_raw_scan_teach_the_same(api):
    followed(api, coefficients={"P4": 10})
    scan(api, 13)
    from_delta = along(api)
    for form in ({"encoder_el_deg": 35 + 13 / 3600}, {"offset_el_arcsec": 3, "coefficient_set": 1}):
        ok(act(api, "reset"))
        ok(api.observe([HERE | form | {"refracted": True}]))
        assert along(api) == approx(from_delta, abs=1e-3)
    ok(act(api, "reset"))
    raw = {"id": "raw", "time": ago(seconds=0), "el": {"step_arcsec": 200, "powers": five_powers(3), "noise": 1e-5}}
    ok(api.post(f"{PATH}/scans", "control", **X, **HERE, **raw, coefficient_set=1))
    assert along(api) == approx(from_delta, abs=0.02)
    assert api.correct(**HERE)["drift_cross_arcsec"] == 0


def test_a_file_teaches_it_too_and_other_receivers_learn_nothing(api):
    followed(api)
    followed(api, **L)
    content = f"id,time,az_deg,el_deg,delta_el_arcsec,refracted\na,{ago(seconds=0)},120,35,4,true\n"
    ok(
        api.http.post(
            f"{PATH}/observation-file", params=X | {"run": "r"}, content=content, headers=api.headers("control")
        )
    )
    assert (along(api), along(api, **L)) == approx((4 * FIRST_GAIN, 0), abs=1e-3)


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("axis", ["cross_dec", "dec", "cross_el", "el"])
def test_an_equatorial_mount_follows_scans_in_either_frame_on_either_side_of_its_pier(api, axis, flipped):
    followed(api, telescope="polar", model="tpoint")
    where = {"ha_deg": -30, "dec_deg": 20, "flipped": flipped}
    ok(api.observe([where | {f"delta_{axis}_arcsec": 4, "refracted": True}], "polar"))
    answer = api.correct("polar", **where)
    assert answer[f"delta_{axis}_arcsec"] == approx(4 * FIRST_GAIN, abs=2e-3)
    assert hypot(answer["drift_cross_arcsec"], answer["drift_along_arcsec"]) == approx(4 * FIRST_GAIN, abs=2e-3)


def test_repeated_ancient_late_and_masked_scans(api):
    followed(api, DRIFT | {"fast_s": 1e6, "slow_s": 1e6})
    first = [HERE | {"id": "a", "time": ago(hours=2), "delta_el_arcsec": 4, "refracted": True}]
    ok(api.observe(first))
    once = along(api)
    ok(api.observe(first))
    scan(api, -6, seconds_ago=6e6)
    assert (along(api), status(api)["scans"]) == (approx(once, abs=2e-3), 1)

    scan(api, 2, seconds_ago=4 * 3600, id="late")
    assert along(api) == approx(3 * 26 / (26 + 1.3**2), abs=0.1)
    for masked, scans in ((True, 1), (False, 2), (True, 1)):
        ok(api.post(f"{PATH}/masks", ids=["late"], masked=masked))
        assert status(api)["scans"] == scans
    assert along(api) == approx(once, abs=2e-3)
    ok(api.post(f"{PATH}/masks", run="night"))
    assert along(api) == 0


def test_a_scan_from_a_clock_that_is_ahead_counts_as_of_its_arrival(api):
    followed(api)
    scan(api, 4, seconds_ago=-50)
    assert datetime.fromisoformat(status(api)["last_scan_at"]) <= datetime.now(UTC)


@pytest.mark.parametrize("wild", [15, -40, 3000, 500_000])
def test_one_wild_scan_hardly_moves_it(api, wild):
    followed(api)
    scan(api, 3, times=5)
    before = along(api)
    scan(api, 3 + wild)
    assert along(api) == approx(before, abs=0.15)
    scan(api, 3)
    assert along(api) == approx(before, abs=0.15)


def test_a_confirmed_step_is_followed_up_to_the_bound_and_no_further(api):
    followed(api)
    scan(api, 0, 0, times=20)
    scan(api, 12, times=3)
    assert (along(api), api.correct(**HERE)["flags"]) == (approx(12, abs=0.3), ["weather_default"])
    scan(api, 300, 400, times=3)
    for place in (HERE, {"az_deg": 10, "el_deg": 80}):
        answer = api.correct(**place)
        assert hypot(answer["delta_cross_el_arcsec"], answer["delta_el_arcsec"]) == approx(15)
        assert ("drift_at_bound" in answer["flags"], answer["expected_error_arcsec"] > 400) == (True, True)
    assert 'pointd_drift_at_bound{focus="cassegrain",receiver="X",telescope="dish"} 1.0' in api.get("/metrics").text
    scan(api, 0, 0, times=3)
    assert along(api) == approx(0, abs=0.5)


@pytest.mark.parametrize("pinned", [True, False])
def test_a_loop_of_offsets_settles_on_the_true_error(api, pinned):
    """Each offset is what the drift left over, so the drift has to be added back."""
    followed(api, coefficients={"P4": 10}, refraction={"method": "ray-trace"})
    ok(api.weather(**MILD))
    truth = along(api) + 6
    for _ in range(6):
        answer = api.correct(**HERE)
        used = pins(answer) if pinned else {"coefficient_set": answer["coefficient_set"]}
        ok(api.observe([HERE | used | {"offset_el_arcsec": truth - answer["delta_el_arcsec"]}]))
    assert along(api) - truth == approx(-6 * 1.3**2 / (6 * 13 + 1.3**2), abs=2e-3)


def test_a_local_offset_and_the_drift_never_correct_the_same_error_twice(api):
    followed(api)
    scan(api, 6, times=9)
    learnt = along(api)
    ok(api.post(OFFSETS, **X, along_arcsec=6))
    assert along(api) == approx(6)
    scan(api, 6, times=3)
    assert along(api) == approx(6)
    ok(api.post(f"{OFFSETS}/clear", **X))
    assert learnt < along(api) < 6

    ok(api.post(OFFSETS, **X, along_arcsec=-20))  # the operator knows of a knock that no scan has seen
    assert along(api) == approx(-20)
    answer = api.correct(**HERE)
    ok(api.observe([HERE | pins(answer) | {"offset_el_arcsec": 2, "refracted": True}]))
    answer = api.correct(**HERE)
    assert (answer["local_offset_along_arcsec"], answer["drift_along_arcsec"]) == approx(
        (-20, 2 * FIRST_GAIN), abs=1e-3
    )


def test_an_operator_resets_holds_and_resumes_it_and_that_is_audited(api):
    followed(api, DRIFT)
    scan(api, 5, seconds_ago=3600, id="kept")
    refused(act(api, "hold", "control"), 403, "operator")
    held = ok(act(api, "hold", note="focusing"))["drift_along_arcsec"]
    scan(api, -5, times=4)
    answer = api.correct(**HERE)
    assert (answer["drift_along_arcsec"], "drift_held" in answer["flags"]) == (approx(held, abs=1e-9), True)
    ready = api.service.live.snapshot.serving(("dish", *X.values()))
    later = ready.inputs_at(datetime.now(UTC).timestamp() + 1e6).model.drift
    assert later.at(SCALAR, 120.0, 35.0)[1] == approx(held)

    assert ok(act(api, "resume"))["scans"] == 1
    scan(api, 5, seconds_ago=7200)  # out of order, so that all is learnt again
    assert (status(api)["scans"], along(api) > held) == (2, True)
    assert ok(act(api, "reset"))["drift_along_arcsec"] == 0
    ok(api.post(f"{PATH}/masks", ids=["kept"]))
    assert along(api) == 0
    trail = [each for each in ok(api.get("/v1/audit"))["items"] if each["action"].startswith("drift")]
    assert [each["action"] for each in trail] == ["drift reset", "drift resumed", "drift held"]
    assert (trail[-1]["by"], trail[-1]["details"]["note"]) == ("operator", "focusing")


def test_it_says_when_the_next_scan_is_due(api):
    followed(api, DRIFT | {"slow_arcsec": 0})
    assert status(api, tolerance_arcsec=4)["next_scan_due_s"] == 0
    scan(api, 1, 1)
    allowed = 4**2 / (-2 * log(0.32))
    wait_s = -10800 / 2 * log((3**2 + 1.3**2 - allowed) * (3**2 + 1.3**2) / 3**4)
    now = status(api, tolerance_arcsec=4)
    due, scanned = (datetime.fromisoformat(now[name]) for name in ("next_scan_due_at", "last_scan_at"))
    assert (due - scanned).total_seconds() == approx(wait_s, abs=2)
    assert status(api, tolerance_arcsec=4, az_deg=300, el_deg=60)["next_scan_due_s"] < now["next_scan_due_s"]
    assert status(api, tolerance_arcsec=50)["next_scan_due_at"] is None


@on_both
def test_it_survives_a_restart_and_a_new_set_starts_it_afresh(make_site):
    site = make_site()
    with serving(*site) as api:
        followed(api)
        scan(api, 4)
    with serving(*site) as api:
        assert along(api) == approx(4 * FIRST_GAIN, abs=1e-3)
        scan(api, 4)
        assert along(api) == approx(4 * 26 / (26 + 1.3**2), abs=1e-3)
        api.install({"P4": 4})
        assert (along(api), status(api)["scans"]) == (approx(4), 0)


@pytest.mark.parametrize("failure", [UnavailableError("away"), RuntimeError("a crash")])
def test_a_scan_that_was_stored_but_not_learnt_is_learnt_later(make_site, monkeypatch, failure):
    def fail(*_):
        raise failure

    site = make_site()
    with serving(*site) as api:
        followed(api)
        with monkeypatch.context() as patch:
            patch.setattr(Learner, "save", fail)
            assert scan(api, 4)["accepted"] == 1
        if isinstance(failure, UnavailableError):
            eventually(lambda: along(api))
    with serving(*site) as api:
        assert along(api) == approx(4 * FIRST_GAIN, abs=1e-3)


def test_the_commands(api):
    settings = ",".join(f"{name}={value}" for name, value in STILL.items())
    said = printed(api.cli("operator", "proposals", "create", "-t", "dish", "-r", "X", "--drift", settings))
    assert "Drift: up to 15″; fast 3″" in said
    ok(api.approve({"proposal_id": 1}))
    scan(api, 4)

    def drift(*words, who="operator"):
        return api.cli(who, "drift", *words, "-t", "dish", "-r", "X")

    assert "To stay within 1″, the next scan is due now." in printed(drift("show", "--tolerance-arcsec", 1))
    assert "It is held" in printed(drift("hold"))
    assert json.loads(printed(drift("resume", "--json")))["held"] is False
    failed(drift("reset", who="approver"), "operator")
    assert "0 scans" in printed(drift("reset"))
