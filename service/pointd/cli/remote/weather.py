"""`pointd weather`."""

from functools import cache, partial
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.remote.weather_check import check
from pointd.cli.remote.weather_forwarding import Forwarder, Source, from_serial, from_stdin, from_tcp
from pointd.cli.shared import file_options, options
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import Json, say, show, show_page, warn, when
from pointd.cli.shared.progress import progress
from pointd.errors import InputError, counted
from pointd.formats.stations.lines import UNDATED, LineProtocol, TextProtocol, read_lines
from pointd.formats.text import decode

commands = typer.Typer()
commands.command()(check)


@commands.command()
def forward(
    protocol: Annotated[LineProtocol, typer.Option(help="What the lines are.")],
    station: options.Station = None,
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
    server = Remote(url, token, wait_s=30)
    station_path = cache(partial(server.station, station))

    def post(lines: bytes) -> Json:
        return server.send(f"{station_path()}/{protocol}", lines)

    Forwarder(source, reopen=bool(serial or tcp), stamp=protocol in UNDATED, post=post).run()


@commands.command()
def upload(
    station: options.Station = None,
    file: Annotated[Path | None, typer.Argument(help="Past weather.")] = None,
    protocol: Annotated[TextProtocol, typer.Option(help="What the file is.")] = "csv",
    column: file_options.ColumnMap = None,
    date_order: file_options.DatesAre = None,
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

    if file is None:
        if station is None:
            raise InputError("Name the file of past weather, after its station if there are several.")
        file, station = Path(station), None
    content = read_file(file, partial(_with_times, protocol) if protocol in UNDATED else bytes)
    server = Remote(url, token)
    with progress(f"Uploading {file}"):
        receipt = server.send(
            f"{server.station(station)}/{protocol}",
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
    station: options.Station = None,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List what was refused, and why."""
    server = Remote(url, token)
    page = server.items(f"{server.station(station)}/refusals", limit)
    columns = ["Time (UTC)", "Channel", "Reason", "Sent"]
    show_page(page, as_json, columns, lambda each: (when(each["time"]), each["channel"], each["reason"], each["sent"]))
