"""The drift, sensors and azimuth tables, as the console and the report show them."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from html import unescape

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx

from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.views import drift_history, plot_subjects
from pointd.plots import drift as drift_plot
from pointd.plots import paper
from pointd.plots.canvas import styled
from tests.console.pages import DISH, DRIFT, pictures, shows, words
from tests.support import NO_REFRACTION, X, ago, deltas, ok, on_both, pointd, printed, sky_points, write_csv

PLACE = {"az_deg": 120, "el_deg": 40}
SENSORS = '[telescopes.dish.sensors]\nyoke_c = { unit = "<b>C</b>" }\nspare = {}\n'
TABLE = b"az_deg,delta_el_arcsec,tilt_arcsec\n0,1,0\n120,-2.5,1\n240,3,0\n"


@pytest.fixture
def api(start_api):
    return start_api(SENSORS)


def follow(api, telescope="dish", model="von-hoerner", terms=None, **settings):
    return api.install(terms or {}, telescope, model, refraction=NO_REFRACTION, drift=DRIFT | settings)


def scan(api, cross, along, telescope="dish", **more):
    ok(api.observe(deltas([PLACE["az_deg"]], [PLACE["el_deg"]], cross, along, **more), telescope))


def history(api, telescope="dish", later=timedelta(0)):
    service = api.service
    active = service.live.snapshot.active[ConfigurationKey(telescope, **X)]
    subject = plot_subjects.drift_now(service.database, active, 24)
    with service.database.reading() as connection:
        return drift_history.followed(service.config, connection, replace(subject, until=subject.until + later))


def drawn(followed):
    """The texts of the plot, and its first panel."""
    with styled("light") as palette:
        drift_plot.draw(followed, figure := Figure(), palette)
    return [each.get_text() for each in (*figure.texts, *figure.legends[0].texts)], figure.axes[0]


def all_drawn(visitor, page):
    for address in pictures(page):
        assert visitor.http.get(address).content.startswith(b"\x89PNG"), address
    return page


def drifting_days(count=120):
    """A scan every half hour, of a telescope that sways by 5″ and sags by 2″ for each degree of its yoke."""
    rng, hours = np.random.default_rng(0), np.arange(count) / 2
    yoke = np.round(rng.uniform(-3, 4, count), 1)
    yoke[:2] = -3, 4
    cross, along = 5 * np.array([np.sin(hours / 2), np.cos(hours / 3)]) + rng.normal(0, 0.5, (2, count))
    times = [ago(hours=count / 2 - each) for each in hours]
    return deltas(*sky_points(count), cross, along + 2 * yoke, time=times, sensor_yoke_c=yoke)


@on_both
def test_the_plot_has_the_scans_less_the_model_and_the_drift_that_was_served_and_fades(api):
    follow(api, terms={"P4": 10, "P4*yoke_c": 2})
    scan(api, 3, 10 + 2 * 1.5 - 4, sensor_yoke_c=1.5)
    scan(api, None, 10 - 5, sensor_yoke_c=0)
    scan(api, 9, 9, id="bad")
    ok(api.post("/v1/telescopes/dish/masks", ids=["bad"], reason="Cloud."))
    before_s, answer, after_s = datetime.now(UTC).timestamp(), api.correct(**PLACE), datetime.now(UTC).timestamp()
    followed = history(api, later=timedelta(hours=2))
    assert followed.scans.arcsec == approx(np.array([[3, -4], [np.nan, -5]]), abs=0.01, nan_ok=True)
    seconds, along = followed.served.seconds, followed.served.arcsec[:, 1]
    assert along[0] == 0
    assert np.interp(before_s, seconds, along) - 0.01 < answer["drift_along_arcsec"] < -3
    assert answer["drift_along_arcsec"] < np.interp(after_s, seconds, along) + 0.01
    assert np.interp(before_s + 3600, seconds, along) == approx(np.interp(before_s, seconds, along) / np.e, rel=0.01)
    assert {"bound, 15″", "drift served", "scan less model"} <= set(drawn(followed)[0])


def test_late_scans_are_drawn_in_hindsight_and_a_wild_one_does_not_flatten_the_plot(api):
    follow(api)
    for hours, cross in ((4, 3), (3, 3), (2, 500), (1, 3)):
        scan(api, cross, 2, time=ago(hours=hours))
    followed = history(api)
    installed_s = api.service.live.snapshot.active[ConfigurationKey(**DISH)].installed_at.timestamp()
    assert followed.served.seconds[0] == approx(installed_s, abs=1)
    assert followed.hindsight.seconds[0] == approx(followed.scans.seconds[0], abs=1)
    texts, panel = drawn(followed)
    assert {"drift, in hindsight", "scan off the scale"} <= set(texts)
    assert panel.get_ylim()[1] < 25


def test_scans_in_the_other_frame_are_drawn_on_the_mounts_axes(api):
    follow(api, "polar", "tpoint")
    ok(api.observe(deltas([180, 120], [40, 40], 0, 4), "polar"))
    ok(api.observe(deltas([120], [40], None, 4), "polar"))
    on_meridian, aside, one_axis = history(api, "polar").scans.arcsec
    assert on_meridian == approx([0, 4], abs=0.01)
    assert np.hypot(*aside) == approx(4, abs=0.01)
    assert np.isnan(one_axis).all()


def test_beside_a_local_offset_the_plot_has_the_offset_and_the_drift_begins_anew(api):
    follow(api)
    scan(api, 4, 4)
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, cross_arcsec=4, along_arcsec=5))
    followed = history(api)
    assert followed.served.arcsec.max() > 3
    assert (followed.served.arcsec[-1].tolist(), followed.offsets.arcsec[-1].tolist()) == ([0, 0], [4, 5])


def test_only_an_operator_holds_resumes_and_resets_and_each_is_audited(api, visit):
    follow(api)
    scan(api, 4, -4)
    operator, approver = visit(api, "operator"), visit(api, "approver")
    assert 'value="hold"' not in shows(approver.get("/drift", **DISH), 200, "of 15″", "+4.0″ −4.0″").text
    shows(approver.post("/drift/act", DISH, act="hold"), 403)
    shows(operator.post("/drift/act", DISH, note="<b>Enter</b>"), 422, "Choose Hold, Resume or Reset.")
    all_drawn(operator, shows(operator.post("/drift/act", DISH, act="hold", note="Wind."), 200, "The drift is held"))
    assert "drift_held" in api.correct(**PLACE)["flags"]
    assert history(api).held[[0, -1]].tolist() == [False, True]
    shows(operator.get("/"), 200, "▲ held")
    shows(operator.post("/drift/act", DISH, act="resume"), 200, "Nothing needs attention")
    shows(operator.post("/drift/act", DISH, act="reset"), 200, "Drift 0.0″ of 15″")
    assert api.correct(**PLACE)["drift_cross_arcsec"] == 0
    trail = api.get("/v1/audit", "operator").text
    assert all(each in trail for each in ("drift held", "Wind.", "drift resumed", "drift reset"))


def test_the_page_says_when_a_scan_is_due_and_refuses_a_bad_tolerance_in_place(api, visit):
    follow(api, fast_s=86400)
    scan(api, 1, 1)
    reader = visit(api, "control")
    due = ok(api.get("/v1/telescopes/dish/drift", **X, tolerance_arcsec=3.5))["next_scan_due_at"]
    said = re.search(r"Next scan due In .*? At (\S+ \S+),", words(reader.get("/drift", **DISH, tolerance="3.5")))
    assert abs(datetime.fromisoformat(f"{said[1]}Z") - datetime.fromisoformat(due)) <= timedelta(seconds=2)
    shows(reader.get("/drift", **DISH, tolerance="0.5"), 200, "A scan is due now.")
    shows(reader.get("/drift", **DISH, tolerance="50"), 200, "Next scan due None")
    for typed in ("0", "-1", "nan", "1e999", "3,5", '"><b>'):
        page = shows(reader.get("/drift", **DISH, tolerance=typed), 422, "Refused.", "Expected error")
        assert "<b>" not in page.text


def test_the_overview_shouts_about_the_bound_and_only_the_stale_sensors_that_are_used(api, visit):
    reader = visit(api, "control")
    assert "STALE SENSOR" not in words(reader.get("/"))
    follow(api, terms={"P4*yoke_c": 1}, max_arcsec=2, fast_s=1e6)
    page = shows(reader.get("/"), 200, "STALE SENSOR: yoke_c of dish.", "0.0″ ✓ on")
    assert "/console/night?telescope=dish&receiver=X&focus=cassegrain" in unescape(page.text)
    ok(api.post("/v1/telescopes/dish/sensors", values={"yoke_c": -4.2}))
    scan(api, 6, -4.2)
    assert "STALE SENSOR" not in words(shows(reader.get("/"), 200, "DRIFT AT ITS BOUND", "2.0″ ✕ at its bound"))
    page = shows(
        reader.get("/drift", **DISH), 200, "at its bound 2.0″ of 2″", "yoke_c ✓ fresh −4.2 <b>C</b>", "not used"
    )
    assert "<b>" not in page.text
    assert "at the bound" in drawn(history(api))[0]


def test_the_page_works_with_no_set_and_with_the_drift_off_and_keeps_to_the_tokens_telescopes(api, visit):
    operator = visit(api, "operator")
    shows(operator.get("/drift", **DISH), 200, "There is no set yet for dish X/cassegrain.", "yoke_c")
    api.install({})
    all_drawn(operator, shows(operator.get("/drift", **DISH), 200, "does not follow the drift"))
    scan(api, 1, 1)
    all_drawn(operator, shows(operator.post("/drift/act", DISH, act="hold"), 422, "nothing to hold"))
    other = visit(api, api.token("other", "operator", telescopes=("polar",)))
    assert {other.get(path, **DISH).status_code for path in ("/drift", "/drift/night.png")} == {403}
    shows(other.post("/drift/act", DISH, act="reset"), 403)


def test_the_drift_is_typed_changed_and_switched_off_in_the_form(api, visit):
    api.install({})
    operator = visit(api, "operator")

    def typed(**fields):
        return operator.post("/propose/typed", DISH, model="von-hoerner", **fields)

    shows(typed(max_arcsec="15"), 422, "also fill in “Noise of a scan (″)”")
    shows(typed(**DRIFT | {"fast_s": "0"}), 422, "fast_s")
    page = shows(typed(**DRIFT), 200, "is switched on", "Bound on the sky (″) off 15", "drift may add up to 15″")
    ok(api.approve({"proposal_id": page.url.path.rpartition("/")[2]}))
    shows(typed(max_arcsec="20"), 200, "Bound on the sky (″) 15 20", "Fast part (″) 3 kept")
    shows(typed(coefficients="P4 = 1"), 200, "Bound on the sky (″) 15 kept")
    shows(typed(max_arcsec="20", drift_off="on"), 422, "but not both")
    shows(typed(drift_off="on"), 200, "is switched off", "Bound on the sky (″) 15 off")


def test_every_page_and_plot_works_for_a_set_with_a_sensor_a_drift_and_a_table(api, visit):
    api.install({}, refraction=NO_REFRACTION)
    ok(api.observe(drifting_days()))
    operator = visit(api, "operator")

    def fit(**fields):
        return operator.post("/observations/fit", DISH, **fields)

    terms = {"model": "von-hoerner", "terms": "P4, P5, P4*yoke_c"}
    assert "Drift of X" not in words(shows(fit(**terms, trial="on"), 200))
    page = shows(fit(**terms, drift="auto"), 200, "The drift helps", "At once", "yoke_c , fitted from −3 to 4")
    all_drawn(operator, page)
    shows(operator.get(page.url.path.removeprefix("/console") + "/residuals"), 200)
    ok(api.approve({"proposal_id": page.url.path.rpartition("/")[2]}))
    table = ok(
        api.http.post("/v1/telescopes/dish/azimuth-table", params=X, content=TABLE, headers=api.headers("operator"))
    )
    page = shows(operator.get(f"/proposals/{table['proposal_id']}"), 200, "It is new.", "−2.50″ to +3.00″ in elevation")
    assert any("azimuth-table" in each for each in pictures(all_drawn(operator, page)))
    ok(api.approve(table))
    shows(fit(active_terms="on", trial="on"), 200, "stays on", "It is kept as it was.", "P4*yoke_c")
    shows(fit(active_terms="on", trial="on", drift="off"), 200, "is switched off")
    for path in ("/", "/observations", "/history", "/propose", "/drift", "/proposals", "/trials"):
        all_drawn(operator, shows(operator.get(path, **DISH), 200))
    shows(operator.get("/history", **DISH), 200, "azimuth table 3 rows", "drift up to")


def test_the_movement_of_typed_sensor_terms_is_drawn_on_both_sides_of_a_flip(api, visit):
    operator = visit(api, "operator")
    asked = {"model": "tpoint", "coefficients": "ID*air_c = 1\nCH*sun_up = 3"}
    page = operator.post("/propose/typed", DISH | {"telescope": "polar"}, **asked)
    all_drawn(operator, shows(page, 200, "air_c , with no fitted range; sun_up"))


def test_a_joint_fit_shows_the_verdict_on_each_receivers_drift(api, visit):
    ok(api.observe([each | {"receiver": "L", "focus": "prime"} for each in drifting_days(20)] + drifting_days()))
    both = [X, {"receiver": "L", "focus": "prime"}]
    asked = {"configurations": both, "model": "von-hoerner", "terms": ["P4", "P4*yoke_c"], "drift": "auto"}
    report = ok(api.post("/v1/telescopes/dish/joint-fits", **asked))
    page = visit(api, "approver").get(f"/proposals/{report['proposal_id']}")
    shows(page, 200, "Drift of X/cassegrain is switched on", "Drift of L/prime stays off The drift is left off")


def test_the_report_of_a_file_has_the_drifts_verdict_and_table_and_the_sensors_range(tmp_path):
    run, site = write_csv(tmp_path / "days.csv", drifting_days()), ("--latitude-deg", 38, "--refraction", "none")
    asked = ("fit", run, *site, "--model", "von-hoerner", "--terms", "P4,P5,P4*yoke_c", "--drift", "auto")
    printed(pointd(*asked, "--report", tmp_path / "report.html"))
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(each in html for each in ("The drift helps", "With drift", "At once", "yoke_c was fitted from −3 to 4"))


def test_the_drifts_verdict_and_table_are_put_on_paper():
    text = paper.Text("Title", "", [], [], [], [], [], ["It helps."], [("At once", "5.00″", "4.00″", "3.00″", "68 %")])
    with styled("light") as palette:
        figure = paper._figure(list(paper._strips(text, [])), 10, palette)
    assert {"It helps.", "With drift", "3.00″"} <= {each.get_text() for part in figure.subfigs for each in part.texts}
