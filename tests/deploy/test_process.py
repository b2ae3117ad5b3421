"""Starting, readiness and stopping."""

import json
import os
import re
import signal
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from importlib.metadata import entry_points
from importlib.resources import files

import psutil
import pytest
from pydantic import BaseModel

from pointd.config import Config, Configuration, Station, Telescope, load_config
from pointd.daemon.server import Server
from pointd.operations.service import running_service
from tests.deploy.tools import last_records, probe, serving, started
from tests.support import MILD, PATIENCE_S, Api, deltas, eventually, ok, sky_points


def refuses_connections(server):
    try:
        socket.create_connection(server.address, timeout=PATIENCE_S).close()
    except ConnectionError:
        return True
    return False


def test_a_request_in_hand_is_answered_after_sigterm(make_site):
    path, tokens = make_site()
    body = json.dumps(MILD).encode()
    head = (
        f"POST /v1/weather/tower HTTP/1.1\r\nHost: pointd\r\nAuthorization: Bearer {tokens['weather']}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\nExpect: 100-continue\r\n\r\n"
    )
    with (
        serving(path, POINTD_SERVER__DRAIN_S=3600) as server,
        socket.create_connection(server.address, PATIENCE_S) as client,
    ):
        client.sendall(head.encode())
        assert b" 100 " in client.recv(1000)
        server.terminate()
        eventually(lambda: refuses_connections(server))
        server.terminate()
        client.sendall(body)
        assert b" 200 " in client.recv(1000)
        assert server.wait(PATIENCE_S) == 0


def test_a_fit_that_outlasts_the_drain_is_stopped_with_its_worker(make_site):
    path, tokens = make_site()
    with serving(path, POINTD_SERVER__DRAIN_S=0.2) as server, ThreadPoolExecutor() as pool:
        api, parent = Api(server.url, tokens, path), psutil.Process(server.pid)
        ok(api.observe(deltas(*sky_points(30))))
        others = set(parent.children())
        fit = pool.submit(api.fit, ["P4"])
        eventually(lambda: set(parent.children()) - others)
        workers = parent.children()
        try:
            for worker in workers:
                worker.suspend()
            server.terminate()
            assert server.wait(PATIENCE_S) == 0
            assert not any(worker.is_running() for worker in workers)
        finally:
            for worker in workers:
                with suppress(psutil.NoSuchProcess):
                    worker.kill()
        assert fit.exception() or fit.result().status_code >= 500


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
def test_a_signal_during_start_up_ends_the_server_cleanly(tmp_path, number):
    # Opening a pipe waits for its reader, so the signal comes just as the server reads its configuration.
    os.mkfifo(path := tmp_path / "pointd.toml")
    with started(sys.executable, "-m", "pointd", "serve", "--config", path) as server:
        with path.open("w"):
            server.send_signal(number)
        assert (server.wait(PATIENCE_S), server.stderr.read()) == (0, "")


@pytest.mark.parametrize("library", ["typer", "numpy"])
def test_a_signal_while_the_command_line_is_still_loading_ends_the_server_cleanly(tmp_path, library):
    # In short waits: Python acts on a signal that comes just before a wait only once that wait is over.
    slow = "import time\nprint('loading', flush=True)\nwhile True: time.sleep(0.01)"
    (tmp_path / f"{library}.py").write_text(slow)
    (script,) = entry_points(group="console_scripts", name="pointd")
    program = f"import sys; sys.path.insert(0, {str(tmp_path)!r}); import {script.module} as m; m.{script.attr}()"
    with started(sys.executable, "-c", program, "serve") as server:
        assert server.stdout.readline() == "loading\n"
        server.terminate()
        assert (server.wait(PATIENCE_S), server.stderr.read()) == (0, "")


def test_systemd_and_the_health_check_learn_when_the_server_is_ready(make_site, tmp_path_factory):
    path, _ = make_site()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(address := str(tmp_path_factory.mktemp("sd") / "notify"))
        manager.settimeout(PATIENCE_S)
        with serving(path, NOTIFY_SOCKET=address) as server:
            assert manager.recv(100) == b"READY=1"
            where = {"POINTD_SERVER__HOST": "0.0.0.0", "POINTD_SERVER__PORT": server.address[1]}
            assert probe(path, **where).returncode == 0
            last_records(server)
    refusal = probe(path, **where)
    assert refusal.returncode == 1
    assert refusal.stderr.startswith("Not ready")


def test_connections_wait_in_the_backlog_until_the_server_can_take_them(make_site):
    with running_service(load_config(make_site()[0], {})) as service, ExitStack() as stack:
        server = Server(service)
        address = ("127.0.0.1", int(server.url.rpartition(":")[2]))
        # Three times Python's default backlog; both ends must fit within the usual limit on open files.
        clients = [stack.enter_context(socket.create_connection(address, PATIENCE_S)) for _ in range(400)]
        clients[-1].sendall(b"GET /readyz HTTP/1.1\r\nHost: pointd\r\n\r\n")
        with server.in_background():
            assert b" 200 " in clients[-1].recv(100)


def test_the_example_configuration_mentions_every_key():
    example = files("pointd.cli").joinpath("example.toml").read_text(encoding="utf-8")
    tables = [type(each) for _, each in Config() if isinstance(each, BaseModel)]
    keys = {key for table in (Config, *tables, Station, Telescope, Configuration) for key in table.model_fields}
    assert keys - set(re.findall(r"\w+", example)) == set()
