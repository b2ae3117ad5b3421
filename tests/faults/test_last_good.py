"""A server goes on from its last good snapshot while its database is away, and is not fooled by one that went back."""

import re
import shutil
import stat
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from pointd.client import Follower
from pointd.config import load_config
from pointd.operations.service import running_service
from pointd.store import tables
from tests.following import HERE, PATH, SENSORS, act, along, followed, pins, push, scan, timeless
from tests.link import link_to
from tests.load import OFFSETS, database_of
from tests.support import (
    MILD,
    NO_REFRACTION,
    PATIENCE_S,
    L,
    X,
    eventually,
    failed,
    ok,
    on_both,
    on_postgres,
    on_sqlite,
    pointd,
    printed,
    refused,
    server_process,
    serving,
)

FLAG = "last_good_snapshot"


def lose(file, how):
    for suffix in ("-wal", "-shm"):
        file.with_name(file.name + suffix).unlink(missing_ok=True)
    if how == "deleted":
        file.unlink()
    else:
        file.write_bytes(b"" if how == "emptied" else b"garbage" * 3000)


def a_night(api):
    """The answers before and after its last changes."""
    followed(api, coefficients={"P4": 5, "P4*yoke_c": 1}, refraction={"method": "ray-trace"})
    ok(api.weather(**MILD))
    ok(push(api, yoke_c=2))
    ok(api.post(OFFSETS, **X, along_arcsec=3))
    scan(api, 12)
    earlier = api.correct(**HERE)
    ok(api.post(OFFSETS, **X, along_arcsec=1))
    scan(api, 10)
    return earlier, api.correct(**HERE)


def assert_serves(api, earlier, last):
    answer = api.correct(**HERE)
    assert (answer["flags"], answer["local_offset"]) == ([FLAG], last["local_offset"])
    assert answer["delta_el_arcsec"] == approx(last["delta_el_arcsec"], abs=1e-3)
    assert timeless(api.correct(**HERE, **pins(earlier))) == timeless(earlier) | {"flags": [FLAG]}
    refused(api.get(f"{PATH}/correction", "unknown", **X, **HERE), 401)
    for write in (api.post(OFFSETS, **X, along_arcsec=2), api.propose({"P4": 1}), api.fit(["P4"]), push(api, tilt=1)):
        refused(write, 503)
    refused(api.get(f"{PATH}/correction", **X, **HERE, local_offset=99), 503)
    with Follower(api.url, api.tokens["control"], "dish", timeout_s=PATIENCE_S) as follower:
        assert follower.correction(*X.values(), **HERE).flags == [FLAG]


def is_normal(api):
    return api.correct(**HERE)["flags"] == []


@on_sqlite
@pytest.mark.parametrize("how", ["deleted", "emptied", "damaged"])
def test_after_a_kill_it_starts_without_its_file_and_goes_back_to_normal_when_that_returns(make_site, tmp_path, how):
    site, file, whole = make_site(SENSORS), tmp_path / "pointd.db", tmp_path / "whole.bak"
    with server_process(*site) as api:
        night = a_night(api)
    printed(pointd("backup", whole, "--config", site[0]))
    lose(file, how)
    assert stat.S_IMODE((tmp_path / "pointd.last-good").stat().st_mode) == 0o600
    with server_process(*site) as api:
        assert_serves(api, *night)
        assert file.exists() == (how != "deleted")
        assert "pointd_last_good_served 1.0" in api.get("/metrics").text
        if how == "damaged":
            shutil.copyfile(whole, file)
        else:
            assert "The beam does not move" in printed(pointd("restore", whole, "--config", site[0]))
        eventually(lambda: is_normal(api))
        assert along(api) == approx(night[1]["delta_el_arcsec"], abs=1e-3)
        eventually(lambda: api.post(OFFSETS, **X, along_arcsec=2).is_success)


@on_sqlite
def test_the_pins_of_the_night_outlast_a_second_outage(make_site, tmp_path):
    site, file, whole = make_site(SENSORS), tmp_path / "pointd.db", tmp_path / "whole.bak"
    with serving(*site) as api:
        night = a_night(api)
    printed(pointd("backup", whole, "--config", site[0]))
    lose(file, "damaged")
    with serving(*site) as api:
        shutil.copyfile(whole, file)
        eventually(lambda: is_normal(api))
    lose(file, "damaged")
    with serving(*site) as api:
        assert_serves(api, *night)


@on_postgres
def test_it_starts_while_postgresql_is_unreachable_and_keeps_the_weather_and_revocations_of_that_time(
    make_site, cluster, storage_url
):
    site = make_site(SENSORS)
    with server_process(*site) as api:
        night = a_night(api)
    with link_to(cluster.port) as link:
        linked = {"POINTD_STORAGE__URL": storage_url.replace(f":{cluster.port}/", f":{link.port}/")}
        with link.silent(), server_process(*site, linked) as api:
            assert_serves(api, *night)
            reading = ok(api.weather(**MILD | {"temperature_c": 10.1}))["weather_reading"]
            said = printed(pointd("token", "revoke", "approver", "--config", site[0], env=linked))
            assert "holds on this machine" in said
            eventually(lambda: api.get(PATH, "approver").status_code == 401)
        with ExitStack() as stack:
            with link.silent():
                api = stack.enter_context(server_process(*site, linked))
                assert api.correct(**HERE)["weather_reading"].startswith(reading)
            eventually(lambda: is_normal(api))
            assert api.correct(**HERE)["weather_reading"].startswith(reading)
            eventually(lambda: "token revoked" in api.get("/v1/audit").text)
            refused(api.get(PATH, "approver"), 401)


@on_sqlite
def test_a_file_that_is_deleted_under_a_server_is_an_outage_and_is_not_made_anew_unasked(make_site, tmp_path):
    site, file = make_site(), tmp_path / "pointd.db"
    with server_process(*site) as api:
        installed = api.install({"P4": 5}, refraction=NO_REFRACTION)
        file.unlink()
        for write in (api.post(OFFSETS, **X, along_arcsec=2), api.propose({"P4": 1}), api.fit(["P4"])):
            refused(write, 503)
        assert along(api) == approx(5)
        eventually(lambda: "Serving from memory only" in api.log())
    failed(pointd("token", "create", "kim", "--role", "operator", "--config", site[0]), "restore", "--new-database")
    assert not file.exists()

    with running_service(load_config(site[0], {}), new_database=True) as service:
        assert (service.live.snapshot.active, service.live.snapshot.principals) == ({}, {})
    with serving(*make_site()) as api:
        assert api.install({}) > installed


@on_sqlite
def test_a_revocation_and_a_restore_reach_the_last_good_snapshot_of_a_stopped_server(make_site, tmp_path):
    site, backup = make_site(), tmp_path / "old.bak"
    with serving(*site) as api:
        api.install({"P4": 5}, refraction=NO_REFRACTION)
        printed(pointd("backup", backup, "--config", site[0]))
        api.install({"P4": 9})
    printed(pointd("token", "revoke", "weather", "--config", site[0]))
    printed(pointd("restore", backup, "--config", site[0]))
    lose(tmp_path / "pointd.db", "damaged")
    printed(pointd("token", "revoke", "approver", "--config", site[0]))
    with serving(*site) as api:
        assert (along(api), [api.get(PATH, who).status_code for who in ("weather", "approver")]) == (
            approx(5),
            [401] * 2,
        )


@on_sqlite
def test_a_damaged_last_good_snapshot_is_made_anew(make_site, tmp_path):
    site = make_site()
    with serving(*site) as api:
        api.install({"P4": 5}, refraction=NO_REFRACTION)
    (tmp_path / "pointd.last-good").write_bytes(b"garbage" * 3000)
    with serving(*site) as api:
        eventually(lambda: (tmp_path / "pointd.last-good").exists() and not api.service.keeper.failing)
    lose(tmp_path / "pointd.db", "deleted")
    with serving(*site) as api:
        assert along(api) == approx(5)


def before_the_backup(api):
    api.install({"P4": 5}, refraction=NO_REFRACTION)
    ok(api.post(OFFSETS, **X, along_arcsec=30))
    return ok(api.propose({"P4": 1}, **L))["proposal_id"]


def after_the_backup(api, proposal_id):
    ok(api.post(f"{OFFSETS}/clear", **X))
    ok(api.post(f"/v1/proposals/{proposal_id}/reject", "approver"))
    return new_ids(api)


def new_ids(api):
    return api.install({"P4": 12}), ok(api.post(OFFSETS, **X, along_arcsec=2))["local_offset"]


def assert_said(words, proposal_id):
    for wanted in ("to set 1, which moves the beam by up to 7.0″", "stays ended", f"pending again: {proposal_id}"):
        assert wanted in words


@on_sqlite
@pytest.mark.parametrize("lost", [False, True])
def test_a_restore_says_what_comes_back_ends_old_offsets_and_never_reuses_an_id(make_site, tmp_path, lost):
    site, backup = make_site(), tmp_path / "old.bak"
    with serving(*site) as api:
        proposal_id = before_the_backup(api)
        printed(pointd("backup", backup, "--config", site[0]))
        issued = [after_the_backup(api, proposal_id)]
    for _ in range(2):
        lose(tmp_path / "pointd.db", "damaged") if lost else None
        said = printed(pointd("restore", backup, "--config", site[0]))
        with serving(*site) as api:
            assert along(api) == approx(5)
            (entry,) = [each for each in ok(api.get("/v1/audit"))["items"] if "came_back" in each["details"]]
            for words in (said, " ".join(entry["details"]["came_back"])) if len(issued) == 1 else ():
                assert_said(words, proposal_id)
            issued.append(new_ids(api))
    assert all(len(set(ids)) == 3 for ids in zip(*issued, strict=True))


@on_sqlite
@pytest.mark.parametrize("lost", [False, True])
def test_a_restore_says_how_far_the_drift_that_comes_back_moves_the_beam(make_site, tmp_path, lost):
    site, backup = make_site(), tmp_path / "old.bak"
    with serving(*site) as api:
        followed(api)
        scan(api, -8)
        printed(pointd("backup", backup, "--config", site[0]))
        ok(act(api, "reset"))
        assert along(api) == 0
    lose(tmp_path / "pointd.db", "damaged") if lost else None
    said = printed(pointd("restore", backup, "--config", site[0]))
    with serving(*site) as api:
        moved = re.search(r"The drift of dish X/cassegrain goes back, which moves the beam by up to ([\d.]+)″", said)
        assert 7 < -along(api) == approx(float(moved[1]), rel=0.15)


@contextmanager
def going_back(config_path):
    """As a standby that lags: afterwards the database has just the rows that it had before."""
    with database_of(config_path) as database:
        with database.reading() as connection:
            rows = {
                table: connection.execute(table.select()).mappings().all() for table in tables.metadata.sorted_tables
            }
        yield
        with database.writing() as connection:
            for table in reversed(rows):
                connection.execute(table.delete())
            for table, found in rows.items():
                connection.execute(table.insert(), list(map(dict, found))) if found else None


@on_both
@pytest.mark.parametrize("running", [True, False])
def test_a_database_that_goes_back_by_itself_is_reconciled_before_it_is_served(make_site, running):
    site = make_site()
    with ExitStack() as stack:
        api = stack.enter_context(server_process(*site))
        proposal_id = before_the_backup(api)
        with going_back(site[0]):
            issued = after_the_backup(api, proposal_id)
            printed(pointd("token", "revoke", "weather", "--config", site[0]))
            eventually(lambda: api.get(PATH, "weather").status_code == 401)
            None if running else stack.close()
        api = api if running else stack.enter_context(server_process(*site))
        seen = set()
        eventually(lambda: seen.add(round(along(api))) or 5 in seen)
        assert seen <= {14, 5}
        (entry,) = [each for each in ok(api.get("/v1/audit"))["items"] if each["action"] == "database went back"]
        assert_said(" ".join(entry["details"]["came_back"]), proposal_id)
        refused(api.get(PATH, "weather"), 401)
        eventually(lambda: api.propose({"P4": 1}).is_success)
        assert all(new > old for new, old in zip(new_ids(api), issued, strict=True))


def test_only_the_last_days_offsets_are_loaded_and_a_cleared_one_does_not_come_back(make_site):
    site, now = make_site(), datetime.now(UTC)
    with serving(*site) as api:
        common = {
            "telescope": "dish",
            **X,
            "coefficient_set": api.install({}, refraction=NO_REFRACTION),
            "cross_arcsec": 0,
        }
    with database_of(site[0]) as database, database.writing() as connection:
        for number, ends_days in enumerate((-9, -8, 3, -2), 1):
            times = {"created_at": now - timedelta(days=10 - 2 * number), "expires_at": now + timedelta(days=ends_days)}
            connection.execute(
                tables.local_offsets.insert().values(**common, **times, created_by="kim", along_arcsec=number)
            )
    with serving(*site) as api:
        assert (len(api.service.live.snapshot.offsets), along(api), along(api, local_offset=1)) == (2, 0, approx(1))
        answer = ok(api.post("/v1/corrections", telescopes=["dish"], **X, **HERE, local_offset=[2]))
        assert answer["delta_el_arcsec"] == [approx(2)]


@pytest.mark.parametrize("wrong", ["no sets", "no token"])
def test_a_follower_outlasts_a_server_that_comes_back_wrong(make_site, tmp_path, wrong):
    site, cache = make_site(), tmp_path / "cache.json"

    def follow():
        return Follower(api.url, api.tokens["control"], "dish", interval_s=0.05, timeout_s=PATIENCE_S, cache=cache)

    def answered(follower):
        answer = follower.correction(*X.values(), **HERE)
        return round(answer.delta_el_arcsec), "snapshot_stale" in answer.flags

    with serving(*site) as api:
        api.install({"P4": 5}, refraction=NO_REFRACTION)
        live = api.service.live
        api.service.sync.catch_up()
        with follow() as running:
            good = live.snapshot
            live.update(lambda old: replace(old, **({"ready": {}} if wrong == "no sets" else {"principals": {}})))
            eventually(lambda: running.problem)
            with follow() as started:
                assert [answered(running), answered(started)] == [(5, True)] * 2
                live.update(lambda _: good)
                api.install({"P4": 6})
                eventually(lambda: [answered(running), answered(started)] == [(6, False)] * 2)
