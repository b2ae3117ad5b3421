"""The verdict on a simulated telescope, as the server, its console and the command line give it."""

import json
from html import unescape

import numpy as np
from pytest import approx

from tests.console.pages import DISH, pictures, shows, words
from tests.fitting.simulated import Telescope, bumps, nightly, sky
from tests.support import NO_REFRACTION, X, failed, ok, on_both, pointd, printed, server_process

TELESCOPE = Telescope(more=bumps(np.random.default_rng(0), 4))


def rows(count, shift=0, times=None, name="s"):
    rng = np.random.default_rng(list(name.encode()))
    return TELESCOPE.rows(sky(rng, count), rng.normal(0, 1.5, (count, 2)) + shift, times, name)


def fitted(api, **more):
    return ok(api.fit(model="tpoint", refraction=NO_REFRACTION, **more))


def with_a_jump(api):
    ok(api.observe(rows(90, np.where(np.arange(90)[:, None] >= 60, (0, 20), 0), nightly(3, 30, 365))))


def test_a_jump_is_in_the_json_and_on_the_page_from_which_it_can_be_fitted(api, visit):
    with_a_jump(api)
    report = fitted(api)
    (jump,) = report["jumps"]
    assert jump == {
        "before": "s59",
        "after": "s60",
        "time": "2022-03-01T01:00:00Z",
        "step_arcsec": approx({"cross_el": 0, "el": 20}, abs=2),
    }
    assert ok(api.get("/v1/proposals/1"))["verdict_lines"] == report["verdict_lines"]
    operator = visit(api, "operator")
    page = shows(operator.get("/proposals/1"), 200, *report["verdict_lines"], "jumped by", "Fit it all, with a step")
    (error_map,) = (each for each in pictures(page) if "error.png" in each and each.endswith("light"))
    assert operator.http.get(error_map).content.startswith(b"\x89PNG")
    shows(operator.post("/proposals/1/fit-again", jumps="after"), 200, "Proposal 2", "Observations 30", "was left out")
    shows(operator.post("/proposals/1/fit-again", jumps="step"), 200, "Observations 90", "fitted as a step")
    shows(operator.post("/proposals/1/fit-again", jumps="<b>"), 422, "jumps is '<b>'")


@on_both
def test_a_fit_of_an_old_run_is_no_better_than_the_set_that_is_right_now(api):
    times = nightly(2, 40, 365)
    ok(api.observe(rows(40, 0, times[:40]), run="old"))
    ok(api.observe(rows(40, (0, 20), times[40:], "n"), run="new"))
    ok(api.approve(fitted(api, runs=["new"]), accept_large_change=True))
    for selection in ({"runs": ["old"]}, {"select": {"until": times[39].isoformat()}}):
        report = fitted(api, **selection)
        assert report["improves"] is False
        assert "newer 40 observations" in report["verdict"]
    assert fitted(api)["improves"] is False


@on_both
def test_the_old_sets_figure_is_held_out_too_also_after_a_rollback(api):
    ok(api.observe(rows(40)))
    first = fitted(api)
    ok(api.approve(first, accept_large_change=True))
    for _ in ("as approved", "rolled back to"):
        proposal = ok(api.get(f"/v1/proposals/{fitted(api)['proposal_id']}"))
        figures = [proposal["active_rms_arcsec"], proposal["cross_validated_rms_arcsec"]]
        assert figures == approx([first["cross_validated_rms_arcsec"]] * 2, abs=1e-4)
        api.install({"IE": 3}, model="tpoint")
        ok(api.approve(ok(api.post("/v1/telescopes/dish/rollbacks", **X))))


def test_a_smooth_set_is_recommended_served_and_fitted_again_as_one(api, visit):
    ok(api.observe(rows(100)))
    operator = visit(api, "operator")
    assert 'name="smooth" checked' in operator.get("/observations", **DISH).text
    page = operator.post(
        "/observations/fit", DISH, model="von-hoerner", terms="P1 P2 P3 P4 P5 P6 P7", smooth="on", refraction="none"
    )
    shows(page, 200, "with a smooth model", "7 terms of von-hoerner", "smooth terms")
    assert "xel_" not in words(page)
    ok(api.approve({"proposal_id": 1}, accept_large_change=True))
    (truth,) = TELESCOPE.rows((np.array([200.0]), np.array([50.0])), 0)
    assert api.correct(az_deg=200, el_deg=50)["encoder_el_deg"] == approx(truth["encoder_el_deg"], abs=1.5 / 3600)
    assert ok(api.get("/v1/telescopes/dish/snapshot"))["format"] == 1

    again = ok(api.fit(model=None, active_terms=True))
    assert (list(again["terms"]), again["improves"]) == ([f"P{n}" for n in range(1, 8)], False)
    assert again["changes"][0]["movement"]["largest_arcsec"] < 0.01
    assert not [each for each in again["warnings"] if "from_scratch" in each]
    assert ok(api.fit(["P4"]))["improves"] is False
    shown = printed(
        api.cli("operator", "proposals", "fit", "-t", "dish", "-r", "X", "--active-terms", "--smooth", "--trial")
    )
    assert "Smooth: " in shown
    assert "xel_" not in shown


def test_the_usable_sky_of_the_configuration_and_of_a_request_bounds_plans_and_errors(make_site):
    path, tokens = make_site()
    limits = '[telescopes.polar.usable_sky]\nflipped_side = "west"\nel_range_deg = [20, 85]\n'
    path.write_text(f"{path.read_text()}\n{limits}")
    with server_process(path, tokens) as api:
        asked = ("plan", 20, "-t", "polar", "-r", "X", "--model", "tpoint", "--json")
        positions = json.loads(printed(api.cli("operator", *asked, "--sky", "ha=-45:45")))["positions"]
        assert all(
            20 <= p["el_deg"] <= 85 and abs(p["ha_deg"]) <= 45 and p["flipped"] == (p["ha_deg"] > 0) for p in positions
        )
        failed(api.cli("operator", *asked, "--sky", "el=50:20"), "highest elevation")
        failed(api.cli("operator", *asked, "--sky", "pier=east"), "'pier' is not known")
        ok(api.observe(rows(40)))
        grid = fitted(api, usable_sky={"el_range_deg": [30, 60]})["model_error_map"]
        assert (grid["el_deg"][0], grid["el_deg"][-1]) == (30, 60)
    path.write_text(path.read_text().replace("[20, 85]", "[85, 20]"))
    failed(pointd("serve", "--config", path), "telescopes.polar.usable_sky", "min_el_deg")


def test_a_files_report_begins_with_the_three_lines(tmp_path):
    file = tmp_path / "run.json"
    file.write_text(json.dumps(rows(60, np.where(np.arange(60)[:, None] >= 40, (0, 16), 0))))
    asked = ("fit", file, "--model", "tpoint", "--smooth", "--jumps", "step", "--sky", "el=12:86")
    report = json.loads(printed(pointd(*asked, "--json")))
    lines = report["verdict_lines"]
    assert [each["after"] for each in report["jumps"]] == ["s40"]
    assert report["sky_rms_arcsec"] < 2.5
    shown = printed(pointd(*asked, "--report", tmp_path / "report.html"))
    assert " ".join(shown.split()).startswith(" ".join(lines))
    written = (tmp_path / "report.html").read_text()
    assert all(each in unescape(written) for each in (*lines, "Sky map of the model's own error", "mark 1 jump"))
