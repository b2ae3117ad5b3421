"""`pointd drift` and `pointd sensors`."""

from collections.abc import Callable
from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, number, say, show, show_page, warn, when
from pointd.cli.shared.reports import drift_words
from pointd.errors import counted, listing

drift = typer.Typer()
sensors = typer.Typer()


def _print_status(status: Json) -> None:
    which = f"{status['receiver']}/{status['focus']}, set {status['coefficient_set']}"
    say(f"{which}. Drift: {drift_words(status['drift'])}.")
    if not status["drift"]:
        return
    last = f", the last at {when(status['last_scan_at'])} UTC" if status["scans"] else ""
    say(f"It has learnt from {counted(status['scans'], 'scan')}{last}.")
    place = f"az {status['az_deg']:.0f}°, el {status['el_deg']:.0f}°"
    size = f"{status['drift_cross_arcsec']:+z.2f}″ cross and {status['drift_along_arcsec']:+z.2f}″ along"
    say(f"At {place} it is {size}, and the expected error is {status['expected_error_arcsec']:.2f}″.", "bold")
    if status["tolerance_arcsec"]:
        wait_s, due = status["next_scan_due_s"], f"at {when(status['next_scan_due_at'])} UTC"
        words = "no scan is needed" if wait_s is None else f"the next scan is due {due if wait_s else 'now'}"
        say(f"To stay within {status['tolerance_arcsec']:g}″, {words}.")
    warn(["It is held: `pointd drift resume` ends that."] * status["held"])
    warn(["It is at its bound, so the model needs a new fit."] * status["at_bound"])


@drift.command("show")
def show_drift(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    tolerance_arcsec: Annotated[float | None, typer.Option(help="Say when the next scan is due for this.")] = None,
    az_deg: Annotated[float | None, typer.Option(help="Otherwise where the last scan was.")] = None,
    el_deg: float | None = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """The drift and the expected error now, and when the next scan is due."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    asked = {"tolerance_arcsec": tolerance_arcsec, "az_deg": az_deg, "el_deg": el_deg}
    show(server.get(f"{path}/drift", **server.configuration(path, receiver, focus), **asked), as_json, _print_status)


def _command_for(act: str) -> Callable[..., None]:
    def command(
        telescope: options.Telescope = None,
        receiver: options.Receiver = None,
        focus: options.Focus = None,
        note: Annotated[str | None, typer.Option(help="Why; kept in the audit trail.")] = None,
        url: options.Url = options.DEFAULT_URL,
        token: options.Token = None,
        as_json: options.AsJson = False,
    ) -> None:
        server = Remote(url, token)
        path = server.telescope(telescope)
        status = server.post(f"{path}/drift/{act}", **server.configuration(path, receiver, focus), note=note)
        show(status, as_json, _print_status)

    return command


drift.command("reset", help="Forget the scans so far.")(_command_for("reset"))
drift.command("hold", help="Keep the drift as it is, and pass over new scans.")(_command_for("hold"))
drift.command("resume", help="End a hold.")(_command_for("resume"))


@sensors.command()
def push(
    values: Annotated[list[str], typer.Argument(metavar="NAME=VALUE...")],
    telescope: options.Telescope = None,
    time: Annotated[str | None, typer.Option(help="When they were measured; otherwise now.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Send the values of some sensors."""

    def for_people(receipt: Json) -> None:
        say(f"Accepted: {listing(receipt['accepted'])}.")
        warn(f"{name} was refused. {reason}" for name, reason in receipt["refused"].items())

    numbers, server = fo.values(values, "NAME=VALUE, as in yoke_c=4.2"), Remote(url, token)
    show(server.post(f"{server.telescope(telescope)}/sensors", values=numbers, time=time), as_json, for_people)


@sensors.command("list")
def list_sensors(
    telescope: options.Telescope = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """The value in effect for each sensor."""

    def row(each: Json) -> tuple[object, ...]:
        state = "silent" if each["value"] is None else "stale" if each["stale"] else "fresh"
        return each["sensor"], each["value"], each["unit"], number(each["age_s"], 0, ""), state

    server = Remote(url, token)
    page = server.get(f"{server.telescope(telescope)}/sensors")
    show_page(page, as_json, ["Sensor", "Value>", "Unit", "Age s>", "State"], row)
