import asyncio
import io
import re
import sys

import httpx
import numpy as np
import psutil
from PIL import Image
from pytest import approx

from pointd.operations.service import Service
from pointd.store import tables
from tests.console.pages import DISH, pictures, run_file, shows, words
from tests.support import MILD, NO_REFRACTION, PATIENCE_S, L, X, ago, deltas, ok, server_process, sky_points

HOSTILE = "<script>alert(1)</script>\"'$\\frac{$"


def fetch_pictures(visitor, page, theme="light"):
    found = [visitor.http.get(each) for each in pictures(page) if each.endswith(theme)]
    assert [each.status_code for each in found] == [200] * len(found)
    return [Image.open(io.BytesIO(each.content)) for each in found]


def test_the_overview_shows_what_is_served_and_shouts_about_weather(api, visit):
    api.install({"P4": 5})
    ok(api.weather(**MILD, time=ago(hours=3)))
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, cross_arcsec=3, along_arcsec=-4, duration_s=1800))
    ok(api.propose({"P4": 7}, note="after the storm"))
    api.install({}, "coast")
    operator = visit(api, "operator")
    refraction = [f"{api.correct(az_deg=0, el_deg=el)['refraction_arcsec']:.1f}″" for el in (10, 45)]
    shows(
        operator.get("/"),
        200,
        "STALE WEATHER from tower",
        "NO WEATHER yet from beach.",
        "dish 1 waiting ✕ STALE tower, 3 h old X/cassegrain Set 1",
        " ".join(refraction),
        "+3.0″ cross, −4.0″ along for 30 min more",
        "Proposal 2 ● pending",
        "after the storm",
        "L/prime ▲ no set",
    )
    ok(api.weather(**MILD))
    api.install({"P4": 6})
    assert "STALE" not in words(shows(operator.get("/"), 200, "✓ fresh tower", "Proposal 2 ▲ stale"))


def test_the_overview_lists_250_antennas_and_only_the_newest_of_their_proposals(start_api, visit):
    site = 'mount = "altaz", latitude_deg = 34, longitude_deg = -107, height_m = 807, weather_station = "tower"'
    receiver = '{ receiver = "X", focus = "cassegrain", wavelength_m = 0.036 }'
    antennas = [f"ea{n:03}" for n in range(250)]
    api = start_api(
        "[telescopes]\n" + "".join(f"{a} = {{ {site}, configurations = [{receiver}] }}\n" for a in antennas)
    )
    for name in antennas[:30]:
        ok(api.propose({}, name, refraction=NO_REFRACTION))
    operator = visit(api, "operator")
    page = shows(operator.get("/"), 200, "All 30 that are waiting", "ea029 1 waiting")
    assert re.findall(r'id="telescope-(ea\d+)"', page.text) == antennas
    assert len(re.findall(r"Proposal \d+", page.text)) < 10
    assert len(page.content) < 300_000
    newest = operator.get("/proposals", status="pending")
    older = operator.http.get(re.search(r'href="([^"]+)">Older', newest.text)[1].replace("&amp;", "&"))
    assert re.findall(r">Proposal (\d+)<", newest.text + older.text) == [str(n) for n in range(30, 0, -1)]


def test_upload_mask_and_fit_keep_what_was_typed_when_refused(api, visit):
    operator = visit(api, "operator")
    bad = operator.post("/observations/upload", DISH, file=b"az_deg,el_deg,delta_el_arcsec\n1,200,3\n", run="kept")
    assert 'value="kept"' in shows(bad, 422, "Line 2", "el_deg").text
    shows(operator.post("/observations/upload", DISH), 422, "Choose a file")
    wild = run_file().replace(b"\r\n", b"\n") + f"10,50,0,90,wild,{ago(seconds=1)},True\n".encode()
    shows(operator.post("/observations/upload", DISH, file=wild), 200, "41 observations added", "Fit the run tuesday")
    shows(operator.post("/observations/upload", DISH, file=wild, run="again"), 200, "as they were: 41", "Fit all runs")
    ok(api.observe(deltas(*sky_points(5), 0.0, -50.0), run="another"))
    assert "tuesday" not in words(operator.get("/observations", **DISH, run="another")).partition("newest first")[2]

    tuesday = DISH | {"run": "tuesday"}
    wrong = operator.post("/observations/fit", tuesday, model="tpoint", terms="IE, P4", auto="on", note="my reason")
    shows(wrong, 422, "no term 'P4'")
    for kept in ('value="IE, P4"', 'value="my reason"', 'value="tpoint" selected', 'name="auto" checked'):
        assert kept in wrong.text
    shows(operator.post("/observations/fit", tuesday, model="von-hoerner", terms="P4"), 200, "Observations 41")
    assert "Size State wild tuesday" in words(operator.get("/proposals/1/residuals"))

    before = operator.get("/observations/coverage.png", **tuesday).content
    shows(operator.post("/observations/mask", tuesday, action="mask"), 422, "Tick the observations")
    shows(operator.post("/observations/mask", tuesday, action="mask", id="wild"), 200, "wild ✕ masked")
    assert operator.get("/observations/coverage.png", **tuesday).content != before
    fitted = operator.post("/observations/fit", tuesday, model="von-hoerner", terms="P4")
    shows(fitted, 200, "better than no model", "up to 20.0″", "Observations 40", "P4 – +20.00 ±")
    shows(
        operator.post("/observations/mask", DISH | {"run": "another"}, action="mask-run"), 200, "5 observations masked"
    )
    shows(operator.post("/observations/fit", DISH, model="von-hoerner", auto="on"), 200, "automatic choice", "+20.00")


def test_typed_and_imported_proposals_pass_the_same_rules_as_in_the_api(api, visit):
    api.install({"P4": 1, "P5": 2})
    author, approver = visit(api, api.token("day-shift", "operator", "approver")), visit(api, "approver")
    typed = {"model": "von-hoerner", "note": "feed moved"}
    for text, message in (("P4 = 1,5", "Line 1: P4 is '1,5'"), ("P4=1\n\nP4=2", "Line 3 gives P4"), ("P4", "Line 1")):
        assert (
            f"\n{text}</textarea>"
            in shows(author.post("/propose/typed", DISH, coefficients=text, **typed), 422, message).text
        )
    made = author.post("/propose/typed", DISH, coefficients="P4 = −99\r\n P7 0 ", **typed)
    shows(made, 200, "not from a fit", "up to 100.0″, which is a large change", "P4 +1.00 −99.00 −100.00", "+2.00 kept")
    assert len(fetch_pictures(author, made)) == 1
    shows(author.get("/proposals/2/fit/after.png"), 404, "not from a fit")
    shows(author.post("/propose/import", DISH, file=b"nonsense"), 422, "Refused")
    exported = ok(api.get("/v1/telescopes/dish/model-file", **X))["content"].encode()
    shows(author.post("/propose/import", DISH, file=exported), 200, "Proposal 3", "Imported from json", "up to 0.0″")

    accept = {"decision": "approve", "accept_large_change": "on"}
    shows(author.post("/proposals/2/decision", **accept), 403, "someone else must approve")
    unconfirmed = approver.post("/proposals/2/decision", decision="approve", comment="seen the feed")
    assert "seen the feed</textarea>" in shows(unconfirmed, 422, "over the limit of 60″").text
    shows(approver.post("/proposals/2/decision", **accept), 200, "Approved by approver", "Set 2 is now being served")
    shows(approver.post("/proposals/2/decision", decision="reject", comment="late"), 409, "already approved", "late")
    assert "Approve and install" not in words(shows(approver.post("/proposals/3/decision", **accept), 409, "Stale"))
    shows(approver.post("/proposals/3/decision", decision="reject", comment="outdated"), 200, "Rejected by", "outdated")


def test_the_history_marks_a_jump_and_proposes_a_rollback(api, visit):
    for run, el_arcsec in (("first", 20), ("second", 20.1), ("third", 30)):
        ok(api.observe(deltas(*sky_points(50), None, el_arcsec + np.resize([1.0, -1.0], 50)), run=run))
        ok(api.approve(ok(api.fit(["P4"], runs=[run], note=f"the {run} night")), comment="sound"))
    operator = visit(api, "operator")
    # Each value has the error 1/√49, so a step of 9.9″ is 9.9 × 7/√2 = 49σ, and one of 0.1″ is nothing.
    page = shows(operator.get("/history", **DISH), 200, "the third night Approver: sound ◆ P4 +49σ", "by approver")
    assert words(page).count("◆") == 1
    assert len(fetch_pictures(operator, page)) == 1
    shows(operator.post("/history/rollback", DISH, coefficient_set=3), 422, "already the active set")
    shows(operator.post("/history/rollback", DISH, coefficient_set=1, note="undo"), 200, "Back to set 1. undo", "10.0″")
    shows(operator.get("/history", telescope="polar"), 200, "No set has been installed")


def test_the_weather_page_marks_what_was_refused(api, visit):
    operator = visit(api, "operator")
    assert len(fetch_pictures(operator, shows(operator.get("/weather"), 200, "no reading"))) == 1
    ok(api.weather(**MILD))
    assert api.weather(**MILD | {"pressure_hpa": 1016.4}).status_code == 422
    page = shows(operator.get("/weather", station="tower"), 200, "refused: pressure", "1016.4", "accepted 923.0 10.0")
    (picture,) = fetch_pictures(operator, page)
    assert (0xB4, 0x23, 0x18) in {colour for _, colour in picture.convert("RGB").getcolors(2**24)}
    assert "accepted" not in words(operator.get("/weather", station="tower", only_refused="yes"))


def test_users_text_stays_text_on_every_page_and_in_the_plots(start_api, visit):
    api = start_api(
        '[telescopes.odd]\nmount = "equatorial"\nlatitude_deg = -30\nlongitude_deg = 20\nheight_m = 807\n'
        f"configurations = [{{ receiver = '''{HOSTILE}''', focus = 'prime', wavelength_m = 0.2 }}, "
        "{ receiver = 'L', focus = 'prime', wavelength_m = 0.2 }]\n"
    )
    odd, token = {"receiver": HOSTILE, "focus": "prime"}, api.token(HOSTILE, "operator")
    noise = np.random.default_rng(0).normal(0, 1, (2, 20))
    for which in (odd, L):
        rows = deltas(*sky_points(20), *noise, source=HOSTILE, flipped=np.arange(20) % 2 == 0, **which)
        rows[0]["id"] = HOSTILE + which["receiver"]
        ok(api.observe(rows, "odd", run=HOSTILE))
    ok(
        api.approve(
            ok(
                api.post("/v1/telescopes/odd/joint-fits", token, model="tpoint", terms=["IH", "ID", "CH"], note=HOSTILE)
            ),
            comment=HOSTILE,
        )
    )
    ok(api.post("/v1/telescopes/odd/proposals", token, **odd, coefficients={"tpoint:IH": 1}, note=HOSTILE))
    ok(api.http.post("/v1/weather/tower/vaisala", content=HOSTILE, headers=api.headers(token)))
    visitor, key = visit(api, token), {"telescope": "odd", **odd}
    ok(api.post("/v1/telescopes/odd/local-offsets", token, **odd, cross_arcsec=1, note=HOSTILE))
    paths = [
        "/",
        "/night",
        "/calculator",
        "/offsets",
        "/audit",
        "/export",
        "/compare",
        "/plan",
        "/proposals",
        "/proposals/1",
        "/proposals/1/residuals",
        "/observations",
        "/history",
        "/propose",
        "/weather",
    ]
    answers = [shows(visitor.get(path, **key), 200) for path in paths]
    answers.append(shows(visitor.get("/history", telescope=HOSTILE), 404, "There is no telescope"))
    answers.append(shows(visitor.post("/propose/typed", key, coefficients=f"</textarea>{HOSTILE}", note=HOSTILE), 422))
    for answer in answers:
        assert HOSTILE in words(answer)
        assert "<script>alert" not in answer.text
        assert "unsafe" not in answer.headers["content-security-policy"]
    # Two configurations, each on two sides of the flip, and the fit's six.
    assert len(fetch_pictures(visitor, answers[paths.index("/proposals/1")], "dark")) == 11


def test_many_readers_of_one_fit_cost_one_job_and_never_overflow_the_queue(api, visit, monkeypatch):
    ok(api.observe(deltas(*sky_points(20), 1.0, np.arange(20.0))))
    ok(api.fit(["P4", "P5"]))
    for n in range(10):
        ok(api.propose({"P4": n}))
    operator, jobs, read_in_worker = visit(api, "operator"), [], Service.read_in_worker
    monkeypatch.setattr(Service, "read_in_worker", lambda *arguments: jobs.append(1) or read_in_worker(*arguments))
    wanted = [each for n in range(1, 12) for each in pictures(operator.get(f"/proposals/{n}")) if "light" in each]

    async def all_at_once():
        async with httpx.AsyncClient(base_url=api.url, cookies=operator.http.cookies, timeout=PATIENCE_S) as http:
            return await asyncio.gather(*map(http.get, wanted * 3))

    assert {each.status_code for each in asyncio.run(all_at_once())} == {200}
    assert (len(wanted), len(jobs)) == (7 + 11, 1 + 11)
    shows(operator.get("/proposals/1/fit/nothing.png"), 404, "no such plot")
    assert len(jobs) == 12


def test_a_proposal_that_takes_the_id_of_one_lost_in_a_restore_gets_its_own_plot(api, visit):
    operator, path = visit(api, "operator"), "/proposals/1/changes/0/movement.png"
    ok(api.propose({"P4": 1}))
    ok(api.propose({"P5": 30}))
    lost, later = operator.get(path).content, operator.get(path.replace("1", "2")).content
    shows(operator.get("/"), 200, "1.0″")
    with api.service.database.writing() as connection:
        connection.execute(tables.proposals.delete().where(tables.proposals.c.id == 1))
        connection.execute(tables.proposals.update().values(id=1))
    assert operator.get(path).content == later != lost
    assert "1.0″" not in words(operator.get("/"))


def test_the_serving_process_never_loads_matplotlib(make_site, visit):
    with server_process(*make_site(), fresh=True) as api:
        ok(api.propose({"P4": 1}))
        operator = visit(api, "operator")
        (picture,) = fetch_pictures(operator, operator.get("/proposals/1"))
        assert picture.width / picture.height == approx(420 / 450, abs=0.01)
        if sys.platform == "linux":
            server = psutil.Process(api.process.pid)
            has_it = [any("matplotlib" in m.path for m in each.memory_maps()) for each in (server, *server.children())]
            assert not has_it[0]
            assert any(has_it)


def test_wrong_addresses_get_a_page_that_says_so(api, visit):
    operator = visit(api, "operator")
    shows(operator.get("/nothing"), 404, "no such page")
    shows(operator.get("/proposals/7"), 404, "no proposal 7")
    shows(operator.get(f"/proposals/{10**30}"), 422, "number")
    shows(operator.get("/proposals", status="odd"), 422, "status")
    shows(operator.get("/observations", telescope="dish", receiver="Q"), 404, "X/cassegrain")
    shows(operator.get("/observations", **DISH, run="\0"), 422, "control characters")
    shows(operator.get("/history/terms.png", **DISH), 404, "no such terms")
    shows(operator.get("/weather", station="roof"), 404, "tower")
