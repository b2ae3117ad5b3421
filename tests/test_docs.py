"""The manual's examples run."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import CONFIG, MILD, NO_REFRACTION, failed, missing, ok, printed

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CLIENT_PAGE = ROOT / "docs/integrate/client.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def test_every_page_is_checked_here_and_listed_in_the_readme():
    listed = {ROOT / each for each in re.findall(r"\]\((docs/[\w/-]+\.md)", PAGES[0].read_text(encoding="utf-8"))}
    assert CLIENT_PAGE in listed
    assert listed == set(PAGES[1:])


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python") and page != CLIENT_PAGE], ids=lambda page: page.name
)
def test_the_python_examples_run_and_their_assertions_hold(page):
    exec("\n".join(blocks(page, "python")), {})


def test_the_integrators_bodies_are_accepted(api):
    api.install({})
    paths = [
        "/v1/telescopes/dish/corrections",
        "/v1/corrections",
        "/v1/telescopes/dish/observations",
        "/v1/weather/tower",
    ]
    bodies = [
        body
        for page in ("integrate/integrating", "deploy/weather", "operate/scans-and-offsets")
        for body in blocks(ROOT / f"docs/{page}.md", "json")
    ]
    for path, body in zip([*paths, "/v1/telescopes/dish/scans"], bodies, strict=True):
        ok(api.post(path, **json.loads(body)))


@pytest.fixture
def run_example(start_api, tmp_path):
    """Against a telescope whose only correction is 36″ upward, which is 0.01°."""
    api = start_api(
        CONFIG[CONFIG.index("[telescopes.dish]") : CONFIG.index("[telescopes.polar]")].replace("dish", "gb45")
    )
    api.install({"P4": 36}, "gb45", refraction=NO_REFRACTION)
    ok(api.weather(**MILD))

    def run(*command, token=api.tokens["control"]):
        environment = os.environ | {"POINTD_URL": api.url, "POINTD_TOKEN": token}
        return subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=60)

    return run


def test_the_clients_tracking_loop_and_other_examples_run(run_example):
    lines = printed(run_example(sys.executable, "-c", "\n".join(blocks(CLIENT_PAGE, "python")))).splitlines()
    assert (len(lines), lines[0], lines[19]) == (21, "120.000000 35.010000", "120.003800 35.011900")
    again = printed(run_example(sys.executable, "-c", "\n".join(blocks(CLIENT_PAGE, "python"))))
    assert again.splitlines()[:20] == lines[:20]


@pytest.mark.parametrize("page", [CLIENT_PAGE, ROOT / "docs/integrate/integrating.md"], ids=lambda page: page.name)
def test_the_curl_lines_run(run_example, page):
    if not shutil.which("curl"):
        missing("curl")
    (line,) = blocks(page, "sh")
    assert json.loads(printed(run_example("sh", "-c", line)))["encoder_el_deg"] == pytest.approx(35.01)


def test_the_c_example_builds_runs_and_fails_aloud(run_example, tmp_path):
    if not (shutil.which("cc") and shutil.which("curl-config")):
        missing("a C compiler and libcurl's headers")
    (tmp_path / "track.c").write_text(*blocks(CLIENT_PAGE, "c"))
    printed(run_example("cc", "-Wall", "-Wextra", "-Werror", "track.c", "-lcurl"))
    done = run_example("./a.out")
    assert (printed(done), done.stderr) == ("120.000000 35.010000\n", "")
    failed(run_example("./a.out", token="wrong"), "unknown")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        text = (page.parent / file if file else page).read_text(encoding="utf-8", errors="replace")
        headings = [
            re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in re.findall(r"^#+ (.*)", text, re.M)
        ]
        assert not anchor or anchor in headings
