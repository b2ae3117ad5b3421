"""How long a write waits for another process that has the lock."""

import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager

import pytest

from pointd.errors import UnavailableError
from pointd.operations import audit
from pointd.store import bounded_lock, database, tables
from pointd.store.backend import FOR_REQUESTS, Timeouts
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database
from tests.load import OFFSETS
from tests.support import MILD, X, deltas, ok, on_both


@contextmanager
def large_write(url):
    """Holds the lock. Yields a function that keeps writing while a condition holds."""
    bulky = [{"pad": "x" * 2**20, "constants": {}}] * 3  # more than SQLite keeps in memory

    def work_while(condition):
        while condition():
            EncodedRows(connection.dialect, tables.pads, "test", bulky).add(connection)
            time.sleep(0.25)

    with closing(Database(url)) as other:
        other.migrate()
        with other.writing() as connection:
            yield work_while
            connection.execute(tables.pads.delete())


def for_s(seconds):
    end = time.monotonic() + seconds
    return lambda: time.monotonic() < end


def note(opened):
    with opened.writing() as connection:
        audit.record(connection, "test", "note")


@on_both
@pytest.mark.real_waits
def test_simultaneous_writes_all_wait_for_a_writer_at_work(api, storage_url):
    api.install({"P4": 1})
    with ThreadPoolExecutor(8) as pool, large_write(storage_url) as work_while:
        writes = [pool.submit(api.post, OFFSETS, **X, along_arcsec=n) for n in range(1, 7)]
        assert not ok(api.weather(**MILD))["stored"]
        writes.append(pool.submit(api.observe, deltas([1], [45])))  # these wait for the weather first
        work_while(for_s(FOR_REQUESTS.lock_s + 1.5))
        writes.append(pool.submit(api.observe, deltas([2], [45]), run="later"))
        work_while(for_s(0.5))
    for each in writes:
        ok(each.result())
    assert len(ok(api.get("/v1/telescopes/dish/observations"))["items"]) == 2


@on_both
def test_an_idle_writer_is_not_waited_for(storage_url):
    with closing(Database(storage_url, Timeouts(lock_s=1, silence_s=30))) as hasty, ThreadPoolExecutor() as pool:
        with large_write(storage_url):
            wait([write := pool.submit(note, hasty)], bounded_lock.LONGEST_WAIT_S / 2)
        with pytest.raises(UnavailableError, match="lock"):
            write.result()


@on_both
def test_the_longest_wait_counts_from_the_start_for_those_in_the_queue_too(storage_url, monkeypatch):
    for module in (database, bounded_lock):
        monkeypatch.setattr(module, "LONGEST_WAIT_S", 5)
    with closing(Database(storage_url, Timeouts(lock_s=2, silence_s=30))) as hasty, ThreadPoolExecutor(4) as pool:
        with large_write(storage_url) as work_while:
            writes, in_time = [pool.submit(note, hasty) for _ in range(4)], for_s(11)  # one after another takes 12 s
            work_while(lambda: in_time() and not all(each.done() for each in writes))
        assert [type(each.exception()) for each in writes] == [UnavailableError] * 4
