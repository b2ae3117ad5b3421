"""The commands of the tutorial and of the README run as they stand, and print what the page shows."""

import re
import shlex
from contextlib import ExitStack
from pathlib import Path

from tests.support import pointd, printed, server_process

ROOT = Path(__file__).parents[1]
ANY_FREE_PORT = {"POINTD_SERVER__PORT": "0", "POINTD_FITS__NICENESS": "0"}


def follow(page, folder):
    """Gives all that was printed. Each block of output must have come from the commands just before it."""
    text, environment, everything, latest = page.read_text(encoding="utf-8"), {}, "", ""
    with ExitStack() as stack:
        for language, block in re.findall(r"```(sh|text)\n(.*?)```", text, re.DOTALL):
            if language == "text":
                assert [line for line in block.splitlines() if line != "…" and line not in latest] == [], latest
                continue
            latest = ""
            for line in block.splitlines():
                exported = re.fullmatch(r"export \$\((.*)\)", line)
                program, *words = shlex.split(exported[1] if exported else line, comments=True)
                if program == "python3":  # the installation, which `make install-check` tries
                    continue
                assert program == "pointd"
                if words == ["serve"]:
                    server = stack.enter_context(server_process(folder / "pointd.toml", {}, ANY_FREE_PORT))
                    environment["POINTD_URL"] = server.url
                    continue
                output = printed(pointd(*words, env=environment, cwd=folder))
                environment |= dict(word.split("=") for word in output.split()) if exported else {}
                latest += output
            everything += latest
    return everything


def test_the_tutorial_leads_from_nothing_to_an_approved_set(tmp_path):
    story = follow(ROOT / "docs/tutorial.md", tmp_path)
    assert "better than the active set" in story
    *_, before, after = re.findall(r"^Model +(\S+) +(\S+)", story, re.MULTILINE)
    # The simulated knock is 6″ across and 9″ down.
    assert [round((float(new) - float(old)) / 3) for old, new in zip(before, after, strict=True)] == [2, -3]
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_the_readmes_first_commands_give_a_correction(tmp_path):
    assert "Drive to az 120.03" in follow(ROOT / "README.md", tmp_path)
