"""Weather stations to poll, on loopback: mocks, and the simulators of Alpaca and INDI."""

import json
import os
import socket
import socketserver
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from tests.deploy.tools import free_port, tool
from tests.support import PATIENCE_S, eventually, ok

AIR = (921.4, 8.2, 71)
PAGE = {"data": {"conditions": [{"temp": 46.76, "hum": 71, "dew": None}, {"bar": "27.209"}]}}
FIELDS = {
    "pressure_inhg": "data.conditions.1.bar",
    "temperature_f": "data.conditions.0.temp",
    "relative_humidity_pct": "data.conditions.0.hum",
}
"""These make `AIR` of `PAGE`."""


def polled(name="mast", height_m=807, pressure="station", **poll):
    """A station's table in the configuration."""

    def toml(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + " }"
        return json.dumps(value)

    poll = {"every_s": 0.1, "timeout_s": PATIENCE_S} | poll
    return f'\n[weather_stations.{name}]\nheight_m = {height_m}\npressure = "{pressure}"\npoll = {toml(poll)}\n'


def status(api, name="mast"):
    return ok(api.get(f"/v1/weather/{name}"))


def air_at(api, name="mast"):
    reading = status(api, name)["reading"]
    return reading and (reading["pressure_hpa"], reading["temperature_c"], reading["relative_humidity_pct"])


@contextmanager
def tcp_station(talk, port=0):
    """Gives its host and port. `talk` gets each connection, and an event that is set when the station ends."""
    ended = threading.Event()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                talk(self.request, ended)

    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = daemon_threads = True

    with Server(("127.0.0.1", port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            ended.set()
            server.shutdown()


def answering(answer):
    """Talk for a web server. `answer` gets the request's URL and head, and gives JSON, or a whole reply in bytes."""

    def talk(connection, ended):
        with connection.makefile("rb") as stream:
            head = b"".join(iter(lambda: stream.readline().rstrip(b"\r\n") + b"\n", b"\n")).decode()
        if head:
            reply = answer(urlsplit(head.split()[1]), head)
            if not isinstance(reply, bytes):
                reply = b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(reply).encode()
            connection.sendall(reply)

    return talk


def hanging(connection, ended):
    ended.wait()


@contextmanager
def _listening(command, port, environment):
    def is_up():
        assert process.poll() is None
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | environment, **quiet) as process:
        try:
            eventually(is_up)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()


def alpaca_simulator(folder):
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "alpaca_simulators.main:app", "--host=127.0.0.1", f"--port={port}"]
    return _listening(command, port, {"ASTRA_SIMULATORS_CONFIG": str(folder / "alpaca.yaml"), "HOME": str(folder)})


def indi_simulator(folder):
    """indiserver also opens a local socket, whose usual name would clash with another run's."""
    port = free_port()
    command = [tool("indiserver"), "-p", str(port), "-u", f"pointd-test-{port}", tool("indi_simulator_weather")]
    return _listening(command, port, {"HOME": str(folder)})
