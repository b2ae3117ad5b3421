"""The `pointd` command."""

import io
import sys
from typing import Annotated

import typer

from pointd import __version__
from pointd.cli import demo, fit_file, observations, proposals, records, site
from pointd.cli.output import say
from pointd.errors import PointdError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_LOCAL, _REMOTE = "On this machine", "With a running server"

app.command(rich_help_panel=_LOCAL)(demo.demo)
app.command(rich_help_panel=_LOCAL)(site.init)
app.command(rich_help_panel=_LOCAL)(site.serve)
app.command("fit", rich_help_panel=_LOCAL)(fit_file.fit_file)
app.add_typer(site.token_commands, name="token", no_args_is_help=True, rich_help_panel=_LOCAL)
for command in (records.status, records.history, records.audit, proposals.rollback):
    app.command(rich_help_panel=_REMOTE)(command)
app.add_typer(observations.commands, name="observations", no_args_is_help=True, rich_help_panel=_REMOTE)
app.add_typer(proposals.commands, name="proposals", no_args_is_help=True, rich_help_panel=_REMOTE)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pointd {__version__}")
        raise typer.Exit


@app.callback()
def _pointd(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Online pointing corrections for telescopes."""


def main() -> None:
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
    say(f"Error: {message}", "red", stderr=True)
    sys.exit(1)
