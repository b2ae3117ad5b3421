import json
import socket
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import numpy as np
import pytest
from pytest import approx

from tests.support import MILD, NO_REFRACTION, PATIENCE_S, X, deltas, eventually, ok, refused, sky_points

PATH = "/v1/telescopes/dish"


def post_text(api, path, text):
    return api.http.post(path, content=text, headers=api.headers("operator") | {"Content-Type": "application/json"})


@pytest.mark.parametrize(
    ("path", "mebibytes"),
    [(f"{PATH}/observations", 64), (f"{PATH}/corrections", 64), (f"{PATH}/fits", 1), ("/v1/corrections", 1)],
)
def test_a_body_that_is_too_large_is_refused_before_it_is_sent(api, path, mebibytes):
    url = urlsplit(api.url)
    with socket.create_connection((url.hostname, url.port), timeout=PATIENCE_S) as connection:
        head = f"POST {path} HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {api.tokens['operator']}\r\n"
        connection.sendall(f"{head}Content-Length: {mebibytes * 2**20 + 1}\r\n\r\n".encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_large_body_in_chunks_is_cut_off(api):
    refused(post_text(api, f"{PATH}/corrections", (b" " * 2**20 for _ in range(65))), 413, "64 MiB")


@pytest.mark.parametrize("depth", [33, 3000, 200_000])
@pytest.mark.parametrize("path", [f"{PATH}/corrections", f"{PATH}/observations", f"{PATH}/fits", "/v1/corrections"])
def test_deep_nesting_is_refused(api, path, depth):
    refused(post_text(api, path, "[" * depth + "]" * depth), 422, "nested more than 32")


def test_brackets_in_text_are_not_nesting(api):
    note = '\\" ' + "[{" * 100 + "\\"
    assert ok(api.propose({"P4": 1}, note=note))["note"] == note


def test_too_many_terms_or_too_high_a_harmonic_is_refused(api):
    refused(api.propose({"HESA100": 1}, model="tpoint"), 422, "from 1 to 99")
    refused(api.propose({"HESA" + "9" * 150: 1}, model="tpoint"), 422)
    many = {f"HE{kind}{n}": 1 for kind in ("SA", "CA", "SE") for n in range(1, 100)}
    refused(api.propose(many, model="tpoint"), 422, "at most 200")


def test_a_full_size_trajectory_is_right_and_honours_pins(api):
    old = api.install({"P7": 30}, refraction=NO_REFRACTION)
    offset = ok(api.post(f"{PATH}/local-offsets", **X, along_arcsec=2))["local_offset"]
    api.install({"P7": 0})
    reading = ok(api.weather(**MILD))["weather_reading"]
    az, el = sky_points(100_000, low=-5, high=90)
    asked = {**X, "az_deg": az.tolist(), "el_deg": el.tolist(), "coefficient_set": old, "local_offset": offset}
    answer = ok(api.post(f"{PATH}/corrections", **asked))
    assert np.abs(answer["delta_el_arcsec"] - (2 + 30 * np.cos(np.radians(el)))).max() < 1e-9
    assert answer["flags"] == [["below_horizon"] if e < 0 else ["near_zenith"] if e >= 89.9 else [] for e in el]
    assert (answer["weather_reading"], answer["weather_age_s"]) == (reading, approx(0, abs=60))
    asked["el_deg"][77_777] = 91
    refused(api.post(f"{PATH}/corrections", **asked), 422, "el_deg[77777]")
    refused(post_text(api, f"{PATH}/corrections", json.dumps(asked["el_deg"])), 422, "The request body")


def test_fits_beyond_the_queue_are_refused_and_the_rest_are_made(api):
    ok(api.observe(deltas(*sky_points(30))))
    with ThreadPoolExecutor(16) as pool, api.service._fit_workers._turn:  # as a long fit would hold it
        asked = [pool.submit(api.fit) for _ in range(16)]
        eventually(lambda: any(each.done() for each in asked))
    answers = [each.result() for each in asked]
    turned_away = [each for each in answers if each.status_code != 200]
    assert 1 <= len(turned_away) <= 7
    for each in turned_away:
        refused(each, 503, "8 such requests")
        assert each.headers["Retry-After"]
    assert len(ok(api.get("/v1/proposals"))["items"]) == 16 - len(turned_away)
