import tracemalloc
from contextlib import closing
from datetime import UTC, datetime

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from pointd.config import load_config
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.offset_log import LocalOffset, OffsetLog
from pointd.pointing import Offset
from pointd.store import tables
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database
from tests.support import NO_REFRACTION, L, X, ok, refused, serving

KEYS = [
    ConfigurationKey("dish", "X", "prime"),
    ConfigurationKey("dish", "L", "prime"),
    ConfigurationKey("other", "X", "prime"),
]
THEN = datetime(2020, 1, 1, tzinfo=UTC)


def numbered(n):
    return LocalOffset(n, KEYS[n % 3], 1, Offset(n / 7, -n / 9), THEN)


@given(st.lists(st.sets(st.integers(1, 20)), max_size=5), st.integers(0, 20))
def test_offsets_may_arrive_twice_and_out_of_order(batches, since):
    log, ids = OffsetLog(), sorted(set().union(*batches))
    for batch in batches:
        log = log.plus(OffsetLog.of(map(numbered, sorted(batch))))
    every = [numbered(n) for n in ids]
    assert (len(log), log.highest_id) == (len(ids), max(ids, default=0))
    assert log.last == {each.key: each for each in every}
    assert set(log.after(since)) == {(each.key, each.id, each.offset) for each in every if each.id > since}
    found = {(key, n): offset for key in KEYS for n in range(22) if (offset := log.only("dish").find(key, n))}
    assert found == {(each.key, each.id): each.offset for each in every if each.key.telescope == "dish"}


def test_an_old_offset_takes_under_thirty_bytes():
    tracemalloc.start()
    log = OffsetLog.of(map(numbered, range(1, 30_001)))
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert size / len(log) < 30


def test_any_of_thousands_of_old_offsets_can_be_pinned_after_a_restart(make_site):
    site, at = make_site(), {"az_deg": 100, "el_deg": 60}
    with serving(*site) as api:
        installed = api.install({}, refraction=NO_REFRACTION)
        api.install({}, **L)
    common = {"telescope": "dish", **X, "coefficient_set": installed, "cross_arcsec": 0, "expires_at": THEN}
    with closing(Database(load_config(site[0], {}).storage.url)) as database, database.writing() as connection:
        old = [common | {"along_arcsec": n / 100} for n in range(1, 4501)]
        EncodedRows(connection.dialect, tables.local_offsets, "control", old).add(connection)
    with serving(*site) as api:
        assert api.correct(**at)["local_offset"] is None
        for n in (1, 2000, 2001, 4500):
            assert api.correct(**at, local_offset=n)["delta_el_arcsec"] == approx(n / 100)
        track = {"az_deg": [100.123456789] * 20_000, "el_deg": [60] * 20_000}  # long enough for a worker
        answer = ok(api.post("/v1/telescopes/dish/corrections", **X, **track, local_offset=77))
        assert answer["delta_el_arcsec"][-1] == approx(0.77)
        refused(api.get("/v1/telescopes/dish/correction", **L, **at, local_offset=77), 404, "local_offset 77")
