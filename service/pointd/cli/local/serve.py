"""`pointd serve`."""

from typing import Annotated

import typer

from pointd.cli.shared import options
from pointd.daemon import process


def serve(
    config: options.ConfigFile = options.DEFAULT_CONFIG,
    new_database: Annotated[
        bool,
        typer.Option("--new-database", help="If the database is lost, begin an empty one, with no sets or tokens."),
    ] = False,
) -> None:
    process.serve(config, new_database)
