"""Large bodies: who is refused before sending one, and how many are held at once."""

import socket
import sys
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from urllib.parse import urlsplit

import psutil
import pytest

from pointd.api import bodies
from pointd.api.middleware import body_room
from pointd.errors import UnavailableError
from tests.console.pages import DISH, Visitor, shows
from tests.support import PATIENCE_S, X, deltas, eventually, ok, refused, server_process, sky_points

PATH = "/v1/telescopes/dish"
MIB = 2**20


@contextmanager
def announced(api, path, who, size):
    """The status of the answer to a request's head alone. It is 100 if the server asks for the body."""
    url = urlsplit(api.url)
    with socket.create_connection((url.hostname, url.port), timeout=PATIENCE_S) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {api.tokens.get(who, who)}\r\n"
        connection.sendall(f"{head}Content-Length: {size}\r\nExpect: 100-continue\r\n\r\n".encode())
        yield int(connection.recv(1000).split()[1])


def status(*request):
    with announced(*request) as found:
        return found


def test_a_wrong_token_role_or_limit_is_refused_before_the_body_is_asked_for(api):
    coast = api.token("coast", "operator", telescopes=("coast",))
    for path, size in [
        *((f"{PATH}/{name}", 60 * MIB) for name in ("observations", "observation-file?run=a")),
        *((f"{PATH}/{name}", MIB) for name in ("fits", "proposals", "scans", "model-file", "sensors")),
        ("/v1/weather/tower/csv", 60 * MIB),
    ]:
        assert [status(api, path, who, size) for who in ("wrong", "approver", coast)] == [401, 403, 403], path
        assert status(api, path, "operator", size) == 100
    assert status(api, "/v1/weather/beach/csv", coast, 60 * MIB) == 403  # which it may only read
    assert status(api, "/v1/proposals/1/approve", "operator", MIB) == 403


def test_only_so_many_large_bodies_are_held_and_tracking_does_not_wait_for_them(api, monkeypatch):
    monkeypatch.setattr(body_room, "_WAIT_S", 0.05)
    monkeypatch.setattr(body_room, "_SILENCE_S", 10 * PATIENCE_S)
    api.install({})
    upload = (api, f"{PATH}/observations", "control", 64 * MIB)
    with ExitStack() as stack:
        assert [stack.enter_context(announced(*upload)) for _ in range(3)] == [100, 100, 503]
        chunked = api.http.post(upload[1], content=(b" " * MIB for _ in range(3)), headers=api.headers("control"))
        refused(chunked, 503, "128 MiB")
        visitor = Visitor(api.url)
        with closing(visitor.http):
            visitor.sign_in(api.tokens["operator"])
            shows(visitor.post("/observations/upload", DISH, file=b" " * 2 * MIB), 503, "128 MiB")
        az, el = sky_points(40_000)
        ok(api.post(f"{PATH}/corrections", **X, az_deg=az.tolist(), el_deg=el.tolist()))
        ok(api.observe(deltas(*sky_points(500))))
    eventually(lambda: status(*upload) == 100)


def test_a_sender_that_falls_silent_gives_up_its_room(api, monkeypatch):
    monkeypatch.setattr(body_room, "_WAIT_S", PATIENCE_S)
    monkeypatch.setattr(body_room, "_SILENCE_S", 0.05)
    with ExitStack() as stack:
        upload = (api, f"{PATH}/observations", "control", 64 * MIB)
        assert [stack.enter_context(announced(*upload)) for _ in range(3)] == [100] * 3


@pytest.mark.skipif(sys.platform != "linux", reason="other allocators keep what has been freed")
def test_bodies_that_were_refused_are_not_kept(make_site):
    with server_process(*make_site()) as api:
        sizes = []
        for _ in range(8):
            refused(api.http.post(f"{PATH}/observations", content=b"[" * 30 * MIB, headers=api.headers("control")), 422)
            sizes.append(psutil.Process(api.process.pid).memory_info().rss)
    assert sizes[-1] - sizes[0] < 70 * MIB


def test_running_out_of_memory_is_a_503(api, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    visitor = Visitor(api.url)
    with closing(visitor.http):
        visitor.sign_in(api.tokens["operator"])
        monkeypatch.setattr(api.service, "add_file", exhausted)
        shows(visitor.post("/observations/upload", DISH, file=b"x"), 503, "out of memory")
    refused(api.post(f"{PATH}/observation-file?run=a"), 503, "out of memory")
    monkeypatch.setattr(bodies, "parse_json", exhausted)
    refused(api.fit(), 503, "out of memory")
    with pytest.raises(UnavailableError, match="out of memory"):
        api.service._fit_workers.run(partial(bytes, 2**62))
