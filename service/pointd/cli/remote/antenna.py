"""`pointd running` and `pointd pads`."""

from typing import Annotated, Literal

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.remote.fits import Trial, fit_and_show
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, number, say, show, show_page, table, when
from pointd.cli.shared.reports import print_proposal
from pointd.errors import listing

running = typer.Typer()
pads = typer.Typer()

_Pad = Annotated[str, typer.Argument(help="The pad's name.")]


@running.command("add")
def add_runs(
    runs: Annotated[list[str], typer.Argument(metavar="RUN...", help="Runs that have been uploaded.")],
    telescope: options.Telescope = None,
    model: fo.Model = None,
    terms: fo.Terms = None,
    share: fo.Share = None,
    select: fo.Select = None,
    clip: fo.Clip = None,
    forgetting: Annotated[
        float | None, typer.Option(help="The weight left to the data so far; 0.9 if not given.")
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Begin again with these runs.")] = False,
    trial: Trial = False,
    note: options.Note = None,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve with new runs added, and propose the result."""
    request = fo.data(model, terms, runs, select) | {"sharing": fo.pairs(share, "TERM=SCOPE"), "clip_sigma": clip}
    request |= {"forgetting": forgetting, "restart": restart, "trial": trial, "note": note}
    server = Remote(url, token)
    fit_and_show(server, f"{server.telescope(telescope)}/running-fits", request, residuals, as_json)


@running.command("show")
def show_running(
    telescope: options.Telescope = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Show its terms, its runs and its discontinuities."""
    server = Remote(url, token)
    show(server.get(f"{server.telescope(telescope)}/running-solution"), as_json, _print_running)


@running.command()
def declare(
    kind: Annotated[Literal["feed-replaced", "antenna-moved", "other"], typer.Argument(help="What happened.")],
    telescope: options.Telescope = None,
    receiver: Annotated[str | None, typer.Option("--receiver", "-r", help="Whose feed.")] = None,
    terms: Annotated[str | None, typer.Option(metavar="A,B,…", help="What it changed, if not the usual.")] = None,
    note: Annotated[str | None, typer.Option(help="Kept in the audit trail.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Declare a discontinuity: the next run determines the affected terms afresh."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    if kind == "feed-replaced":
        receiver = server.receiver(path, receiver)
    event = {"kind": kind.replace("-", " "), "receiver": receiver, "terms": fo.split(terms), "note": note}
    show(server.post(f"{path}/discontinuities", **event), as_json, _print_running)


def _print_running(state: Json) -> None:
    say(f"Terms: {listing(f'{name} ({scope})' for name, scope in state['sharing'].items())}.")
    say(
        f"Runs, newest first: {listing(reversed(state['runs']), 10)}; worth {state['measurements']:.0f} measurements.\n"
    )
    breaks = [(when(each["time"]), each["what"], ", ".join(each["terms"])) for each in state["breaks"]]
    table(["Declared (UTC)", "Discontinuity", "Freed"], breaks, "No discontinuities.")


@pads.command()
def survey(
    pad: _Pad,
    constants: Annotated[list[str], typer.Argument(metavar="S1=… S2=… S3=…", help="In arcsec.")],
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Record a pad's constants."""
    recorded = Remote(url, token).post("/v1/pads", **{**fo.values(constants), "pad": pad})
    show(recorded, as_json, lambda _: say(f"Recorded. An antenna gets them with: pointd pads move {pad}"))


@pads.command("list")
def list_pads(
    limit: options.Limit = 300,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List the pads, and what stands on them."""

    def row(pad: Json) -> tuple[object, ...]:
        return (
            pad["pad"],
            *map(number, pad["constants"].values()),
            when(pad["surveyed_at"]),
            ", ".join(pad["telescopes"]),
        )

    columns = ["Pad", "S1 ″>", "S2 ″>", "S3 ″>", "Surveyed (UTC)", "Antenna"]
    show_page(Remote(url, token).items("/v1/pads", limit), as_json, columns, row)


@pads.command()
def move(
    pad: _Pad,
    telescope: options.Telescope = None,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Propose that an antenna now stands on this pad."""
    server = Remote(url, token)
    show(server.post(f"{server.telescope(telescope)}/moves", pad=pad, note=note), as_json, print_proposal)
