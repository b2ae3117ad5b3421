"""Exports, the audit trail, plans and comparisons."""

import csv
import re
from html import unescape
from typing import get_args
from urllib.parse import unquote

import numpy as np
from pytest import approx

from pointd.formats.models.exchange import ModelFormat
from tests.console.pages import DISH, shows, words
from tests.support import NO_REFRACTION, L, X, deltas, ok, sky_points

PATH = "/v1/telescopes/dish"


def observe(api, run, along, seed=0, **more):
    noise = np.random.default_rng(seed).normal(0, 0.5, (2, 30))
    ok(api.observe(deltas(*sky_points(30, seed), noise[0], along + noise[1], **more), run=run))


def planned(page):
    address = unescape(re.search(r'href="data:text/csv;charset=utf-8,([^"]+)"', page.text)[1])
    return list(csv.DictReader(unquote(address).splitlines()))


def test_any_set_is_exported_in_every_format_as_the_api_writes_it(api, visit):
    first = api.install({"P4": 12.5, "P1": 3})
    api.install({"tpoint:HESA7": 1})
    reader = visit(api, "approver")
    assert (
        f'/console/export?telescope=dish&amp;receiver=X&amp;focus=cassegrain&amp;coefficient_set={first}"'
        in reader.get("/history").text
    )
    for name in get_args(ModelFormat):
        asked = {"coefficient_set": first, "format": name}
        written = ok(api.get(f"{PATH}/model-file", **X, **asked))
        page = shows(reader.get("/export", **asked), 200, "Export set 1", *written["warnings"])
        file = reader.http.get(unescape(re.search(r'href="([^"]+)">Download', page.text)[1]))
        assert file.text == written["content"]
        assert file.headers["content-disposition"].startswith('attachment; filename="dish-set-1.')
    assert "Download" not in words(shows(reader.get("/export", format="katpoint"), 422, "Export set 2", "HESA7"))
    shows(reader.get("/export", **L, coefficient_set=first), 404, "is not a set of")


def test_the_audit_trail_is_paged_newest_first_and_can_be_kept_to_one_telescope(api, visit):
    api.install({}, refraction=NO_REFRACTION)
    api.install({}, "coast", refraction=NO_REFRACTION)
    for number in range(55):
        ok(api.post(f"{PATH}/local-offsets", **X, cross_arcsec=1, note=f"n{number}"))
    reader = visit(api, "weather")
    newest = shows(reader.get("/audit", telescope="dish"), 200, "Local offset set", "operator dish")
    older = reader.http.get(unescape(re.search(r'href="([^"]+)">Older', newest.text)[1]))
    assert re.findall(r"note n(\d+)", words(newest) + words(older)) == [str(n) for n in range(54, -1, -1)]
    assert set(re.findall(r'/proposals/(\d+)"', older.text)) == {"1"}
    shows(reader.get("/audit", telescope="coast"), 200, "Approved", "proposal 2")


def test_a_comparison_finds_the_run_that_differs_among_those_that_are_ticked(api, visit):
    api.install({"P4": 0, "P5": 0}, refraction=NO_REFRACTION)
    for seed, (run, along) in enumerate({"monday": 10, "tuesday": 10, "<b>moved": 30}.items()):
        observe(api, run, along, seed)
    observe(api, "monday", -20, **L)
    reader = visit(api, "approver")

    def compare(**fields):
        return reader.post("/compare/result", DISH, active_terms="on", **fields)

    page = shows(compare(by="run"), 200, "They differ.", "P4 arcsec ▲ differs", "<b>moved")
    assert "<b>" not in page.text
    values = re.search(r"differs \S+ ± \S+ (\S+) ± \S+ (\S+) ± \S+ (\S+) ±", words(page)).groups()
    assert [float(each) for each in values] == approx([10, 10, 30], abs=0.4)
    page = shows(compare(by="run", run=["monday", "tuesday"]), 200, "They do not differ significantly.")
    assert re.findall(r'name="run" value="(\w+)" checked', page.text) == ["tuesday", "monday"]
    shows(compare(by="receiver", run="monday"), 200, "They differ.")
    shows(compare(by="run", run="monday"), 422, "takes from 2 to 500 groups")
    shows(compare(by="run", csrf="old"), 403, "not from this sign-in")


def test_a_plan_is_the_apis_and_can_add_to_runs_and_choose_from_a_catalogue(api, visit):
    api.install({"P4": 0, "P7": 0, "P4*air_c": 0}, refraction=NO_REFRACTION)
    observe(api, "monday", 10)
    reader = visit(api, "approver")

    def plan(file=None, **fields):
        return reader.post("/plan/result", DISH, file, active_terms="on", **fields)

    expected = ok(api.post(f"{PATH}/plans", **X, model="von-hoerner", terms=["P4", "P7"], count=6, from_scratch=True))
    page = shows(plan(count="6"), 200, "6 positions", f"afterwards {expected['error_arcsec']:.2f}″")
    assert [float(row["el_deg"]) for row in planned(page)] == approx([each["el_deg"] for each in expected["positions"]])
    assert "error now" not in words(page)
    shows(plan(count="6", run="monday"), 200, "Model’s error now")
    catalogue = b"source,icrs_ra_deg,icrs_dec_deg\n<b>a,10,80\nb,130,70\nc,250,75\nsouth,0,-85\n"
    page = shows(plan(catalogue, count="3", start_time="2026-03-04T21:30:00Z"), 200, "2026-03-04 21:34:00", "not up")
    assert {row["source"] for row in planned(page)} == {"<b>a", "b", "c"}
    assert "<b>" not in page.text
    shows(plan(b"nothing", count="3"), 422, "must be a table")
    for count in ("", "0", "2.5", "many"):
        shows(plan(count=count), 422, "Refused.", "count")
