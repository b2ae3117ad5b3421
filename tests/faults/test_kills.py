"""SIGKILL at random moments. POINTD_SOAK_ROUNDS sets how many on SQLite; PostgreSQL gets a quarter as many."""

import os
import random
import time
from contextlib import suppress

import httpx
import psutil

from tests.following import FIRST_GAIN, HERE, PATH, along, followed, scan
from tests.load import LARGE, OFFSETS, Ledger, ask, repeating
from tests.support import L, X, eventually, ok, on_both, on_sqlite, server_process

ROUNDS = int(os.environ.get("POINTD_SOAK_ROUNDS", "3"))


def kill_under_load(api, ledger, large, chance):
    if large:  # a worker takes seconds to start, and should be killed at its work
        ledger.upload(api, LARGE)
    sets = len(ledger.sets)
    with repeating(*ledger.jobs(api, large)):
        eventually(lambda: len(ledger.sets) > sets)
        time.sleep(chance.uniform(0, 0.4))
        workers = psutil.Process(api.process.pid).children()
        api.process.kill()
        if chance.random() < 0.5:  # as when the whole service is killed; otherwise they are orphans
            for worker in workers:
                worker.kill()
        api.process.wait()
    return workers


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@on_both
def test_nothing_acknowledged_is_lost_and_nothing_is_half_done(make_site, backend):
    site, ledger, workers = make_site(), Ledger(), []
    for number in range(ROUNDS if backend == "sqlite" else max(2, ROUNDS // 4)):
        with server_process(*site) as api:
            ledger.audit(api) if number else ledger.prepare(api)
            workers += kill_under_load(api, ledger, large=number % 10 == 1, chance=random.Random(number))
    with server_process(*site) as api:
        ledger.audit(api)
    assert workers
    eventually(lambda: all(map(has_ended, workers)))
    assert backend != "sqlite" or ask(site[0], "PRAGMA integrity_check") == [("ok",)]
    print({name: len(getattr(ledger, name)) for name in ("runs", "sets", "offsets", "weather")})


def until_killed(job):
    def tried():
        with suppress(httpx.TransportError):
            job()

    return tried


@on_sqlite
def test_the_last_good_snapshot_and_the_drift_are_whole_whenever_it_is_killed(make_site, tmp_path):
    """Each scan writes a drift state and then the snapshot, and each offset writes the snapshot."""
    site, file, aside, scans, offsets = make_site(), tmp_path / "pointd.db", tmp_path / "aside.db", [], [0]
    for number in range(ROUNDS):
        with server_process(*site) as api:
            if not number:
                followed(api)
                api.install({}, **L)
            jobs = (
                lambda api=api: scans.append(scan(api, 4)),
                lambda api=api: offsets.append(ok(api.post(OFFSETS, **L, along_arcsec=1))["local_offset"]),
            )
            before = len(scans), len(offsets)
            with repeating(*map(until_killed, jobs)):
                eventually(lambda before=before: len(scans) > before[0] and len(offsets) > before[1])
                time.sleep(random.Random(number).uniform(0, 0.1))
                api.process.kill()
                api.process.wait()
        file.rename(aside)
        with server_process(*site) as api:
            assert ok(api.get(f"{PATH}/drift", **X))["scans"] >= min(len(scans), 1)
            assert api.correct(**HERE, **L)["local_offset"] >= offsets[-1]
            assert 4 * FIRST_GAIN - 0.01 < along(api) < 4
        aside.rename(file)
    with server_process(*site) as api:
        ((stored,),) = ask(site[0], "SELECT count(*) FROM observations")
        assert len(scans) <= stored
        assert min(stored, 1000) <= ok(api.get(f"{PATH}/drift", **X))["scans"] <= stored
