"""Single corrections are answered ahead of uvicorn's own cycle. Every kind of exchange must still be sound HTTP."""

import asyncio
import json
import re
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from pointd.daemon import server
from pointd.live import corrections
from tests.support import PATIENCE_S, X, eventually, refused

CORRECTION = f"/v1/telescopes/dish/correction?receiver=X&focus={X['focus']}&el_deg=45&az_deg="


def connected(api):
    return socket.create_connection(("127.0.0.1", api.url.rpartition(":")[2]), PATIENCE_S)


@pytest.fixture
def line(api):
    api.install({})
    with connected(api) as connection:
        yield connection


def request(api, method, target, *headers):
    lines = [f"{method} {target} HTTP/1.1", "Host: test", f"Authorization: Bearer {api.tokens['control']}", *headers]
    return "".join(f"{each}\r\n" for each in [*lines, ""]).encode()


def test_a_correction_comes_in_one_piece(api, line):
    line.sendall(request(api, "GET", CORRECTION + "10"))
    assert re.fullmatch(rb"HTTP/1.1 200 .*\r\n\r\n\{.*\}", line.recv(4096), re.DOTALL)


def test_answers_without_a_body_are_sent_and_pipelined_ones_keep_their_order_to_the_last(api, line):
    line.sendall(request(api, "HEAD", "/healthz"))
    assert line.recv(4096).startswith(b"HTTP/1.1 200")
    asked = [request(api, "GET", target) for target in (CORRECTION + "10", "/openapi.json", CORRECTION + "20")]
    line.sendall(b"".join(asked) + request(api, "GET", CORRECTION + "30", "Connection: close"))
    with line.makefile("rb") as answers:
        found = re.findall(rb'"encoder_az_deg":(\d+)\.0,|\r\n\r\n\{"(openapi)"', answers.read())
    assert [b"".join(each) for each in found] == [b"10", b"openapi", b"20", b"30"]


def test_a_client_that_waits_to_be_told_to_continue_is_told(api, line):
    line.sendall(request(api, "POST", "/v1/corrections", "Expect: 100-continue", "Content-Length: 2"))
    assert line.recv(4096).startswith(b"HTTP/1.1 100")


def test_a_client_that_closes_its_own_half_after_asking_gets_its_correction(api):
    api.install({})
    for _ in range(20):
        with connected(api) as line:
            line.sendall(request(api, "GET", CORRECTION + "10"))
            line.shutdown(socket.SHUT_WR)
            assert line.recv(4096).startswith(b"HTTP/1.1 200")


@pytest.mark.parametrize("change", [(b"HTTP/1.1", b"HTTP/1.0"), (b"Host:", b"Connection: close\r\nHost:")])
def test_a_client_that_does_not_keep_the_connection_has_it_closed(api, line, change):
    line.sendall(request(api, "GET", CORRECTION + "10").replace(*change))
    with line.makefile("rb") as answers:
        head, _, body = answers.read().partition(b"\r\n\r\n")
    assert b"content-length: %d" % len(body) in head.split(b"\r\n")
    assert json.loads(body)["encoder_az_deg"] == 10


@pytest.mark.parametrize(
    "body", [("Content-Length: 3", b"GET"), ("Transfer-Encoding: chunked", b"3\r\nGET\r\n0\r\n\r\n")]
)
def test_a_body_sent_with_a_correction_is_taken_for_no_request(api, line, body):
    line.sendall(request(api, "GET", CORRECTION + "10", body[0]) + body[1])
    line.sendall(request(api, "GET", CORRECTION + "20", "Connection: close"))
    with line.makefile("rb") as answers:
        assert re.findall(rb'"encoder_az_deg":(\d+)', answers.read()) == [b"10", b"20"]


def test_a_client_that_asks_faster_than_it_reads_gets_every_answer_in_order(api, line):
    line.sendall(request(api, "HEAD", "/healthz"))
    assert line.recv(4096).startswith(b"HTTP/1.1 200")
    (theirs,) = (
        each for each in api.server._server.server_state.connections.copy() if each.client == line.getsockname()
    )
    theirs.transport.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2**16)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**16)
    azimuths = [b"%d" % (n % 360) for n in range(1000)]  # their answers overfill those two buffers
    asked = b"".join(request(api, "GET", CORRECTION + each.decode()) for each in azimuths)
    with ThreadPoolExecutor() as pool, line.makefile("rb") as answers:
        pool.submit(line.sendall, asked + request(api, "HEAD", "/healthz", "Connection: close"))
        eventually(lambda: theirs.flow.write_paused)
        assert re.findall(rb'"encoder_az_deg":(\d+)', answers.read()) == azimuths


def test_pipelined_corrections_let_others_in_between_and_never_queue_without_bound(api, line, monkeypatch):
    turns, queued, correction = [], [], corrections.correction

    def noting(*arguments):
        if not turns:
            asyncio.get_running_loop().call_soon(turns.append, "another's turn")
        turns.append("correction")
        queued.extend(len(each.pipeline) for each in api.server._server.server_state.connections)
        return correction(*arguments)

    monkeypatch.setattr(corrections, "correction", noting)
    monkeypatch.setattr(corrections, "asked_correction", None)  # the slow route's
    asked = request(api, "GET", CORRECTION + "10", "Padding: " + "x" * 2000) * 1000
    with ThreadPoolExecutor() as pool, line.makefile("rb") as answers:
        pool.submit(line.sendall, asked + request(api, "HEAD", "/healthz", "Connection: close"))
        assert answers.read().count(b"encoder_az_deg") == 1000
    assert turns.index("another's turn") < 3
    assert max(queued) < 300  # one read is of 256 kB at most


def test_requests_whose_client_has_gone_are_dropped_quietly(api, caplog):
    api.install({})
    for _ in range(10):
        with connected(api) as line:
            line.sendall(request(api, "GET", CORRECTION + "10") * 4)
    api.correct(az_deg=0, el_deg=45)
    eventually(lambda: len(api.server._server.server_state.connections) == 1)
    assert [each.message for each in caplog.records if each.exc_info] == []


def test_an_idle_connection_is_closed_after_a_correction_but_not_one_that_is_owed_an_answer(start_api, monkeypatch):
    monkeypatch.setattr(server, "_KEEP_ALIVE_S", 0.2)
    api = start_api()
    api.http.headers["Connection"] = "close"
    api.install({})
    with connected(api) as idle, connected(api) as owed:
        slow = request(api, "POST", "/v1/corrections", "Content-Length: 2", "Connection: close")
        owed.sendall(request(api, "GET", CORRECTION + "10") + slow)
        assert owed.recv(4096).startswith(b"HTTP/1.1 200")
        idle.sendall(request(api, "GET", CORRECTION + "10"))
        with idle.makefile("rb") as answers:
            assert answers.read().startswith(b"HTTP/1.1 200")
        owed.sendall(b"{}")
        assert owed.recv(4096).startswith(b"HTTP/1.1 4")


def test_a_fault_in_a_correction_is_the_servers_and_not_the_requests(api, monkeypatch):
    api.install({})
    monkeypatch.setattr(corrections, "correction", lambda *_: 1 / 0)
    refused(api.get("/v1/telescopes/dish/correction", **X, az_deg=10, el_deg=45), 500)


def test_a_quick_answer_has_the_headers_of_any_other(api):
    api.install({})
    quick = api.get("/v1/telescopes/dish/correction", **X, az_deg=10, el_deg=45)
    routed = api.http.get("/v1/telescopes/dis%68/correction", params=quick.url.params, headers=api.headers("control"))
    assert set(quick.headers) == set(routed.headers) == {"date", "content-length", "content-type"}
