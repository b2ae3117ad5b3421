"""Every command of `pointd`, under its name. A command's module is imported only when that command is asked for."""

import gc
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from pointd import __version__

_PANELS = {
    "On this machine": {
        "demo": ("demo:demo", "Run the whole loop on simulated telescopes, then keep serving them."),
        "simulate": ("local.simulate:simulate", "Write a simulated pointing run, to try the other commands on."),
        "fit": ("local.fit_file:fit_file", "Fit a model to files of observations. Needs no server."),
        "correct": ("correct:correct", "Say where to drive for a direction, from a model file or from the server."),
        "init": ("local.init:init", "Write a configuration file, and with --from set up a site that serves a model."),
        "serve": ("local.serve:serve", "Run the server."),
        "replay": ("local.replay_file:replay_file", "Show how well pointd would have pointed, from a log of scans."),
        "terms": ("local.terms:terms", "List each term's formula and physical cause."),
        "scan": ("local.scans:scan", "Reduce one scan's raw powers to an offset. Stores nothing."),
        "token": ("local.tokens:commands", "Create, list and revoke tokens. Needs the database, not the server."),
        "backup": ("local.storage:backup", "Write a checked copy of the SQLite database, even while it is served."),
        "restore": (
            "local.storage:restore",
            "Put a backup in place of the SQLite database, and keep what it replaces.",
        ),
        "db": ("local.storage:db_commands", "Move a site from SQLite to PostgreSQL."),
    },
    "With a running server": {
        "status": ("remote.status:status", "Show the active sets, the weather, and what awaits approval."),
        "health": ("remote.status:health", "Show each active set's recent RMS, against what its fit promised."),
        "history": ("remote.status:history", "List the coefficient sets that were installed: by whom, when and why."),
        "audit": ("remote.status:audit", "List who did what, and when."),
        "rollback": ("remote.proposals:rollback", "Propose going back to an earlier set. That needs approval too."),
        "compare": ("remote.comparisons_and_plans:compare", "Compare runs, receivers or conditions, and find jumps."),
        "plan": ("remote.comparisons_and_plans:plan", "Choose where to observe next, given the observations in hand."),
        "import": ("remote.model_files:import_model", "Propose a model from a file, in place of the active terms."),
        "export": ("remote.model_files:export_model", "Write a set for another program, converted by what it does."),
        "observations": ("remote.observations:commands", "Upload, list, mask and export observations."),
        "proposals": ("remote.proposals:commands", "Fit or type new coefficients, and approve or reject them."),
        "trials": ("remote.trials:commands", "Review the fits that were made with --trial, and propose one."),
        "offset": ("remote.offsets:commands", "Local offsets: small, temporary nudges that need no approval."),
        "drift": ("remote.drift:drift", "The drift that is followed between approvals."),
        "sensors": ("remote.drift:sensors", "Thermometers, tiltmeters and the like."),
        "running": ("remote.antenna:running", "The running solution: a model that is brought up to date run by run."),
        "weather": ("remote.weather:commands", "Check a station, forward its lines, fill in history, see refusals."),
        "pads": ("remote.antenna:pads", "Pads, their surveyed constants, and moving antennas between them."),
    },
}
"""For each command: where its function or its group is in `pointd.cli`, and its line in `pointd --help`.

A function's docstring follows that line in its own help.
"""
_COMMANDS = {name: entry for panel in _PANELS.values() for name, entry in panel.items()}
_ON_FILES = ("fit", "correct", "replay")
"""These import the whole library, use few of its validators, and start no server."""


@cache
def _loaded(name: str) -> Any:
    place, summary = _COMMANDS[name]
    module, _, attribute = place.partition(":")
    found = getattr(import_module(f"pointd.cli.{module}"), attribute)
    holder = typer.Typer()
    if isinstance(found, typer.Typer):
        holder.add_typer(found, name=name, help=summary, no_args_is_help=True)
    else:
        holder.command(name, help=f"{summary}\n\n{found.__doc__ or ''}".strip())(found)
    return _with_bare_flags(typer.main.get_group(holder).commands[name])


def _ready_to_run(name: str) -> Any:
    # What is imported stays for good, so looking for garbage in it, now or at the exit, is time lost.
    gc.disable()
    if name in _ON_FILES:
        # Their matrices are narrow, so more threads only wait for one another. numpy reads this as it is imported.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        from pointd.validation import build_validators_on_first_use

        build_validators_on_first_use()
    command = _loaded(name)
    gc.freeze()
    gc.enable()
    return command


def _with_bare_flags(command: Any) -> Any:
    """Typer's help would show <bool> beside a flag, as if it took a value."""
    for option in command.get_params(typer.Context(command)):
        if getattr(option, "is_flag", False):
            option.metavar = ""
    for inner in getattr(command, "commands", {}).values():
        _with_bare_flags(inner)
    return command


class _OnDemand(Mapping[str, Any]):
    def __getitem__(self, name: str) -> Any:
        return _loaded(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMANDS)

    def __len__(self) -> int:
        return len(_COMMANDS)


class _Pointd(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _OnDemand()  # type: ignore[assignment]

    def main(self, args: Sequence[str] | None = None, prog_name: str | None = None, *more: Any, **named: Any) -> Any:
        """Go straight to the command. To parse the options before it, Typer would import pydantic."""
        words = sys.argv[1:] if args is None else args
        if not words or words[0] not in _COMMANDS:
            return super().main(args, prog_name, *more, **named)
        return _ready_to_run(words[0]).main(words[1:], f"{prog_name or 'pointd'} {words[0]}", *more, **named)

    def format_help(self, ctx: Any, formatter: Any) -> None:
        """From the table alone, so that no command is imported."""
        listed = TyperGroup(name=self.name, help=self.help, params=self.params, rich_markup_mode=self.rich_markup_mode)
        for title, panel in _PANELS.items():
            for name, (_, summary) in panel.items():
                listed.add_command(TyperCommand(name, help=summary, rich_help_panel=title))
        _with_bare_flags(listed).format_help(ctx, formatter)


app = typer.Typer(cls=_Pointd, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pointd {__version__}")
        raise typer.Exit


@app.callback()
def _pointd(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Online pointing corrections for telescopes."""
