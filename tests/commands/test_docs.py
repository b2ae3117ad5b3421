"""The manual's examples run."""

import json
import re
from pathlib import Path

import pytest

from tests.support import ok

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_the_python_examples_run_and_their_assertions_hold(page):
    exec("\n".join(blocks(page, "python")), {})


def test_the_integrators_bodies_are_accepted(api):
    api.install({})
    paths = ["/v1/telescopes/dish/corrections", "/v1/telescopes/dish/observations", "/v1/weather/tower"]
    bodies = [
        body
        for page in ("integrating", "weather", "scans-and-offsets")
        for body in blocks(ROOT / f"docs/{page}.md", "json")
    ]
    for path, body in zip([*paths, "/v1/telescopes/dish/scans"], bodies, strict=True):
        ok(api.post(path, **json.loads(body)))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        text = (page.parent / file if file else page).read_text(encoding="utf-8")
        headings = [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings
