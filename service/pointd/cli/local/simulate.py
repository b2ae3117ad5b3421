"""`pointd simulate`."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.shared.output import say
from pointd.errors import InputError
from pointd.formats.csv_table import write_table
from pointd.simulator.first_runs import STARS, simulated_run


def simulate(
    file: Annotated[Path, typer.Argument(help="The CSV file to write.")],
    knocked: Annotated[bool, typer.Option("--knocked", help="The next night, after a knock to the camera.")] = False,
) -> None:
    if file.exists():
        raise InputError(f"{file} already exists, and was left alone. Choose another name.")
    rows = simulated_run(datetime.now(UTC) - timedelta(days=not knocked), knocked)
    file.write_text(write_table(list(rows[0]), rows), encoding="utf-8")
    say(f"Wrote {file}: {STARS} simulated stars, on a simulated alt-az telescope.")
