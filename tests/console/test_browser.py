"""The console in real Chromium."""

import csv
import re

import pytest
from playwright.sync_api import expect
from pytest import approx

from tests.console.pages import DRIFT, run_file
from tests.support import MILD, NO_REFRACTION, PATIENCE_S, X, ago, deltas, ok, sky_points

expect.set_options(timeout=PATIENCE_S * 1000)


@pytest.fixture
def open_page(browser, api):
    """Opens the front door. Afterwards, no page may have asked another host, broken the policy or thrown."""
    contexts, asked, faults = [], [], []

    def open_it(**options):
        contexts.append(browser.new_context(base_url=api.url, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("request", lambda request: asked.append(request.url))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.goto("/")
        return page

    yield open_it
    for context in contexts:
        context.close()
    assert [url for url in asked if not url.startswith((f"{api.url}/", "data:"))] == []
    assert faults == []


def signed_in(page, token):
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type(token)
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Overview")).to_be_visible()
    page.wait_for_load_state()
    return page


def tab_to(page, control):
    expect(control).to_be_visible()
    for _ in range(80):
        page.keyboard.press("Tab")
        if control.evaluate("element => element === document.activeElement"):
            return assert_focus_shows(control)
    pytest.fail(f"{control} cannot be reached with Tab")


def assert_focus_shows(control):
    assert control.evaluate("element => getComputedStyle(element).outlineStyle") != "none"


def press(page, role, name):
    tab_to(page, page.get_by_role(role, name=name).first)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def type_in(page, label, text):
    tab_to(page, page.get_by_label(label, exact=True))
    page.keyboard.type(text)


def test_by_keyboard_alone_a_run_is_uploaded_fitted_and_approved_and_the_correction_changes(api, open_page, tmp_path):
    api.install({}, refraction=NO_REFRACTION)
    (tmp_path / "tuesday.csv").write_bytes(run_file(el_arcsec=80))
    page = signed_in(open_page(), api.tokens["operator"])
    press(page, "link", "Observations")
    tab_to(page, page.get_by_label("File", exact=True))
    page.get_by_label("File", exact=True).set_input_files(tmp_path / "tuesday.csv")
    press(page, "button", "Upload")
    expect(page.get_by_text("40 observations added")).to_be_visible()
    type_in(page, "Terms", "P4 P99")
    tab_to(page, page.get_by_role("checkbox", name="Add a smooth model"))
    page.keyboard.press("Space")  # a plain fit, whose result is exact
    press(page, "button", "Fit and propose")
    expect(page.get_by_role("alert")).to_be_focused()
    expect(page.get_by_role("alert")).to_contain_text("no term 'P99'")
    type_in(page, "Terms", "P4, P5")
    press(page, "button", "Fit and propose")
    expect(page.get_by_label("Verdict")).to_contain_text("better than the active set")
    press(page, "button", "Sign out")

    signed_in(page, api.tokens["approver"])
    press(page, "link", "Proposal 2")
    expect(page.locator("figure[data-state=drawn] img[alt*=' ']")).to_have_count(8)
    type_in(page, "Comment", "Pointing was low all night.")
    tab_to(page, page.get_by_label("Accept a large change"))
    page.keyboard.press("Space")
    page.keyboard.press("Enter")  # on the checkbox, this must not approve
    expect(page.get_by_role("alert")).to_contain_text("Choose Approve or Reject")
    assert api.correct(az_deg=100, el_deg=40)["delta_el_arcsec"] == 0
    press(page, "button", "Approve and install")
    expect(page.get_by_label("Verdict")).to_contain_text("Set 2 is now being served")
    assert api.correct(az_deg=100, el_deg=40)["delta_el_arcsec"] == approx(80)

    press(page, "link", "History")
    expect(page.get_by_text("Pointing was low all night.")).to_be_visible()
    press(page, "link", "Weather")
    expect(page.locator("figure[data-state=drawn]")).to_have_count(1)


def test_the_active_terms_are_tried_by_default_and_give_way_to_named_ones_and_a_trial_is_proposed(api, open_page):
    api.install({"P4": 1, "P7": 0}, refraction=NO_REFRACTION)
    ok(api.observe(deltas(*sky_points(20), along=[19, 21] * 10)))
    page = signed_in(open_page(), api.tokens["operator"])
    press(page, "link", "Observations")
    own_terms = page.get_by_label("Fit the active set’s own terms: P4 and P7 of von-hoerner")
    expect(own_terms).to_be_checked()
    press(page, "button", "Try")
    expect(page.get_by_role("heading", name="Trial 1")).to_be_visible()
    expect(page.get_by_text("the active set’s own")).to_be_visible()
    expect(page.locator("figure[data-state=drawn]")).to_have_count(8)

    press(page, "link", "Observations")
    page.wait_for_load_state()
    type_in(page, "Terms", "P4 P99")
    expect(own_terms).not_to_be_checked()
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("no term 'P99'")
    expect(own_terms).not_to_be_checked()
    type_in(page, "Terms", "P4")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", name="Trial 2")).to_be_visible()
    assert ok(api.get("/v1/proposals", status="pending"))["items"] == []
    type_in(page, "Note", "The sag has not changed.")
    press(page, "button", "Propose")
    expect(page.get_by_role("heading", name="Proposal 2")).to_be_visible()
    expect(page.get_by_label("Verdict")).to_contain_text("The sag has not changed.")


def test_the_overview_refreshes_around_the_operator_and_shouts_when_it_is_not_live(api, open_page):
    api.install({}, "polar", "tpoint")
    ok(api.weather(**MILD, time=ago(hours=1)))
    ok(api.propose({"P4": 1}))
    page = open_page()
    page.clock.install()
    signed_in(page, api.tokens["operator"])
    expect(page).to_have_title(re.compile("^STALE WEATHER"))
    page.get_by_label("Filter").fill("pol")
    rows = page.locator("#telescopes tbody:visible")
    expect(rows).to_have_count(2)
    page.get_by_role("link", name="Proposal 2").focus()

    ok(api.weather(**MILD))
    ok(api.propose({"P4": 2}))
    page.clock.fast_forward(5000)
    expect(page.get_by_role("link", name="Proposal 3")).to_be_visible()
    expect(page.get_by_text("STALE WEATHER")).to_have_count(0)
    expect(page.get_by_role("link", name="Proposal 2")).to_be_focused()
    expect(page.get_by_label("Filter")).to_have_value("pol")
    expect(rows).to_have_count(2)

    page.context.set_offline(True)
    page.clock.fast_forward(5000)
    expect(page.locator("#contact")).to_contain_text("NOT LIVE. The server does not answer.")
    page.context.set_offline(False)
    page.clock.fast_forward(5000)
    expect(page.locator("#contact")).to_be_empty()

    hanging = []
    page.route("**/console/", lambda route: hanging.append(route))
    page.clock.run_for(14_000)
    expect(page).to_have_title(re.compile("^NOT LIVE"))
    page.context.clear_cookies()
    page.unroute("**/console/")
    page.clock.run_for(5000)
    expect(page.locator("#contact")).to_contain_text("Your sign-in has ended")


def test_the_nights_page_keeps_up_around_what_is_being_typed_and_says_when_it_is_not_live(api, open_page):
    api.install({}, refraction=NO_REFRACTION, drift=DRIFT)
    page = open_page(viewport={"width": 390, "height": 800})
    page.clock.install()
    signed_in(page, api.tokens["operator"])
    expect(page.get_by_role("link", name="Tonight")).to_be_hidden()
    page.get_by_role("button", name="Menu").click()
    page.get_by_role("link", name="Tonight").click()
    page.get_by_role("button", name="Use this tolerance").wait_for()
    page.get_by_label("Note").press("Enter")  # refused, which leaves the browser at the form's address
    expect(page.get_by_text("Choose Hold, Resume or Reset.")).to_be_visible()
    expect(page.locator("figure[data-state=drawn]")).to_have_count(1)
    page.get_by_label("Note").fill("Half a thou")
    first_plot = page.locator("figure img").evaluate("image => image.currentSrc")
    assert "narrow=yes" in first_plot

    ok(api.observe(deltas([120], [40], 3, -4, source="3C 84")))
    ok(api.post("/v1/telescopes/dish/drift/hold", **X))
    page.clock.fast_forward(5000)
    expect(page.locator("#scans")).to_contain_text("3C 84")
    expect(page.locator("#alarms")).to_contain_text("The drift is held")
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    expect(page.locator("figure img")).not_to_have_js_property("currentSrc", first_plot)
    expect(page.get_by_label("Note")).to_have_value("Half a thou")

    page.context.set_offline(True)
    page.clock.fast_forward(5000)
    expect(page.locator("#contact")).to_contain_text("NOT LIVE. The server does not answer.")
    page.context.set_offline(False)
    api.install({}, drift="off")
    page.clock.fast_forward(5000)
    expect(page.get_by_text("Set 2 does not follow the drift.")).to_be_visible()
    expect(page.get_by_role("button", name="Reset")).to_have_count(0)


def test_a_plan_is_downloaded_as_the_table_that_is_shown(api, open_page):
    page = signed_in(open_page(), api.tokens["approver"])
    page.goto("/console/plan")
    page.get_by_role("button", name="Plan").click()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download as CSV").click()
    rows = list(csv.DictReader(download.value.path().read_text().splitlines()))
    shown = page.locator("tbody td:first-of-type").all_inner_texts()
    assert (len(rows), [f"{float(row['az_deg']):.1f}°" for row in rows]) == (30, shown)


def test_the_theme_follows_the_system_until_one_is_chosen_and_the_plots_follow_it(api, open_page):
    ok(api.propose({"P4": 1}))
    page = signed_in(open_page(color_scheme="dark", viewport={"width": 390, "height": 800}), api.tokens["approver"])

    def has_theme(name, background):
        expect(page.locator("body")).to_have_css("background-color", background)
        expect(page.locator("figure img")).to_have_js_property(
            "currentSrc", f"{api.url}/console/proposals/1/changes/0/movement.png?theme={name}"
        )

    page.goto("/console/proposals/1")
    has_theme("dark", "rgb(14, 15, 18)")
    page.get_by_role("button", name="Light theme").click()
    has_theme("light", "rgb(242, 244, 247)")
    page.reload()
    has_theme("light", "rgb(242, 244, 247)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_the_apis_documentation_works_offline_and_without_a_token(api, open_page):
    page = open_page()
    page.get_by_role("link", name="API").click()
    page.get_by_text("/healthz").click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')


def test_on_a_phone_the_weather_and_the_reason_for_a_refusal_need_no_scrolling_sideways(api, open_page):
    ok(api.weather(**MILD))
    api.weather(pressure_hpa=921, temperature_c=8)
    page = signed_in(open_page(viewport={"width": 390, "height": 900}), api.tokens["control"])
    page.goto("/console/weather")
    readings = page.get_by_role("region", name="Recent readings")
    expect(readings).to_contain_text("needs dew_point_c")
    assert readings.evaluate("region => region.scrollWidth <= region.clientWidth")
