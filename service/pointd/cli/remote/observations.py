"""`pointd observations`."""

from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import file_options, options
from pointd.cli.shared.files import read_file, write_file
from pointd.cli.shared.output import Json, say, show, show_page, warn, when
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import scan_words
from pointd.errors import InputError, counted
from pointd.formats import Observation
from pointd.formats.runs.writing import RunFormat
from pointd.formats.text import decode, parse_json

commands = typer.Typer()


@commands.command("scan")
def post_scan(
    file: Annotated[Path, typer.Argument(help="A scan as JSON, as the control system would post it.")],
    telescope: options.Telescope = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Post a scan's raw powers. The axes that are accepted become an observation."""

    def for_people(answer: Json) -> None:
        for axis, result in answer["axes"].items():
            say(f"{axis}: {scan_words(result)}")
        say(f"Stored as {answer['observation']} in run {answer['run']}." if answer["observation"] else "Not stored.")
        warn(answer["warnings"])

    body, server = read_file(file, _json_object), Remote(url, token)
    show(server.post(f"{server.telescope(telescope)}/scans", **body), as_json, for_people)


def _json_object(content: bytes) -> Json:
    if not isinstance(parsed := parse_json(decode(content)), dict):
        raise InputError("A scan is a JSON object.")
    return parsed


@commands.command()
def upload(
    file: file_options.RunFile,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    run: Annotated[str | None, typer.Option(help="The run's name; otherwise the file's.")] = None,
    time: Annotated[str | None, typer.Option(help="For rows with no time, as 2026-03-04T21:30:00Z.")] = None,
    refracted: Annotated[bool, typer.Option("--refracted", help="The targets already include refraction.")] = False,
    azimuth: file_options.AzimuthFrom = "north-east",
    column: file_options.ColumnMap = None,
    date_order: file_options.DatesAre = None,
    coefficient_set: Annotated[
        int | None, typer.Option("--set", help="The set that a Field System log or a gpoint file was observed with.")
    ] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Upload a file of observations: all of it or none. Uploading it again adds nothing."""
    content, server = read_file(file, bytes), Remote(url, token)
    given = {"run": run or file.stem, "receiver": receiver, "focus": focus, "time": time, "refracted": refracted}
    reading = {"azimuth": azimuth, "column": column, "date_order": date_order, "coefficient_set": coefficient_set}
    with progress(f"Uploading {file}"):
        receipt = server.send(f"{server.telescope(telescope)}/observation-file", content, **given, **reading)
    show(receipt, as_json, _print_receipt)


@commands.command()
def export(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    run: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Only this run. Can be repeated.")] = None,
    format: Annotated[RunFormat, typer.Option(help="A TPOINT run keeps only the positions.")] = "csv",
    output: options.OutputFile = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
) -> None:
    """Write the unmasked observations, with their weather, for use anywhere."""
    server, wanted = Remote(url, token), {"receiver": receiver, "focus": focus, "run": run, "format": format}
    with progress("Exporting"):
        text = server.text(f"{server.telescope(telescope)}/observation-file", **wanted)
    write_file(output, text, format)


def _print_receipt(receipt: Json) -> None:
    known = f"; {receipt['duplicates']} already there" if receipt["duplicates"] else ""
    say(f"Run {receipt['run']}: {counted(receipt['accepted'], 'observation')} added{known}.")
    warn(receipt["warnings"])


@commands.command("list")
def list_observations(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    run: Annotated[str | None, typer.Option(help="Only this run.")] = None,
    limit: options.Limit = 50,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List observations."""

    def row(each: Json) -> tuple[object, ...]:
        posted = each["posted"]
        target = ", ".join(f"{a} {posted[f'{a}_deg']:.1f}°" for a in ("az", "el", "ha", "dec") if f"{a}_deg" in posted)
        configuration = f"{each['receiver']}/{each['focus']}"
        return (
            each["id"],
            each["run"],
            configuration,
            when(each["time"]),
            posted.get("source"),
            target + ", flipped" * Observation.model_construct(**posted).is_flipped(),
            each["weather"],
            "masked" * each["masked"],
        )

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/observations", limit, receiver=receiver, focus=focus, run=run)
    show_page(page, as_json, ["Id", "Run", "Configuration", "Time (UTC)", "Source", "Target", "Weather", ""], row)


@commands.command()
def mask(
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID...", help="The observations.")] = None,
    telescope: options.Telescope = None,
    run: Annotated[str | None, typer.Option(help="Or a whole run.")] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Take them into fits again.")] = False,
    reason: Annotated[str | None, typer.Option(help="Why; kept in the audit trail.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Leave observations out of every fit. They are kept, and it can be undone."""

    def for_people(done: Json) -> None:
        say(f"{'Unmasked' if undo else 'Masked'} {counted(done['changed'], 'observation')}.")
        warn(done["warnings"])

    server, masking = Remote(url, token), {"ids": ids or None, "run": run, "masked": not undo, "reason": reason}
    show(server.post(f"{server.telescope(telescope)}/masks", **masking), as_json, for_people)


@commands.command()
def runs(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    limit: options.Limit = 50,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List the runs."""

    def row(each: Json) -> tuple[object, ...]:
        times = when(each["first_time"]), when(each["last_time"])
        return each["run"], f"{each['receiver']}/{each['focus']}", each["observations"], *times

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/runs", limit, receiver=receiver, focus=focus)
    show_page(page, as_json, ["Run", "Configuration", "Observations>", "From (UTC)", "To"], row)
