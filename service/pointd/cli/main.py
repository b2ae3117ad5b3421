"""The `pointd` command."""

import io
import sys

from pointd.daemon.redaction import without_url_passwords
from pointd.daemon.signals import exit_on_stop_signal
from pointd.errors import PointdError


def main() -> None:
    if sys.argv[1:2] == ["serve"]:
        exit_on_stop_signal()
    # The server takes a second to import, so the commands come after the signal handlers.
    from pointd.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # not every terminal has ″ or χ
    try:
        app(prog_name="pointd")
    except PointdError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _fail(message: str) -> None:
    from pointd.cli.shared.output import say

    say(f"Error: {without_url_passwords(message)}", "red", stderr=True)
    sys.exit(1)
