"""Commands for the database as a whole: `backup`, `restore` and `db copy`."""

from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.local.user import local_user
from pointd.cli.shared import options
from pointd.cli.shared.output import say, table, warn
from pointd.cli.shared.progress import progress
from pointd.config import load_config
from pointd.operations import backups

db_commands = typer.Typer()


def backup(
    file: Annotated[Path, typer.Argument(help="The backup to write.")],
    force: Annotated[bool, typer.Option("--force", help="Replace the file, once the new one is checked.")] = False,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    with progress(f"Writing {file}"):
        backups.back_up(load_config(config), file, force)
    say(f"Wrote and checked {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(
    file: Annotated[Path, typer.Argument(help="A backup.")], config: options.ConfigFile = options.DEFAULT_CONFIG
) -> None:
    """A running server follows."""
    with progress(f"Restoring {file}"):
        restored = backups.restore(load_config(config), file, local_user())
    say(f"Restored {file}." + (f" What it replaced is in {restored.kept}." if restored.kept else ""))
    for line in restored.came_back or ["The beam does not move."]:
        say(line)
    revoked = "revoked ones stay revoked" if restored.carried_over else "any revoked since then work again"
    warn([f"The sets and tokens are those of the backup; {revoked}. Look at `pointd token list`."])


@db_commands.command()
def copy(
    file: Annotated[Path, typer.Argument(help="The site's SQLite database, or a backup of it.")],
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    """Copy an SQLite site, whole, into the empty PostgreSQL database that storage.url names."""
    with progress(f"Copying {file}"):
        counts = backups.copy_to_postgres(load_config(config), file, local_user())
    table(["Table", "Rows>"], [(name, count) for name, count in counts.items() if count], empty="It has no rows.")
    say(f"Copied and counted. {file} was not changed.")
