"""`pointd import` and `pointd export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.files import read_file, write_file
from pointd.cli.shared.output import Json, say, show, warn
from pointd.cli.shared.reports import print_proposal
from pointd.formats.models.exchange import MODEL_ENDINGS, MODELS_IN_WORDS, ModelFormat


def import_model(
    file: Annotated[Path, typer.Argument(help=f"The model: {MODELS_IN_WORDS} or our JSON; - for stdin.")],
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    format: Annotated[ModelFormat | None, typer.Option(help="If it is not recognised.")] = None,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    content, server = sys.stdin.buffer.read() if str(file) == "-" else read_file(file, bytes), Remote(url, token)
    path = server.telescope(telescope)
    given = {"format": format, "refraction": refraction, "refraction_scale": refraction_scale, "note": note}
    show(
        server.send(f"{path}/model-file", content, **server.configuration(path, receiver, focus), **given),
        as_json,
        print_proposal,
    )


def export_model(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    format: Annotated[ModelFormat, typer.Option(help="Only json loses nothing.")] = "json",
    coefficient_set: Annotated[int | None, typer.Option("--set", help="Otherwise the active one.")] = None,
    output: options.OutputFile = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:

    def for_people(written: Json) -> None:
        say(f"It differs from the set by at most {written['largest_difference_arcsec']:.2g}″ on the sky.", stderr=True)
        warn(written["warnings"], stderr=True)

    server = Remote(url, token)
    path = server.telescope(telescope)
    which = server.configuration(path, receiver, focus)
    written = server.get(f"{path}/model-file", **which, format=format, coefficient_set=coefficient_set)
    usual = MODEL_ENDINGS.get(output.suffix.lower(), format) if output else format
    if output and usual != format:
        written["warnings"].append(f"{output} is in the format {format}. Its ending suggests --format {usual}.")
    if output or not as_json:
        write_file(output, written["content"], format)
    show(written, as_json, for_people)
