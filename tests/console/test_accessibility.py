"""Every page in real Chromium: axe-core finds no fault in either theme, and it fits a phone, a tablet and a desk."""

import io
import re

from axe_playwright_python.sync_playwright import Axe
from PIL import Image

from tests.console.pages import DRIFT
from tests.support import MILD, PATIENCE_S, X, ago, deltas, ok, sky_points

WIDTHS = (390, 820, 1440)
LONG = "a_name_that_somebody_typed_with_no_space_in_it_and_that_goes_on"
PAGES = [
    *("/", "/night", "/night?receiver=L", "/calculator?ha_deg=-20&dec_deg=89.99", "/offsets", "/audit"),
    *("/observations", "/compare", "/plan", "/proposals", "/proposals/2", "/proposals/2/residuals", "/trials"),
    *("/trials/2", "/propose", "/history", "/export?format=tpoint", "/weather", "/nowhere"),
]
RULES_OF_LOOKS = ["color-contrast", "link-in-text-block", "scrollable-region-focusable"]
"""Those whose outcome the theme or the width can change."""
SMALL_CONTROLS = """() => [...document.querySelectorAll("button, .button, select, summary, nav a, .tick, .field input")]
  .filter((each) => each.checkVisibility() && each.getBoundingClientRect().height < 43.5)
  .map((each) => each.outerHTML.slice(0, 80))"""


def fill(api):
    """With every kind of notice, and names that cannot be broken at a space."""
    ok(api.weather(**MILD, time=ago(hours=1)))
    api.install({"P4": 1, "P5": 0}, drift=DRIFT | {"max_arcsec": 2}, note=LONG)
    ok(api.post("/v1/telescopes/dish/local-offsets", **X, cross_arcsec=1, note=LONG))
    for seed, run in enumerate((LONG, "tuesday")):
        ok(api.observe(deltas(*sky_points(6, seed), [1, -1] * 3, [70 + 9 * seed] * 6, source=LONG), run=run))
    for trial in (False, True):
        ok(api.fit(["P4", "P5"], trial=trial, note=LONG))


def faults_of(page, axe):
    found = []
    page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
    for width in WIDTHS:
        page.set_viewport_size({"width": width, "height": 900})
        if (taken := page.evaluate("document.documentElement.scrollWidth")) > width:
            found.append(f"{taken} px wide at {width}")
        found += [f"too small to touch at {width}: {each}" for each in page.evaluate(SMALL_CONTROLS)]
    page.emulate_media(color_scheme="light")
    light = axe.run(page).response
    page.emulate_media(color_scheme="dark")
    page.set_viewport_size({"width": WIDTHS[0], "height": 900})
    dark = page.evaluate("(rules) => axe.run({ runOnly: rules, resultTypes: ['violations'] })", RULES_OF_LOOKS)
    for theme, result in (("light", light), ("dark", dark)):
        found += [f"{each['id']}, {theme}: {each['nodes'][0]['html'][:120]}" for each in result["violations"]]
    return found


def test_every_page_passes_axe_in_both_themes_fits_three_widths_and_has_controls_for_a_finger(start_api, browser):
    api, axe, faults, picture = start_api("[telescopes.dish.sensors]\nyoke_c = {}\n"), Axe(), {}, io.BytesIO()
    fill(api)
    Image.new("RGB", (1400, 700)).save(picture, "png")
    with browser.new_context(base_url=api.url) as context:
        # Other tests draw the plots. Here they would only take time.
        context.route(
            re.compile(r"\.png"), lambda route: route.fulfill(body=picture.getvalue(), content_type="image/png")
        )
        page = context.new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.goto("/")
        faults["/sign-in"] = faults_of(page, axe)
        page.get_by_label("Token").fill(api.token(LONG, "operator", "approver"))
        with page.expect_navigation():
            page.keyboard.press("Enter")
        for path in PAGES:
            assert page.goto(f"/console{path}").status == (404 if path == "/nowhere" else 200)
            if path in ("/compare", "/plan"):
                with page.expect_navigation() as answered:
                    page.locator("main form .primary").click()
                assert answered.value.status == 200
            faults[path] = faults_of(page, axe)
    assert {path: found for path, found in faults.items() if found} == {}
