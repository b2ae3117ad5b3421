"""`pointd weather`."""

from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.remote.weather_check import check
from pointd.cli.remote.weather_forwarding import Forwarder, Source, from_serial, from_stdin, from_tcp
from pointd.cli.shared import options
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import Json, say, show, show_page, warn, when
from pointd.cli.shared.progress import progress
from pointd.errors import InputError, counted
from pointd.formats.stations.lines import UNDATED, LineProtocol, TextProtocol, read_lines
from pointd.formats.text import decode

commands = typer.Typer(help="Check a station, forward its lines, fill in history, and see what was refused.")
commands.command()(check)

_Station = Annotated[str, typer.Argument(help="As in the configuration.")]


def _path(station: str) -> str:
    return f"/v1/weather/{quote(station, safe='')}"


@commands.command()
def forward(
    station: _Station,
    protocol: Annotated[LineProtocol, typer.Option(help="What the lines are.")],
    serial: Annotated[str | None, typer.Option(metavar="DEVICE", help="Read this serial port.")] = None,
    baud: Annotated[int, typer.Option(min=1, help="Of the serial port, with 8 data bits and no parity.")] = 19200,
    tcp: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Read this socket.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
) -> None:
    """Post the lines of a serial port, a TCP socket or standard input, through outages at either end."""
    if serial and tcp:
        raise InputError("Give --serial or --tcp, not both.")
    source: Source = partial(from_serial, serial, baud) if serial else from_stdin
    if tcp:
        host, _, port = tcp.rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65536):
            raise InputError(f"--tcp is {tcp!r}, but must be HOST:PORT.")
        source = partial(from_tcp, host.strip("[]"), int(port))
    post = partial(Remote(url, token, wait_s=30).send, f"{_path(station)}/{protocol}")
    Forwarder(source, reopen=bool(serial or tcp), stamp=protocol in UNDATED, post=post).run()


@commands.command()
def upload(
    station: _Station,
    file: Annotated[Path, typer.Argument(help="Past weather.")],
    protocol: Annotated[TextProtocol, typer.Option(help="What the file is.")] = "csv",
    column: options.ColumnMap = None,
    date_order: options.DatesAre = None,
    utc_offset_hours: Annotated[
        float | None, typer.Option(help="Of a CSV's times that have no zone, such as -5; otherwise they are UTC.")
    ] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Fill in a station's history. Uploading it again adds nothing."""

    def for_people(receipt: Json) -> None:
        say(f"{counted(receipt['accepted'], 'reading')} accepted, {receipt['rejected']} rejected.")
        warn(receipt["warnings"] + receipt["reasons"])

    content = read_file(file, partial(_with_times, protocol) if protocol in UNDATED else bytes)
    with progress(f"Uploading {file}"):
        receipt = Remote(url, token).send(
            f"{_path(station)}/{protocol}",
            content,
            column=column,
            date_order=date_order,
            utc_offset_hours=utc_offset_hours,
        )
    show(receipt, as_json, for_people)


def _with_times(protocol: LineProtocol, content: bytes) -> bytes:
    """The server takes a line with no time as the present weather, which an old log is not."""
    for entry in read_lines(decode(content, lenient=True), protocol):
        if entry.sample and entry.sample.time is None:
            raise InputError(
                f"Line {entry.line} has no time, so it would be served as the present weather. Begin each line with "
                "its time and a space, as 2026-03-04T21:30:00Z. For live lines, use `pointd weather forward`."
            )
    return content


@commands.command()
def refusals(
    station: _Station,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List what was refused, and why."""
    page = Remote(url, token).items(f"{_path(station)}/refusals", limit)
    columns = ["Time (UTC)", "Channel", "Reason", "Sent"]
    show_page(page, as_json, columns, lambda each: (when(each["time"]), each["channel"], each["reason"], each["sent"]))
