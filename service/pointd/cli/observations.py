"""`pointd observations`."""

import hashlib
from typing import Annotated

import typer

from pointd.cli import options
from pointd.cli.fit_file import read_file
from pointd.cli.output import Json, say, show, show_page, warn, when
from pointd.cli.remote import Remote
from pointd.errors import InputError, counted
from pointd.formats import Observation, Run

commands = typer.Typer(help="Upload and list observations.")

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
    read = read_file(file, azimuth)
    server = Remote(url, token)
    path = server.telescope(telescope)
    site_warnings = _site_warnings(read, server.get(path))
    observations, repeats = [], dict[str, int]()
    configurations: dict[tuple[str | None, str | None], dict[str, str]] = {}
    for observation, line in zip(read.observations, read.lines, strict=True):
        if observation.time is None and time is None:
            raise InputError(f"{file}: line {line} has no time. Give one with --time, as 2026-03-04T21:30:00Z.")
        named = (observation.receiver or receiver, observation.focus or focus)
        if named not in configurations:
            configurations[named] = server.configuration(path, *named)
        given = observation.model_dump(mode="json", exclude_defaults=True) | ({"refracted": True} if refracted else {})
        observations.append({"id": _id_for(observation, repeats), "time": time} | given | configurations[named])
    receipt = server.post(f"{path}/observations", run=run or file.stem, observations=observations)
    show(receipt | {"warnings": read.warnings + site_warnings + receipt["warnings"]}, as_json, _print_receipt)


def _id_for(observation: Observation, repeats: dict[str, int]) -> str:
    """From the row's content, so that the same row gets the same id in a renamed or extended file."""
    content = sorted(observation.model_dump(mode="json", exclude_defaults=True).items())
    digest = hashlib.sha256(repr(content).encode()).hexdigest()[:12]
    repeats[digest] = repeats.get(digest, 0) + 1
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
        return each["id"], each["run"], configuration, when(each["time"]), posted.get("source"), target, each["weather"]

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/observations", limit, receiver=receiver, focus=focus, run=run)
    show_page(page, as_json, ["Id", "Run", "Configuration", "Time (UTC)", "Source", "Target", "Weather"], row)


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
