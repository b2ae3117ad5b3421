"""Real server processes on loopback, and the simplest of clients for them."""

import re
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import httpx
import orjson

from benchmarks.speed.rivals import TERMS, WEATHER
from tests.compatibility import release

WHICH = {"receiver": "X", "focus": "prime"}
CORRECTION = "/v1/telescopes/a0/correction?receiver=X&focus=prime&az_deg=123.456789&el_deg=35.123456"

_SITE = """
[server]
port = 0
[approval]
allow_self_approval = true
[weather_stations.tower]
height_m = 807
pressure = "station"
"""
_ANTENNA = """
[telescopes.a{n}]
mount = "altaz"
latitude_deg = {latitude}
longitude_deg = -79.8
height_m = {height}
weather_station = "tower"
configurations = [{{ receiver = "X", focus = "prime", wavelength_m = 0.036 }}]
"""


@dataclass(frozen=True)
class Running:
    url: str
    pid: int
    token: str = "none"

    def client(self):
        return httpx.Client(base_url=self.url, headers={"Authorization": f"Bearer {self.token}"}, timeout=600)


@contextmanager
def started(*arguments, env=None):
    with subprocess.Popen([sys.executable, "-m", *arguments], stderr=subprocess.PIPE, text=True, env=env) as process:
        try:
            line = process.stderr.readline()
            if "Serving" not in line:
                sys.exit(line + process.stderr.read())
            threading.Thread(target=lambda: sum(1 for _ in process.stderr), daemon=True).start()
            yield re.search(r"http://\S+", line)[0], process.pid
        finally:
            process.terminate()
            process.wait()


@contextmanager
def rival(name):
    with started("benchmarks.speed.rivals", name) as (url, pid):
        yield Running(url, pid)


@contextmanager
def pointd(antennas=1, weather=True, env=None, **more):
    """Each antenna has its own twenty coefficients, latitude and height. `more` goes into its proposal."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "pointd.toml")
        tables = (_ANTENNA.format(n=n, latitude=38.4 + n / 10_000, height=807 + n / 20) for n in range(antennas))
        path.write_text(_SITE + "".join(tables))
        create = ["-m", "pointd", "token", "create", "bench", "--role", "operator", "--role", "approver"]
        token = subprocess.check_output([sys.executable, *create, "--config", path], text=True, env=env).strip()
        with started("pointd", "serve", "--config", path, env=env) as (url, pid):
            server = Running(url, pid, token)
            with server.client() as client:
                for n in range(antennas):
                    install(client, f"a{n}", TERMS | {"P1": n / 10 + 1}, **more)
                if weather:
                    client.post("/v1/weather/tower", json=WEATHER).raise_for_status()
            yield server


@contextmanager
def released(commit):
    """The server of an earlier release, from git."""
    with TemporaryDirectory() as folder:
        if (env := release.unpack(commit, Path(folder))) is None:
            sys.exit(f"This needs the commit {commit}, so run it in a full clone.")
        with pointd(env=env) as server:
            yield server


def install(client, telescope, terms, **more):
    typed = {**WHICH, **more, "model": "field-system", "coefficients": terms}
    proposal = client.post(f"/v1/telescopes/{telescope}/proposals", json=typed).raise_for_status().json()
    client.post(
        f"/v1/proposals/{proposal['proposal_id']}/approve", json={"accept_large_change": True}
    ).raise_for_status()


def weather_at(step):
    """Never the same twice, so that no table can be used again."""
    return {name: value + (step * 0.618034 % 1) for name, value in WEATHER.items()}


class Line:
    """One kept-alive connection, with next to no cost of its own."""

    def __init__(self, server):
        url = urlsplit(server.url)
        self._socket = socket.create_connection((url.hostname, url.port), timeout=60)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._answers = self._socket.makefile("rb")
        self._head = f"HTTP/1.1\r\nHost: bench\r\nAuthorization: Bearer {server.token}\r\n"

    def request(self, path, body=None):
        if body is None:
            return f"GET {path} {self._head}\r\n".encode()
        text = orjson.dumps(body).decode()
        about = f"Content-Type: application/json\r\nContent-Length: {len(text)}\r\n"
        return f"POST {path} {self._head}{about}\r\n{text}".encode()

    def ask(self, request):
        self._socket.sendall(request)
        head = b"".join(takewhile(bytes.strip, self._answers)).lower()
        body = self._answers.read(int(re.search(rb"content-length: (\d+)", head)[1]))
        if not head.startswith(b"http/1.1 200"):
            sys.exit(f"The server refused: {body.decode()}")
        return body


def wrk(server, seconds):
    """Requests made, and requests a second."""
    command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "-H", f"Authorization: Bearer {server.token}"]
    try:
        report = subprocess.check_output([*command, server.url + CORRECTION], text=True)
    except FileNotFoundError:
        sys.exit("This needs wrk, the HTTP load generator: apt install wrk, or brew install wrk.")
    if "Non-2xx" in report or "Socket errors" in report:
        sys.exit(report)
    return int(re.search(r"(\d+) requests in", report)[1]), float(re.search(r"Requests/sec: +([\d.]+)", report)[1])
