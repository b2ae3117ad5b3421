"""`pointd terms`."""

from itertools import groupby
from typing import Annotated

import typer

from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show, table
from pointd.pointing import describe_terms
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES


def terms(
    names: Annotated[list[str] | None, typer.Argument(metavar="MODEL or FAMILY:TERM...", help="Otherwise all.")] = None,
    model: Annotated[str | None, typer.Option(help="Only this family.")] = None,
    mount: Annotated[Frame | None, typer.Option(help="Only for this kind of mount.")] = None,
    as_json: options.AsJson = False,
) -> None:
    if names and len(names) == 1 and model is None and ":" not in names[0]:
        model, names = names[0], None
    show({"items": describe_terms(model, mount, names)}, as_json, _print_terms)


def _print_terms(page: Json) -> None:
    for (model, mount), terms in groupby(page["items"], key=lambda term: (term["model"], term["mount"])):
        series = FAMILIES[model].table(mount).series
        say(f"{model} ({mount})" + (f"; also {series}" if series else ""), "bold")
        rows = [(t["name"] + " *" * t["default"], t["formula"], t["unit"], t["cause"]) for t in terms]
        table(["Term", "Formula", "Unit", "Cause"], rows)
        say()
    say("* is fitted by default. X = ΔA cos E and Y = ΔH cos D; L is the latitude; a bare angle is in radians.")
