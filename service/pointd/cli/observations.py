"""`pointd observations`."""

import hashlib
import json
from collections import Counter
from functools import cache, partial
from typing import Annotated

import typer

from pointd.cli import options, scans
from pointd.cli.files import read_file
from pointd.cli.output import Json, say, show, show_page, warn, when
from pointd.cli.progress import progress
from pointd.cli.remote import Remote
from pointd.errors import InputError, counted
from pointd.formats import Run, read_run

commands = typer.Typer(help="Upload, list and mask observations.")

commands.command("scan")(scans.post_scan)

_SAME_SITE_DEG = 0.1


@commands.command()
def upload(
    file: options.RunFile,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    run: Annotated[str | None, typer.Option(help="The run's name; otherwise the file's.")] = None,
    time: Annotated[str | None, typer.Option(help="For rows with no time, as 2026-03-04T21:30:00Z.")] = None,
    refracted: Annotated[bool, typer.Option("--refracted", help="The targets already include refraction.")] = False,
    azimuth: options.AzimuthFrom = "north-east",
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Upload a file of observations: all of it or none. Uploading it again adds nothing."""
    server, name = Remote(url, token), run or file.stem
    with progress(f"Reading {file}") as tell:
        read = read_file(file, partial(read_run, azimuth=azimuth))
        path = server.telescope(telescope)
        warnings = read.warnings + _site_warnings(read, server.get(path))
        filled_in = cache(partial(server.configuration, path))
        observations, repeats = [], Counter[str]()
        for each, line in zip(read.observations, read.lines, strict=True):
            if each.time is None and time is None:
                raise InputError(f"{file}: line {line} has no time. Give one with --time, as 2026-03-04T21:30:00Z.")
            for own, asked in ((each.receiver, receiver), (each.focus, focus)):
                if own and asked and own != asked:
                    raise InputError(f"{file}: line {line} is for {own}, but the command says {asked}.")
            row = each.model_dump(mode="json", exclude_defaults=True) | ({"refracted": True} if refracted else {})
            row |= filled_in(each.receiver or receiver, each.focus or focus)
            observations.append({"id": _id_for(row, repeats), "time": time} | row)
        tell(f"Uploading {counted(len(observations), 'observation')}")
        known = server.get(f"{path}/observations", run=name, limit=1)["items"]
        receipt = server.post(f"{path}/observations", run=name, observations=observations)
    if known and receipt["accepted"] and not receipt["duplicates"]:
        warnings.append(f"The run {name} already had other observations. If these replace them, mask those.")
    show(receipt | {"warnings": warnings + receipt["warnings"]}, as_json, _print_receipt)


def _id_for(row: Json, repeats: Counter[str]) -> str:
    """From the row's content, so that the same row gets the same id in a renamed or extended file."""
    digest = hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest()[:12]
    repeats[digest] += 1
    return digest if repeats[digest] == 1 else f"{digest}-{repeats[digest]}"


def _site_warnings(run: Run, telescope: Json) -> list[str]:
    differences = []
    if run.latitude_deg is not None and abs(run.latitude_deg - telescope["latitude_deg"]) > _SAME_SITE_DEG:
        differences.append(
            f"latitude {run.latitude_deg:.2f}°, but {telescope['telescope']} is at {telescope['latitude_deg']:.2f}°"
        )
    if run.mount not in (None, telescope["mount"]):
        differences.append(f"an {run.mount} mount, but {telescope['telescope']} is {telescope['mount']}")
    return [f"The file is for {difference}." for difference in differences]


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
            target,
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
    server = Remote(url, token)
    done = server.post(f"{server.telescope(telescope)}/masks", ids=ids or None, run=run, masked=not undo, reason=reason)
    show(done, as_json, lambda _: say(f"{'Unmasked' if undo else 'Masked'} {counted(done['changed'], 'observation')}."))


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
