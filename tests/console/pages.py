"""Using the console as a browser without scripts would."""

import csv
import io
import re
from html import unescape

import httpx
import numpy as np

from tests.support import PATIENCE_S, X, ago, deltas, sky_points

DISH = {"telescope": "dish", **X}
DRIFT = {"noise_arcsec": 1, "fast_arcsec": 3, "fast_s": 3600, "slow_arcsec": 0, "slow_s": 86400, "max_arcsec": 15}


def words(response):
    """What a reader sees of a page."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def shows(response, status, *phrases):
    assert response.status_code == status, words(response)
    for phrase in phrases:
        assert phrase in words(response)
    return response


def pictures(response):
    return [unescape(each) for each in re.findall(r'(?:src|srcset)="([^"]+\.png[^"]*)"', response.text)]


def run_file(count=40, el_arcsec=20.0, **more):
    """A CSV of a telescope that points low by `el_arcsec`, with 1″ of noise and a mean of exactly that."""
    noise = np.random.default_rng(0).normal(0, 1, (2, count))
    cross, along = noise - noise.mean(axis=1, keepdims=True)
    times = [ago(minutes=count - row) for row in range(count)]
    rows = deltas(*sky_points(count), cross, el_arcsec + along, id=[f"p{n}" for n in range(count)], time=times, **more)
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


class Visitor:
    def __init__(self, url, **options):
        self.http = httpx.Client(base_url=url, follow_redirects=True, timeout=PATIENCE_S, **options)
        self.csrf = None

    def get(self, path, **query):
        return self._noting(self.http.get(f"/console{path}", params=query))

    def post(self, path, query=None, file=None, **fields):
        files = {"file": ("tuesday.csv", file)} if file is not None else None
        data = {"csrf": self.csrf, **fields}
        return self._noting(self.http.post(f"/console{path}", params=query, data=data, files=files))

    def sign_in(self, token, **more):
        self.get("/sign-in")
        return self.post("/sign-in", token=token, **more)

    @property
    def is_signed_in(self):
        return "Sign out" in self.get("/").text

    def _noting(self, response):
        if "html" in response.headers["content-type"] and (found := re.search(r'"csrf" value="(\w+)"', response.text)):
            self.csrf = found[1]
        return response
