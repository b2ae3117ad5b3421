"""`pointd offset`."""

from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, number, say, show, show_page, when

commands = typer.Typer()


@commands.command("set")
def set_offset(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    cross_arcsec: Annotated[float | None, typer.Option(help="On the sky, in azimuth or hour angle.")] = None,
    along_arcsec: Annotated[float | None, typer.Option(help="In elevation or declination.")] = None,
    from_scan: Annotated[bool, typer.Option("--from-scan", help="Take it from the latest scan.")] = False,
    duration_s: Annotated[float | None, typer.Option(help="Two hours, if not given.")] = None,
    note: Annotated[str | None, typer.Option(help="Why.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Set an offset, in place of any that is in effect."""

    def for_people(done: Json) -> None:
        say(
            f"Local offset {done['local_offset']}: {done['cross_arcsec']:+.2f}″ cross, {done['along_arcsec']:+.2f}″ "
            f"along, until {when(done['expires_at'])} UTC."
        )

    server = Remote(url, token)
    path = server.telescope(telescope)
    wanted = {
        "cross_arcsec": cross_arcsec,
        "along_arcsec": along_arcsec,
        "from_scan": from_scan,
        "duration_s": duration_s,
    }
    show(
        server.post(f"{path}/local-offsets", **server.configuration(path, receiver, focus), **wanted, note=note),
        as_json,
        for_people,
    )


@commands.command()
def clear(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """End the offset now."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    cleared = server.post(f"{path}/local-offsets/clear", **server.configuration(path, receiver, focus))
    show(cleared, as_json, lambda _: say("No local offset is in effect."))


@commands.command("list")
def list_offsets(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List offsets, past and present."""

    def row(each: Json) -> tuple[object, ...]:
        which = f"{each['receiver']}/{each['focus']}" + (" (in effect)" if each["in_effect"] else "")
        sizes = number(each["cross_arcsec"], 2), number(each["along_arcsec"], 2)
        return each["local_offset"], which, *sizes, each["set_by"], when(each["expires_at"]), each["note"]

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/local-offsets", limit, receiver=receiver, focus=focus)
    show_page(page, as_json, ["Id>", "Configuration", "Cross ″>", "Along ″>", "By", "Until (UTC)", "Note"], row)
