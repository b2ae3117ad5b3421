"""A fit's process dies, overruns, or is at work when the server is told to stop."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
from pytest import approx

from tests.load import AT, ask
from tests.support import NO_REFRACTION, PATIENCE_S, deltas, eventually, ok, refused, server_process, sky_points

FITS_AND_PROPOSALS = "SELECT (SELECT count(*) FROM fits), (SELECT count(*) FROM proposals WHERE origin = 'fit')"


@contextmanager
def fit_held_up(api):
    """A fit in hand, and its worker, suspended as it starts."""
    server = psutil.Process(api.process.pid)
    others = set(server.children())

    def started():
        return [each for each in set(server.children()) - others if "workers" in " ".join(each.cmdline())]

    with ThreadPoolExecutor() as pool:
        fit = pool.submit(api.fit, ["P4"])
        eventually(started)
        (worker,) = started()
        worker.suspend()
        try:
            yield fit, worker
        finally:
            with suppress(psutil.NoSuchProcess):
                worker.kill()


def prepare(api):
    ok(api.observe(deltas(*sky_points(20), along=7)))
    return api.install({}, refraction=NO_REFRACTION)


def test_a_fit_whose_process_dies_is_refused_and_the_next_one_works(make_site):
    with server_process(*make_site()) as api:
        installed = prepare(api)
        with fit_held_up(api) as (fit, worker):
            assert api.correct(**AT)["coefficient_set"] == installed
            worker.kill()
            refused(fit.result(), 503, "died")
        assert ask(api.config_path, FITS_AND_PROPOSALS) == [(0, 0)]
        assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(7)


def test_a_fit_that_overruns_is_stopped_with_its_process(make_site):
    with server_process(*make_site("[fits]\ntimeout_s = 3")) as api:
        installed = prepare(api)
        with fit_held_up(api) as (fit, worker):
            refused(fit.result(), 503, "stopped after 3 s", "timeout_s")
            assert not worker.is_running()
        assert ask(api.config_path, FITS_AND_PROPOSALS) == [(0, 0)]
        assert api.correct(**AT)["coefficient_set"] == installed


def test_sigterm_lets_a_fit_finish(make_site):
    with server_process(*make_site(), env={"POINTD_SERVER__DRAIN_S": "3600"}) as api:
        prepare(api)
        with fit_held_up(api) as (fit, worker):
            api.process.terminate()
            eventually(lambda: not listens(api.process.pid))
            worker.resume()
            assert ok(fit.result())["terms"]["P4"]["value"] == approx(7)
            assert api.process.wait(PATIENCE_S) == 0
            assert not worker.is_running()
        assert ask(api.config_path, FITS_AND_PROPOSALS) == [(1, 1)]


def listens(pid):
    return any(each.status == psutil.CONN_LISTEN for each in psutil.Process(pid).net_connections())
