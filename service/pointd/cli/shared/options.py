"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_CONFIG = Path("pointd.toml")
DEFAULT_URL = "http://127.0.0.1:8400"

ConfigFile = Annotated[Path, typer.Option("--config", envvar="POINTD_CONFIG", help="The configuration file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
Url = Annotated[str, typer.Option("--url", envvar="POINTD_URL", help="The server.", rich_help_panel="Server")]
Token = Annotated[
    str | None, typer.Option("--token", envvar="POINTD_TOKEN", help="Your token.", rich_help_panel="Server")
]
Telescope = Annotated[
    str | None, typer.Option("--telescope", "-t", envvar="POINTD_TELESCOPE", help="Needed if there are several.")
]
Receiver = Annotated[str | None, typer.Option("--receiver", "-r", help="The receiver, if there are several.")]
Focus = Annotated[str | None, typer.Option("--focus", "-f", help="The focus, if the receiver has several.")]
Station = Annotated[str | None, typer.Argument(help="The weather station, if there are several.")]
Limit = Annotated[int, typer.Option(min=1, help="Show at most this many, newest first.")]
Note = Annotated[str | None, typer.Option(help="Why; kept with the proposal.")]

OutputFile = Annotated[Path | None, typer.Option("--output", "-o", help="Otherwise standard output.")]
ShowResiduals = Annotated[bool, typer.Option("--residuals", help="List every residual.")]
