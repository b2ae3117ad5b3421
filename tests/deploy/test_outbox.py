"""Answers wait for the end of the event loop's turn. No kind of exchange may be left waiting."""

import re
import socket

import pytest

from tests.support import PATIENCE_S, X

CORRECTION = f"/v1/telescopes/dish/correction?receiver=X&focus={X['focus']}&el_deg=45&az_deg="


@pytest.fixture
def line(api):
    api.install({})
    with socket.create_connection(("127.0.0.1", api.url.rpartition(":")[2]), PATIENCE_S) as connection:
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
        with socket.create_connection(("127.0.0.1", api.url.rpartition(":")[2]), PATIENCE_S) as line:
            line.sendall(request(api, "GET", CORRECTION + "10"))
            line.shutdown(socket.SHUT_WR)
            assert line.recv(4096).startswith(b"HTTP/1.1 200")
