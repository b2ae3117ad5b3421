"""The examples of the page on extending pointd work, each by touching at most two files."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from pytest import approx

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/develop/extending.md").read_text(encoding="utf-8")

USING_THEM = """
import json, sys
from pathlib import Path
from tests.support import X, NO_REFRACTION, ok, serving

with serving(Path(sys.argv[1]), json.loads(sys.argv[2])) as api:
    def send(path, text, **query):
        return ok(api.http.post(f"/v1/{path}", params=query, content=text, headers=api.headers("operator")))

    api.install({"P10": 10}, refraction=NO_REFRACTION)
    dish, when = "telescopes/dish", {"run": "a", "time": "2026-03-04T21:30:00Z"}
    print(json.dumps({
        "term": api.correct(az_deg=45, el_deg=60)["delta_cross_el_arcsec"],
        "run": send(f"{dish}/observation-file", "OFFSET LOG\\n10 20 1 2\\n30 40 3 4\\n", **X, **when)["accepted"],
        "import": send(f"{dish}/model-file", "TERM LIST\\nIA 12.5\\n", **X)["changes"][0]["coefficients"]["values"],
        "export": ok(api.get(f"/v1/{dish}/model-file", **X, format="term-list"))["content"].splitlines()[1:],
        "station": send("weather/tower/ptu", "PTU 921.4 8.2 70\\nWIND 3\\n")["accepted"],
        "route": ok(api.get(f"/v1/{dish}/term-counts"))["items"],
    }))
"""


def diffs(text):
    return re.findall(r"```diff\n# (\S+)\n(.*?)```", text, re.DOTALL)


def apply(diff, file):
    """Hunks are separated by empty lines."""
    text = file.read_text(encoding="utf-8") if file.exists() else ""
    for hunk in diff.split("\n\n"):
        old, new = ("".join(f"{line[1:]}\n" for line in hunk.splitlines() if line[0] != mark) for mark in "+-")
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    file.write_text(text, encoding="utf-8")


def test_each_example_touches_at_most_two_files():
    assert [len(dict(diffs(section))) for section in PAGE.split("\n## ")[1:]] == [1, 2, 2, 1, 2]


def test_the_examples_work_on_a_copy_of_the_source(make_site, tmp_path):
    copy = shutil.copytree(ROOT / "service/pointd", tmp_path / "copy/pointd")
    for path, diff in diffs(PAGE):
        apply(diff, copy / path)
    config, tokens = make_site()
    command = [sys.executable, "-c", USING_THEM, config, json.dumps(tokens)]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": f"{copy.parent}:{ROOT}"}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == {
        "term": approx(5),  # 10 sin 90° cos 60°
        "run": 2,
        "import": {"tpoint:IA": 12.5},
        "export": ["HSSA2CE -10.000000"],  # TPOINT's azimuth runs the other way
        "station": 1,
        "route": [{"receiver": "X", "focus": "cassegrain", "terms": 1}],
    }
