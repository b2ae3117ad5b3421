import asyncio
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from pytest import approx

from pointd import errors
from pointd.client import AsyncClient, AxisScan, Client, Observation, Receipt, Scan, calls
from pointd.operations.observations import intake
from tests.support import MILD, NO_REFRACTION, PATIENCE_S, X, five_powers, ok

DISH = ("dish", "X", "cassegrain")


class Blocking:
    """An AsyncClient, driven as if it were a Client."""

    def __init__(self, runner, client):
        self.runner, self.client = runner, client

    def __getattr__(self, name):
        return lambda *given, **named: self.runner.run(getattr(self.client, name)(*given, **named))


@pytest.fixture(params=["blocking", "asyncio"])
def connect(request):
    made = []
    with asyncio.Runner() as runner:

        def connected(*given, **named):
            blocking = request.param == "blocking"
            made.append(Client(*given, **named) if blocking else Blocking(runner, AsyncClient(*given, **named)))
            return made[-1]

        yield connected
        for each in made:
            each.close()


@pytest.fixture
def client(api, connect):
    return connect(api.url, api.tokens["control"], timeout_s=PATIENCE_S)


@contextmanager
def go_between(api, faults):
    """Passes requests on, but first answers with each of `faults`: a status, or None to lose the server's answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            fault = faults.pop(0) if faults else 200
            status, content = fault, b"<h1>Proxy</h1>"
            if fault in (200, None):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                answer = api.http.request(self.command, self.path, content=body, headers=dict(self.headers))
                status, content = answer.status_code, answer.content
            if fault is not None:
                self.send_response(status)
                self.end_headers()
                self.wfile.write(content)

        do_POST = do_GET  # noqa: N815

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_corrections_come_typed_and_reverse(api, client):
    installed = api.install({"P4": 10, "P5": 20}, refraction=NO_REFRACTION)
    answer = client.correction(*DISH, az_deg=np.float64(30), el_deg=60)
    assert (answer.delta_az_arcsec, answer.delta_el_arcsec) == approx((40, 10))
    assert (answer.coefficient_set, answer.flags, answer.delta_ha_arcsec) == (installed, ["weather_default"], None)
    back = client.target(*DISH, encoder_az_deg=answer.encoder_az_deg, encoder_el_deg=answer.encoder_el_deg)
    assert (back.az_deg, back.el_deg, back.flipped) == (approx(30), approx(60), False)
    track = client.trajectory(*DISH, az_deg=np.arange(2), el_deg=(60, 60), flipped=np.array([False, True]))
    assert track.delta_az_arcsec == approx([40, -40])
    array = client.array_corrections(["dish", "coast"], "X", "cassegrain", az_deg=0, el_deg=np.array([60.0, 60]))
    assert (array.delta_az_arcsec, array.errors[0].telescope) == ([approx(40), None], "coast")


def test_an_earlier_answer_pins_a_later_one(api, client):
    api.install({"P4": 10})
    first = client.correction(*DISH, az_deg=0, el_deg=10)
    array = client.array_corrections(["dish"], *DISH[1:], az_deg=0, el_deg=10)
    ok(api.weather(**MILD))
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, along_arcsec=3))
    assert client.correction(*DISH, az_deg=0, el_deg=10, pin=first) == first
    assert client.trajectory(*DISH, az_deg=[0], el_deg=[10], pin=first).encoder_el_deg == approx([first.encoder_el_deg])
    assert client.array_corrections(["dish"], *DISH[1:], az_deg=0, el_deg=10, pin=array) == array


def test_observations_and_scans_are_stored(api, client):
    installed, now = api.install({}), datetime.now(UTC)
    where = {**X, "time": now, "az_deg": 10.0, "el_deg": 40.0}
    rows = [Observation(id="a", **where, delta_el_arcsec=1), {"id": "b", **where, "delta_el_arcsec": np.float32(2)}]
    assert client.add_observations("dish", "night", rows).accepted == 2
    el = AxisScan(powers=five_powers(25), step_arcsec=200, noise=0.01)
    answer = client.add_scan("dish", Scan(id="c", **where, coefficient_set=installed, el=el))
    assert (answer.observation, answer.axes["el"].offset_arcsec) == ("c", approx(25, abs=0.01))
    assert [each["id"] for each in ok(api.get("/v1/telescopes/dish/observations"))["items"]] == ["c", "b", "a"]


def test_refusals_are_raised_by_kind_with_the_servers_words(api, client, connect):
    api.install({})
    with pytest.raises(errors.InputError, match=r"el_deg\[0\] is 95"):
        client.array_corrections(["dish"], *DISH[1:], az_deg=0, el_deg=95)
    with pytest.raises(errors.InputError, match=r"el_deg\[0\] is nan"):
        client.trajectory(*DISH, az_deg=[0], el_deg=[np.nan])
    with pytest.raises(errors.InputError, match="cannot be sent"):
        client.array_corrections(["dish"], *DISH[1:], az_deg=[0], el_deg=object())
    with pytest.raises(errors.NotFoundError, match="no approved"):
        client.correction("coast", *DISH[1:], az_deg=0, el_deg=45)
    with pytest.raises(errors.UnauthorizedError):
        connect(api.url, "wrong", timeout_s=PATIENCE_S).correction(*DISH, az_deg=0, el_deg=45)
    with pytest.raises(errors.ForbiddenError, match="control"):
        connect(api.url, api.tokens["weather"]).add_observations("dish", "night", [])
    with pytest.raises(errors.InputError, match="http://"):
        connect("localhost:8400")


def test_an_upload_whose_answer_is_lost_is_repeated_and_stored_once(api, connect):
    row = {"id": "a", **X, "time": datetime.now(UTC), "az_deg": 1, "el_deg": 40, "delta_el_arcsec": 1}
    with go_between(api, [None, 503]) as url:
        receipt = connect(url, api.tokens["control"]).add_observations("dish", "night", [row])
    assert (receipt.accepted, receipt.duplicates) == (0, 1)
    assert len(ok(api.get("/v1/telescopes/dish/observations"))["items"]) == 1


def test_retries_are_few_and_only_for_what_may_pass(api, connect):
    for faults, left in (([502] * 5, 2), ([400] * 5, 4)):
        with go_between(api, faults) as url, pytest.raises(errors.UnavailableError, match="not as pointd does"):
            connect(url, timeout_s=PATIENCE_S).correction(*DISH, az_deg=0, el_deg=45)
        assert len(faults) == left


def test_a_server_that_says_nothing_is_given_up_on(connect):
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(errors.UnavailableError, match="timed out"):
        connect(f"http://127.0.0.1:{silent.getsockname()[1]}", timeout_s=0.1).correction(*DISH, az_deg=0, el_deg=45)


def test_importing_the_client_loads_nothing_of_the_server():
    command = [sys.executable, "-c", "import sys, pointd.client; print(*sys.modules)"]
    loaded = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "httpx" in loaded
    servers = {"fastapi", "starlette", "uvicorn", "uvloop", "sqlalchemy", "alembic", "psycopg", "prometheus_client"}
    assert not loaded & (servers | {"jinja2", "matplotlib", "typer", "orjson"})


def test_the_client_and_the_server_have_one_receipt(api):
    assert Receipt is calls.Receipt is intake.Receipt
    described = ok(api.get("/openapi.json"))["components"]["schemas"]["Receipt"]
    assert described["required"] == ["run", "accepted", "duplicates", "warnings"]


def test_a_lone_observation_and_a_sets_number_as_a_pin_are_refused_with_the_mend(connect):
    row = {"az_deg": 1, "el_deg": 40, "delta_el_arcsec": 1}
    with socket.create_server(("127.0.0.1", 0)) as silent:
        client = connect(f"http://127.0.0.1:{silent.getsockname()[1]}")
        for lone in (row, Observation(**row)):
            with pytest.raises(errors.InputError, match="must be a list"):
                client.add_observations("dish", "night", lone)
        with pytest.raises(errors.InputError, match="earlier answer"):
            client.correction(*DISH, az_deg=0, el_deg=45, pin=3)
