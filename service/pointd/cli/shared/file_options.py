"""The options that say how to read a file. They are apart because the formats are slow to import."""

from pathlib import Path
from typing import Annotated

import typer

from pointd.formats.runs.reading import RUNS_IN_WORDS, Azimuth
from pointd.formats.times import DateOrder

RunFile = Annotated[Path, typer.Argument(metavar="FILE", help=f"{RUNS_IN_WORDS}.")]
RunFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help=f"{RUNS_IN_WORDS}.")]
AzimuthFrom = Annotated[Azimuth, typer.Option("--azimuth", help="Where the file counts azimuth from, and through.")]
ColumnMap = Annotated[list[str] | None, typer.Option("--column", metavar="THEIRS=OURS", help="As in AZ=az_deg.")]
DatesAre = Annotated[DateOrder | None, typer.Option("--date-order", help="How to read 03/04/2026.")]
