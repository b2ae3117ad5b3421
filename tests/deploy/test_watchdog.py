"""That a server which hangs, or refuses every correction, is noticed."""

import asyncio
import os
import re
import signal
import socket
import threading
from contextlib import suppress

import pytest

from pointd.config import load_config
from pointd.daemon.server import Server
from pointd.daemon.systemd import Systemd
from pointd.operations.service import running_service
from tests.deploy.tools import DEPLOY
from tests.support import PATIENCE_S, eventually, refused, server_process


@pytest.fixture
def manager(tmp_path_factory):
    """In systemd's place."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listening:
        listening.bind(str(tmp_path_factory.mktemp("sd") / "notify"))
        listening.settimeout(PATIENCE_S)
        yield listening


def test_the_server_feeds_the_watchdog_and_says_where_it_was_if_that_kills_it(
    make_site, manager, tmp_path, monkeypatch
):
    assert re.search(r"^WatchdogSec=\d+$", (DEPLOY / "systemd/pointd.service").read_text(), re.MULTILINE)
    monkeypatch.chdir(tmp_path)  # for any core file
    watched = {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "200000"}
    with server_process(*make_site(), env=watched, fresh=True) as api:
        assert [manager.recv(100) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
        api.process.send_signal(signal.SIGABRT)
        eventually(lambda: "most recent call first" in api.log())


def test_the_feeding_stops_while_the_event_loop_hangs(make_site, manager, monkeypatch):
    for name, value in {
        "NOTIFY_SOCKET": manager.getsockname(),
        "WATCHDOG_USEC": 40_000,
        "WATCHDOG_PID": os.getpid(),
    }.items():
        monkeypatch.setenv(name, str(value))
    systemd, hung, released = Systemd(), threading.Event(), threading.Event()

    def feed_and_then_hang():
        systemd.feed_watchdog()
        asyncio.get_running_loop().call_soon(lambda: (hung.set(), released.wait(PATIENCE_S)))

    with running_service(load_config(make_site()[0], {})) as service:
        server = Server(service)
        (thread := threading.Thread(target=server.run, args=[feed_and_then_hang])).start()
        try:
            assert hung.wait(PATIENCE_S)
            manager.settimeout(0.3)
            heard = []
            with suppress(TimeoutError):
                while len(heard) < 5:
                    heard.append(manager.recv(100))
            assert heard == [b"WATCHDOG=1"]
            released.set()
            manager.settimeout(PATIENCE_S)
            assert manager.recv(100) == b"WATCHDOG=1"
        finally:
            released.set()
            server.stop()
            thread.join()


def test_a_refused_token_is_counted_under_the_route_that_the_alert_watches(api):
    refused(api.get("/v1/telescopes/dish/correction", "revoked"), 401)
    refused(api.get("/v1/telescopes/dish/snapshot", "revoked"), 401)
    refused(api.post("/v1/telescopes/dish/corrections", "revoked"), 401)
    refused(api.post("/v1/corrections", "revoked"), 401)
    watched = re.search(r'route=~"(.*?)", status=~"4', (DEPLOY / "prometheus/alerts.yml").read_text())[1].split("|")
    for route in ("correction", "snapshot", "trajectory", "array_corrections"):
        assert route in watched
        eventually(
            lambda r=route: f'pointd_request_seconds_count{{route="{r}",status="401"}} 1' in api.get("/metrics").text
        )
