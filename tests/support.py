"""A site to test against, and ways of talking to it."""

import csv
import io
import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count
from queue import SimpleQueue
from subprocess import PIPE
from types import SimpleNamespace
from unittest.mock import patch

import httpx
import numpy as np
import pytest
from hypothesis import strategies as st

from pointd.atmosphere import Air, Refraction, Site
from pointd.config import load_config
from pointd.daemon.server import Server
from pointd.fitting import fit
from pointd.formats import Observation
from pointd.operations.service import running_service
from pointd.pointing import CoefficientSet, Corrector, Mount
from pointd.runtime import workers
from tests.forks import Forked
from tests.not_run import missing as missing

PATIENCE_S = 120
"""The deadline for anything that should happen. Only a failing test waits it out, so it suits a busy machine."""

LATITUDE = 38.4378
ALTAZ = Mount("altaz", Site(LATITUDE, 807, -79.8361))
ROLES = ("control", "weather", "operator", "approver")
X = {"receiver": "X", "focus": "cassegrain"}
L = {"receiver": "L", "focus": "prime"}
NO_REFRACTION = {"method": "none"}
MILD = {"pressure_hpa": 923, "temperature_c": 10, "dew_point_c": 3.794639}
"""The reference table's average Green Bank day."""
STANDARD = {"pressure_hpa": 1000, "temperature_c": 15, "relative_humidity_pct": 50}


def _telescope(name, mount, latitude, height, station=None):
    return f"""
[telescopes.{name}]
mount = "{mount}"
latitude_deg = {latitude}
longitude_deg = -79.8361
height_m = {height}
track = {{ radius_m = 32, axle_height_m = 48 }}
{f'weather_station = "{station}"' if station else ""}
configurations = [
  {{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036, beamwidth_arcsec = 360, saturation = 10 }},
  {{ receiver = "L", focus = "prime", wavelength_m = 0.21 }},
]
"""


CONFIG = (
    """
[server]
port = 0
[weather_stations]
tower = { height_m = 807, pressure = "station" }
beach = { height_m = 0, pressure = "station" }
ice = { height_m = 2835, pressure = "station" }
airport = { height_m = 507, pressure = "sea-level" }
"""
    + _telescope("dish", "altaz", LATITUDE, 807, "tower")
    + _telescope("polar", "equatorial", LATITUDE, 807, "tower")
    + _telescope("coast", "altaz", LATITUDE, 0, "beach")
    + _telescope("south", "altaz", -30.7, 1086)
    + _telescope("pole", "altaz", -90, 2835, "ice")
    + _telescope("hill", "altaz", LATITUDE, 807, "airport")
    + _telescope("backed", "altaz", LATITUDE, 807, "tower").replace(
        "\ntrack", '\nfallback_weather_station = "airport"\ntrack'
    )
    + _telescope("mmt", "altaz", 31.688778, 2608)
)

on_both = pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
on_postgres = pytest.mark.parametrize("backend", ["postgresql"])
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])

_ids = count(1)


def ago(**delta):
    return (datetime.now(UTC) - timedelta(**delta)).isoformat()


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def ok(response):
    assert response.status_code == 200, response.text
    return response.json()


def refused(response, status, *words):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]
    return problem


class Api:
    """A running server, with a token for each role. `who` is a role or a token."""

    def __init__(self, url, tokens, config_path):
        self.url, self.tokens, self.config_path = url, tokens, config_path
        self.http = httpx.Client(base_url=url, timeout=PATIENCE_S, verify=False)

    def headers(self, who):
        return {"Authorization": f"Bearer {self.tokens.get(who, who)}"} if who else {}

    def get(self, path, who="control", **query):
        return self.http.get(path, params=query, headers=self.headers(who))

    def post(self, path, who="operator", **body):
        # Python's json, which writes NaN as careless clients do.
        headers = self.headers(who) | {"Content-Type": "application/json"}
        return self.http.post(path, content=json.dumps(body), headers=headers)

    def propose(self, coefficients, telescope="dish", model="von-hoerner", **more):
        return self.post(f"/v1/telescopes/{telescope}/proposals", **X | more, model=model, coefficients=coefficients)

    def approve(self, proposal, who="approver", **body):
        return self.post(f"/v1/proposals/{proposal['proposal_id']}/approve", who, **body)

    def install(self, coefficients, telescope="dish", model="von-hoerner", **more):
        proposal = ok(self.propose(coefficients, telescope, model, **more))
        return ok(self.approve(proposal, accept_large_change=True))["coefficient_set"]

    def correct(self, telescope="dish", **query):
        return ok(self.get(f"/v1/telescopes/{telescope}/correction", **X | query))

    def weather(self, station="tower", **reading):
        return self.post(f"/v1/weather/{station}", "weather", **reading)

    def wait_until_weather_is_stored(self):
        """A server in its own process answers a station after a second, stored or not."""
        eventually(lambda: "pointd_weather_unsaved_rows 0.0" in self.get("/metrics").text)

    def observe(self, observations, telescope="dish", run="night"):
        filled = [{"id": f"o{next(_ids)}", "time": ago(seconds=0), **X, **each} for each in observations]
        return self.post(f"/v1/telescopes/{telescope}/observations", "control", run=run, observations=filled)

    def fit(self, terms=None, telescope="dish", model="von-hoerner", **more):
        return self.post(f"/v1/telescopes/{telescope}/fits", **X | more, model=model, terms=terms)

    def cli(self, who, *arguments):
        return pointd(*arguments, env={"POINTD_URL": self.url, "POINTD_TOKEN": self.tokens[who]})


def pointd(*arguments, env=None, cwd=None, fresh=False):
    """Run the command line in a process of its own, forked unless `fresh`. There must never be a traceback."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("POINTD_")}
    command = [sys.executable, "-m", "pointd", *map(str, arguments)]
    start = subprocess.Popen if fresh else Forked
    with start(command, stdout=PIPE, stderr=PIPE, text=True, env=clean | (env or {}), cwd=cwd) as process:
        try:
            output = process.communicate(timeout=PATIENCE_S)
        finally:
            process.kill()
    done = subprocess.CompletedProcess(command, process.returncode, *output)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def printed(done):
    assert done.returncode == 0, done.stderr
    return done.stdout


def failed(done, *words):
    assert done.returncode != 0
    assert done.stdout == ""
    for word in words:
        assert word in done.stderr


@contextmanager
def serving(config_path, tokens):
    """The real server on loopback, in a thread, with forked workers. It is `api.server`, of `api.service`."""
    with (
        patch.object(workers, "subprocess", SimpleNamespace(Popen=Forked, PIPE=PIPE)),
        running_service(load_config(config_path, {})) as service,
        (server := Server(service)).in_background() as url,
    ):
        api = Api(url, tokens, config_path)
        api.service, api.server = service, server
        with closing(api.http):
            yield api


class _Drained(io.TextIOBase):
    """A pipe that is emptied as it fills, so that its writer never blocks. `lines` is all that has come so far."""

    def __init__(self, pipe):
        self.lines, self._unread = [], SimpleQueue()
        threading.Thread(target=self._drain, args=(pipe,), daemon=True).start()

    def _drain(self, pipe):
        with pipe:
            for line in pipe:
                self.lines.append(line)
                self._unread.put(line)
        self._unread.put("")

    def readline(self, size=-1):
        if not (line := self._unread.get(timeout=PATIENCE_S)):
            self._unread.put("")
        return line

    def read(self, size=-1):
        return "".join(iter(self.readline, ""))


@contextmanager
def server_process(config_path, tokens, env=None, fresh=False):
    """`api.process` is the server, forked unless `fresh`, and `api.log()` what it has written to stderr so far."""
    command = [sys.executable, "-m", "pointd", "serve", "--config", str(config_path)]
    start = subprocess.Popen if fresh else Forked
    with start(command, stderr=PIPE, text=True, env=os.environ | (env or {})) as process:
        process.stderr = log = _Drained(process.stderr)
        try:
            serving = next(filter(None, (re.search(r'Serving.*?(https?://[^\s"]+)', line) for line in log)), None)
            assert serving, "".join(log.lines)
            api = Api(serving[1], tokens, config_path)
            api.process, api.log = process, lambda: "".join(log.lines)
            with closing(api.http):
                yield api
        finally:
            process.kill()


def corrector(values=(), kind="altaz", latitude=LATITUDE, refraction="none", scale=1.0, air=None, family=None):
    named = {f"{family}:{name}" if family else name: value for name, value in dict(values).items()}
    coefficients = CoefficientSet(named, Refraction(refraction, scale))
    return Corrector(Mount(kind, Site(latitude)), coefficients, air or Air.from_humidity(1000, 15, 50), 0.21)


def sky_points(number, seed=0, low=10, high=85):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 360, number), rng.uniform(low, high, number)


def deltas(az, el, cross=0.0, along=0.0, **more):
    """Observations of the whole correction, already refracted; None leaves an axis out."""
    columns = {"az_deg": az, "el_deg": el, "delta_cross_el_arcsec": cross, "delta_el_arcsec": along, **more}
    columns = {
        name: np.broadcast_to(values, np.shape(az)).tolist() for name, values in columns.items() if values is not None
    }
    return [dict(zip(columns, row, strict=True), refracted=True) for row in zip(*columns.values(), strict=True)]


def measurements(rows):
    return [Observation(**row).measurement(f"row {n}") for n, row in enumerate(rows, 1)]


def fitted(rows, terms=None, model="von-hoerner", kind="altaz", **more):
    return fit(measurements(rows), Mount(kind, Site(LATITUDE)), model=model, terms=terms, wavelength_m=0.21, **more)


def values(report):
    return {name: term.value for name, term in report.terms.items()}


def five_powers(offset_arcsec, step_arcsec=200):
    """A peak of 2 in a 360″ beam, on a baseline that drifts in time."""
    distances = step_arcsec * np.array([-4, -1, 0, 1, 4]) - offset_arcsec
    return (2 * 0.5 ** ((2 * distances / 360) ** 2) + 1 + 0.1 * np.arange(5)).tolist()


def write_csv(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, [name for name in rows[0] if name != "refracted"], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path


def weather_csv(rows, hours_ago=0, minutes_apart=1):
    """A mild, slightly changing day that ends `hours_ago`."""
    lines = (
        f"{ago(hours=hours_ago, minutes=n * minutes_apart)},{920 + n % 9 / 10},{10 + n % 7 / 10},60"
        for n in range(rows)
    )
    return "\n".join(["time,pressure_hpa,temperature_c,relative_humidity_pct", *lines])


def damaged(text, data):
    """The text with a few characters of it replaced; `data` is Hypothesis's."""
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text(' ,;"\n\r:!-.09e/=', max_size=4) | st.text(max_size=2) | st.just("9e999"))
    return text[:start] + junk + text[start + data.draw(st.integers(0, 8)) :]
