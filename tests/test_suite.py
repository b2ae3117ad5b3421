"""The suite says what it left out, and runs on the database that it is told to."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
EXAMPLES = """
import pytest
from tests.not_run import missing

def test_quick(): pass

@pytest.mark.long
def test_long(): pass

@pytest.mark.parametrize("tool", ["promtool", "promtool", "PostgreSQL"])
def test_with_a_tool(tool): missing(tool)

def test_with_history(): pytest.skip("needs the commit 1234567: git fetch --unshallow")
"""


@pytest.fixture
def run_examples(tmp_path):
    (tmp_path / "test_examples.py").write_text(EXAMPLES)

    def run(*options, **variables):
        command = [sys.executable, "-m", "pytest", "-p", "tests.not_run", *options]
        env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", **variables}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        return [line.strip("= ") for line in done.stdout.splitlines()]

    return run


def test_a_run_ends_with_what_was_not_run_and_how_to_get_it_and_then_the_count(run_examples):
    *_, heading, long, database, tool, history, count = run_examples("-p", "xdist", "--numprocesses=1", "-rp")
    assert heading == "not run, and how to get it"
    assert long == "1 test   long soaks and simulations: make test-long"
    assert database == "1 test   needs PostgreSQL: apt install postgresql"
    assert tool == "2 tests  needs promtool: apt install prometheus"
    assert history == "1 test   needs the commit 1234567: git fetch --unshallow"
    assert count.startswith("1 passed, 5 skipped in ")


def test_the_long_tests_run_when_they_are_asked_for(run_examples):
    lines = run_examples("-m", "long")
    assert lines[-1].startswith("1 passed, 5 deselected in ")
    assert "not run, and how to get it" not in lines


def test_a_missing_tool_is_a_failure_where_all_are_required(run_examples):
    assert run_examples(POINTD_REQUIRE_ALL="1")[-1].startswith("3 failed, 1 passed, 2 skipped in ")


def test_the_words_in_a_test_do_not_choose_its_database(request, monkeypatch):
    """Not even the name of SQLite's file, pointd.db."""
    monkeypatch.setenv("POINTD_TEST_DATABASE", "postgresql")
    assert request.getfixturevalue("backend") == "postgresql"
