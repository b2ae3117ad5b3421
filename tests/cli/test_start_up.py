"""A command imports only what it uses, and its help is right."""

import os
import re
import subprocess
import sys

import pytest
import typer

from pointd.cli.commands import app
from tests.support import PATIENCE_S, deltas, failed, pointd, printed, sky_points, write_csv

OF_THE_SERVER = {"sqlalchemy", "alembic", "fastapi", "starlette", "uvicorn", "matplotlib", "astropy", "openpyxl"}
OF_SCIPY = {f"scipy.{name}" for name in ("linalg", "optimize", "sparse", "spatial", "special")}
OF_THE_LIBRARY = {"numpy", "scipy"}


def imported(*arguments, **environment):
    """In a new Python, which lists its modules as it exits."""
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); import pointd.__main__"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, env=os.environ | environment)
    modules = set(printed(done).splitlines()[-1].split())
    assert "pointd.cli.commands" in modules
    return modules


@pytest.mark.parametrize("words", ["--version", "--help", "status --help"])
def test_help_imports_neither_the_library_nor_the_server(words):
    assert imported(*words.split()) & {*OF_THE_SERVER, *OF_THE_LIBRARY, "httpx"} == set()


def test_a_commands_help_does_without_pydantic():
    assert "pydantic" not in imported("status", "--help")


def test_commands_that_ask_a_server_import_nothing_of_it(api):
    where = {"POINTD_URL": api.url, "POINTD_TOKEN": api.tokens["operator"]}
    assert imported("status", **where) & (OF_THE_SERVER | OF_THE_LIBRARY) == set()
    assert imported("proposals", "list", **where) & (OF_THE_SERVER | OF_SCIPY) == set()


def test_a_plain_fit_imports_nothing_of_the_server_and_none_of_scipys_packages(tmp_path):
    az, el = sky_points(80)
    run = write_csv(tmp_path / "run.csv", deltas(az, el, az % 3, el % 3))
    assert imported("fit", run, "--model", "tpoint") & {*OF_THE_SERVER, *OF_SCIPY, "httpx"} == set()


def test_every_command_loads_and_says_what_it_does():
    commands = typer.main.get_command(app).commands
    listed = re.findall(r"^│ ([a-z]+) ", printed(pointd("--help")), re.MULTILINE)
    assert listed == list(commands)
    inner = [each for command in commands.values() for each in getattr(command, "commands", {}).values()]
    assert [each.name for each in [*commands.values(), *inner] if not each.help] == []
    failed(pointd("statsu"), "Did you mean 'status'")


@pytest.mark.parametrize("words", ["", "fit", "proposals", "proposals approve"])
def test_help_shows_no_value_beside_a_flag(words):
    shown = printed(pointd(*words.split(), "--help"))
    assert "--help" in shown
    assert "bool" not in shown.lower()
