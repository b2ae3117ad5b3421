"""A database that is locked, stopped, frozen or full."""

import os
import resource
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import pytest
from pytest import approx

from pointd.operations.weather import write_queue
from pointd.store.backend import FOR_MAINTENANCE
from pointd.store.database import Database
from tests.cluster import PASSWORD
from tests.load import AT, OFFSETS, Ledger, ask
from tests.support import (
    MILD,
    NO_REFRACTION,
    PATIENCE_S,
    X,
    deltas,
    eventually,
    ok,
    on_postgres,
    on_sqlite,
    refused,
    server_process,
    sky_points,
    weather_csv,
)


@contextmanager
def locked(url):
    with closing(Database(url, FOR_MAINTENANCE)) as other, other.writing():
        yield


def stored_temperatures(api):
    return [each for (each,) in ask(api.config_path, "SELECT temperature_c FROM weather_readings ORDER BY time")]


def goes_on_without_the_database(api, installed, temperature_c):
    receipt = ok(api.weather(**MILD | {"temperature_c": temperature_c}))
    assert (receipt["in_effect"], receipt["stored"]) == (True, False)
    assert "Not on disk" in receipt["warnings"][0]
    answer = api.correct(**AT)
    assert (answer["coefficient_set"], answer["weather_reading"]) == (installed, receipt["weather_reading"])
    ok(api.get("/readyz"))


@pytest.mark.parametrize(
    ("backend", "fault"),
    [("sqlite", "locked"), ("postgresql", "locked"), ("postgresql", "stopped"), ("postgresql", "frozen")],
)
def test_tracking_and_weather_go_on_while_other_writes_are_refused(make_site, storage_url, request, fault):
    with server_process(*make_site()) as api, ThreadPoolExecutor(60) as pool:
        installed = api.install({"P4": 1}, refraction=NO_REFRACTION)
        pending = ok(api.propose({"P4": 2}))
        ok(api.weather(**MILD))
        eventually(lambda: stored_temperatures(api) == [10])
        with locked(storage_url) if fault == "locked" else getattr(request.getfixturevalue("cluster"), fault)():
            # More than the server has threads.
            writes = [pool.submit(api.approve, pending) for _ in range(55)]
            writes += [pool.submit(api.observe, deltas([1], [45])), pool.submit(api.post, OFFSETS, **X, along_arcsec=1)]
            for temperature_c in (11, 12):
                goes_on_without_the_database(api, installed, temperature_c)
            for each in writes:
                assert PASSWORD not in refused(each.result(), 503, "database")["detail"]
            goes_on_without_the_database(api, installed, 13)
            refused(api.get("/v1/telescopes", "pointd_unknown"), 401)
        eventually(lambda: stored_temperatures(api) == [10, 11, 12, 13])
        ok(api.approve(pending))
        assert api.correct(**AT)["delta_el_arcsec"] == approx(2)
        assert ok(api.get("/v1/telescopes/dish/observations"))["items"] == []
        eventually(lambda: ok(api.weather(**MILD))["stored"])
        assert "not yet stored" in api.log()
        assert PASSWORD not in api.log()
        assert "Traceback" not in api.log()


@on_postgres
def test_waiting_weather_is_stored_if_the_database_returns_while_the_server_stops(make_site, cluster):
    with server_process(*make_site()) as api:
        with cluster.stopped():
            assert not ok(api.weather(**MILD))["stored"]
            api.process.terminate()
            with suppress(subprocess.TimeoutExpired):
                api.process.wait(2)
        assert api.process.wait(PATIENCE_S) == 0
        assert stored_temperatures(api) == [10]


@pytest.fixture
def small_disk(tmp_path):
    """The site's folder, as a file system of 4 MB; None where mounting is not allowed."""
    command = ["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(command, capture_output=True).returncode:
        yield None
    else:
        yield tmp_path
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


@contextmanager
def full(disk, api):
    """Without a disk to fill, a limit on the size of the server's files stands in."""
    if disk:
        space = os.statvfs(disk)
        (disk / "filler").write_bytes(bytes(space.f_bavail * space.f_frsize))
        yield
        (disk / "filler").unlink()
    else:
        size = api.config_path.with_name("pointd.db-wal").stat().st_size
        before = resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
        yield
        resource.prlimit(api.process.pid, resource.RLIMIT_FSIZE, before)


@on_sqlite
def test_a_full_disk_loses_nothing_and_writing_resumes_when_there_is_room(small_disk, make_site):
    site, ledger = make_site(), Ledger()
    with server_process(*site) as api:
        ledger.prepare(api)
        installed, pending = api.install({"P4": 1}), ok(api.propose({"P4": 2}))
        with full(small_disk, api):
            refused(api.observe(deltas(*sky_points(200)), run="200-1"), 503, "disk")
            refused(api.approve(pending), 503, "disk")
            goes_on_without_the_database(api, installed, 11)
            assert ok(api.get(f"/v1/proposals/{pending['proposal_id']}"))["status"] == "pending"
        eventually(lambda: stored_temperatures(api) == [11])
        for job in ledger.jobs(api):
            job()
        assert ledger.runs
        assert ledger.sets
    with server_process(*site) as api:
        ledger.audit(api)
    assert ask(site[0], "PRAGMA integrity_check") == [("ok",)]


@pytest.mark.real_waits
def test_past_its_cap_the_queue_says_what_history_loses(api, storage_url, monkeypatch, caplog):
    monkeypatch.setattr(write_queue, "MOST_BYTES", 2000)
    installed = api.install({})
    with locked(storage_url):
        receipts = [ok(api.weather(**MILD | {"temperature_c": 10 + n / 8})) for n in range(10)]
        waiting = api.service.weather.unsaved
        assert 0 < waiting < 10
        assert ["will lack 1 row" in each["warnings"][0] for each in receipts] == [n >= waiting for n in range(10)]
        assert (answer := api.correct(**AT))["weather_reading"] == receipts[-1]["weather_reading"]
        assert answer["coefficient_set"] == installed
    eventually(lambda: f"History lacks {10 - waiting} weather rows" in caplog.text)
    assert stored_temperatures(api) == [10 + n / 8 for n in range(waiting)]
    assert api.service.weather.unsaved == 0


@pytest.mark.real_waits
def test_a_long_text_takes_effect_without_the_database_and_is_stored_later(api, storage_url):
    with locked(storage_url):
        receipt = ok(api.http.post("/v1/weather/tower/csv", content=weather_csv(700), headers=api.headers("weather")))
        assert (receipt["accepted"], receipt["stored"], api.service.weather.unsaved) == (700, False, 700)
        assert not ok(api.get("/v1/weather/tower"))["stale"]
    eventually(lambda: len(stored_temperatures(api)) == 700)
