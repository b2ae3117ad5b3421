"""`pointd weather check`: whether a station is set up rightly, and if not, what to do."""

from urllib.parse import quote

import typer

from pointd.cli.remote.connection import Remote, only
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show, table, warn, when
from pointd.cli.shared.progress import progress
from pointd.config import load_config
from pointd.errors import PointdError

_REFUSALS = 5


def check(
    station: options.Station = None,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Try a station once, and say what it gives or what is wrong. A polled station needs no server."""
    # The pollers are slow to import, and the other weather commands do without them.
    from pointd.operations.weather.polled.trying import try_station

    site = load_config(config)
    station = only(list(site.weather_stations), "weather station") if station is None else station
    if poll := site.station(station).poll:
        with progress(f"Waiting for {poll.address}"):
            found = try_station(site, station, poll).model_dump()
    else:
        found = _ask_the_server(station, url, token)
    show(found, as_json, _print_polled if poll else _print_pushed)
    if not found["ok"]:
        raise typer.Exit(1)


def _print_polled(found: Json) -> None:
    say(f"{found['station']} is polled with {found['protocol']} at {found['address']}.", "bold")
    if found["read"]:
        age = "" if found["age_s"] is None else f", measured {found['age_s']:z.0f} s ago"
        say(f"Read: {', '.join(f'{name} = {value:g}' for name, value in found['read'].items())}{age}.")
        for channel, verdict in found["channels"].items():
            say(f"  {channel}: {verdict}")
    if found["air"]:
        say(f"In use would be: {_air_in_words(found['air'])}.")
    if found["refraction"]:
        say()
        table(
            ["Telescope", "Receiver", "Focus", "Wavelength m>", "Refraction at 10° ″>", "At 45° ″>"],
            [
                (
                    *(each[name] for name in ("telescope", "receiver", "focus")),
                    f"{each['wavelength_m']:g}",
                    f"{each['at_10_deg_arcsec']:.1f}",
                    f"{each['at_45_deg_arcsec']:.1f}",
                )
                for each in found["refraction"]
            ],
        )
        say()
    _print_verdict(found)


def _air_in_words(air: Json) -> str:
    humidity = air["relative_humidity_pct"]
    return f"{air['pressure_hpa']:.1f} hPa at the station, {air['temperature_c']:.1f} °C and " + (
        "no measured humidity" if humidity is None else f"{humidity:.0f} % humidity"
    )


def _print_verdict(found: Json) -> None:
    warn(found["warnings"])
    for problem in found["problems"]:
        say(f"Problem: {problem}", "red")
    if found["ok"]:
        say("The station works.", "green")


def _ask_the_server(station: str, url: str, token: str | None) -> Json:
    path, root = f"/v1/weather/{quote(station, safe='')}", url.rstrip("/")
    scheme, _, rest = root.partition("://")
    root = f"{scheme}://{rest.rpartition('@')[2]}"
    found: Json = {"station": station, "protocol": None, "status": None, "refusals": [], "problems": [], "warnings": []}
    found["send_to"] = {
        "Your own script": f"POST {root}{path}, with the header Authorization: Bearer TOKEN",
        "Weather Underground, WeeWX": f"{root}/weatherstation/updateweatherstation.php, ID {station}, password TOKEN",
        "Ecowitt": f"{root}, with the path {path}/ecowitt/TOKEN",
        "Vaisala, NMEA, Field System": f"pointd weather forward {station} --protocol PROTOCOL --url {root}",
    }
    try:
        server = Remote(url, token)
        found["status"] = status = server.get(path)
        if status["reading"] is None:
            found["problems"].append("The server has no weather from this station yet.")
        elif status["stale"]:
            found["problems"].append(f"The latest weather is stale: it is {status['age_s']:.0f} s old.")
        if status["suspect"]:
            found["warnings"].append(status["suspect"])
        found["refusals"] = server.items(f"{path}/refusals", _REFUSALS)["items"]
    except PointdError as error:
        found["problems"].append(
            f"The server could not be asked what has arrived. {str(error).replace(url.rstrip('/'), root)}"
        )
    return found | {"ok": not found["problems"]}


def _print_pushed(found: Json) -> None:
    station = found["station"]
    say(f"{station} has no `poll` in the configuration, so it must send its weather to the server.\n", "bold")
    table(["Sender", "Where it sends"], found["send_to"].items())
    say(f"\nMake its TOKEN with: pointd token create {station} --role weather --station {station}")
    say("A device on another machine needs this machine's address, and a [server] host that it can reach.\n")
    if (status := found["status"]) and status["reading"]:
        say(f"The latest weather, {status['age_s']:.0f} s old: {_air_in_words(status['reading'])}.")
    if found["refusals"]:
        rows = ((when(each["time"]), each["reason"], each["sent"]) for each in found["refusals"])
        table(["Refused (UTC)", "Reason", "Sent"], rows)
    _print_verdict(found)
