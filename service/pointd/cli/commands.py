"""Every command of `pointd`, under its name."""

from typing import Annotated

import typer

from pointd import __version__
from pointd.cli import demo
from pointd.cli.local import fit_file, replay_file, scans, site, storage, terms
from pointd.cli.remote import (
    antenna,
    comparisons_and_plans,
    drift,
    model_files,
    observations,
    offsets,
    proposals,
    status,
    trials,
    weather,
)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

_LOCAL, _REMOTE = "On this machine", "With a running server"

app.command(rich_help_panel=_LOCAL)(demo.demo)
app.command(rich_help_panel=_LOCAL)(site.init)
app.command(rich_help_panel=_LOCAL)(site.serve)
app.command("fit", rich_help_panel=_LOCAL)(fit_file.fit_file)
app.command("replay", rich_help_panel=_LOCAL)(replay_file.replay_file)
app.command(rich_help_panel=_LOCAL)(terms.terms)
app.command(rich_help_panel=_LOCAL)(scans.scan)
app.add_typer(site.token_commands, name="token", no_args_is_help=True, rich_help_panel=_LOCAL)
app.command(rich_help_panel=_LOCAL)(storage.backup)
app.command(rich_help_panel=_LOCAL)(storage.restore)
app.add_typer(storage.db_commands, name="db", no_args_is_help=True, rich_help_panel=_LOCAL)
for command in (
    status.status,
    status.health,
    status.history,
    status.audit,
    proposals.rollback,
    comparisons_and_plans.compare,
    comparisons_and_plans.plan,
):
    app.command(rich_help_panel=_REMOTE)(command)
app.command("import", rich_help_panel=_REMOTE)(model_files.import_model)
app.command("export", rich_help_panel=_REMOTE)(model_files.export_model)
_GROUPS = {
    "observations": observations.commands,
    "proposals": proposals.commands,
    "trials": trials.commands,
    "offset": offsets.commands,
    "drift": drift.drift,
    "sensors": drift.sensors,
    "running": antenna.running,
    "weather": weather.commands,
    "pads": antenna.pads,
}
for name, group in _GROUPS.items():
    app.add_typer(group, name=name, no_args_is_help=True, rich_help_panel=_REMOTE)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pointd {__version__}")
        raise typer.Exit


@app.callback()
def _pointd(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Online pointing corrections for telescopes."""
