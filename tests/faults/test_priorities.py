"""What keeps heavy work out of the event loop's way, as the kernel sees it."""

import os
import sys

import psutil
import pytest

from pointd.runtime.workers import Workers
from tests.faults.niceness import niceness, niceness_while_writing
from tests.support import PATIENCE_S, deltas, ok, server_process, sky_points

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Cores and priorities are by thread only on Linux.")


def test_one_core_is_left_to_the_event_loop(make_site):
    if len(cores := os.sched_getaffinity(0)) < 2:
        pytest.skip("This needs two cores.")
    with server_process(*make_site(), fresh=True) as api:
        ok(api.observe(deltas(*sky_points(20), along=7)))
        ok(api.fit(["P4"]))
        server = psutil.Process(api.process.pid)
        (worker,) = server.children()
        assert os.sched_getaffinity(server.pid) == cores
        others = os.sched_getaffinity(worker.pid)
        assert len(others) == len(cores) - 1
        # numpy's and libuv's own threads have no Python in them, so they cannot hold the interpreter.
        aside = [each for each in server.threads() if os.sched_getaffinity(each.id) == others]
        assert len(aside) >= len(("sync", "weather", "clock", "log", "request", "worker's alarm"))


@pytest.mark.parametrize(("setting", "lowered_by"), [("# niceness is left out", 15), ("niceness = 3", 3)])
def test_a_fit_runs_at_the_niceness_that_is_set(start_api, setting, lowered_by):
    api = start_api(f"[fits]\n{setting}")
    ok(api.observe(deltas(*sky_points(20), along=7)))
    ok(api.fit(["P4"]))
    worker = psutil.Process(api.service._fit_workers._process._child.pid)
    assert worker.nice() == min(niceness() + lowered_by, 19)


def test_a_worker_gives_way_except_while_it_writes(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(sys.path))
    workers = Workers(PATIENCE_S, 15)
    try:
        assert workers.run(niceness) == min(niceness() + 15, 19)
        assert workers.run(niceness_while_writing) == niceness()
    finally:
        workers.close()
