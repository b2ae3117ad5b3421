"""`pointd status`, `health`, `history` and `audit`."""

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, number, say, show, show_page, table, warn, when
from pointd.errors import listing


def status(
    url: options.Url = options.DEFAULT_URL, token: options.Token = None, as_json: options.AsJson = False
) -> None:
    server = Remote(url, token)
    pending = [each for each in server.items("/v1/proposals", 1000, status="pending")["items"] if not each["stale"]]
    state = {
        "telescopes": server.get("/v1/telescopes")["items"],
        "weather": server.get("/v1/weather")["items"],
        "pending": [each["proposal_id"] for each in pending],
    }
    show(state, as_json, lambda state: _print_status(server, state, pending))


def _print_status(server: Remote, state: Json, pending: list[Json]) -> None:
    table(
        ["Telescope", "Receiver", "Focus", "Active set", "Local offset", "Weather from"],
        [
            (
                t["telescope"],
                c["receiver"],
                c["focus"],
                _set_words(server, t["telescope"], c["coefficient_set"]),
                _offset_words(server, t["telescope"], c["local_offset"]),
                t["weather_station"] or "no station",
            )
            for t in state["telescopes"]
            for c in t["configurations"]
        ],
        empty="No telescopes.",
    )
    say()
    table(
        ["Station", "State", "Age s>", "hPa>", "°C>", "Humidity %>"],
        map(_station_row, state["weather"]),
        "No stations.",
    )
    warn(f"{each['station']}: {each['source_problem']}" for each in state["weather"] if each.get("source_problem"))
    say(f"\nProposals awaiting approval: {listing(map(_proposal_words, pending))}.")


def _set_words(server: Remote, telescope: str, set_id: int | None) -> str:
    if set_id is None:
        return "none yet"
    found = server.get(f"{server.telescope(telescope)}/coefficient-sets/{set_id}")
    return f"set {set_id} ({found['origin']}), approved {when(found['installed_at'])} UTC by {found['installed_by']}"


def _offset_words(server: Remote, telescope: str, offset_id: int | None) -> str:
    if offset_id is None:
        return "none"
    found = server.get(f"{server.telescope(telescope)}/local-offsets/{offset_id}")
    sizes = f"{found['cross_arcsec']:+.1f}″ cross, {found['along_arcsec']:+.1f}″ along"
    return f"{sizes}, until {when(found['expires_at'])} UTC"


def _proposal_words(proposal: Json) -> str:
    which = ", ".join(f"{each['receiver']}/{each['focus']}" for each in proposal["changes"])
    return (
        f"{proposal['proposal_id']} ({proposal['origin']} by {proposal['proposed_by']} for {proposal['telescope']} "
        f"{which}, which moves the beam by up to {proposal['largest_movement_arcsec']:.1f}″)"
    )


def _station_row(station: Json) -> tuple[object, ...]:
    if (reading := station["reading"]) is None:
        return station["station"], "NO WEATHER YET"
    names = ("pressure_hpa", "temperature_c", "relative_humidity_pct")
    values = ("not measured" if reading[name] is None else f"{reading[name]:.1f}" for name in names)
    return (
        station["station"],
        "STALE" if station["stale"] else f"SUSPECT: {station['suspect']}" if station["suspect"] else "fresh",
        f"{station['age_s']:.0f}",
        *values,
    )


def health(
    telescope: options.Telescope = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:

    def row(each: Json) -> tuple[object, ...]:
        figures = (number(each[name], 2, "") for name in ("sky_rms_arcsec", "expected_rms_arcsec"))
        return (
            f"{each['receiver']}/{each['focus']}",
            each["coefficient_set"],
            each["state"],
            each["observations"],
            *figures,
        )

    server = Remote(url, token)
    columns = ["Configuration", "Set>", "Health", "Observations>", "RMS ″>", "Promised ″>"]
    show_page(server.get(f"{server.telescope(telescope)}/health"), as_json, columns, row)


def history(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:

    def row(each: Json) -> tuple[object, ...]:
        which = f"{each['receiver']}/{each['focus']}" + (" (active)" if each["active"] else "")
        source = f"{each['proposal_id']}, {each['origin']}, by {each['proposed_by']}"
        why = " ".join(filter(None, (each["note"], each["comment"])))
        return each["id"], which, when(each["installed_at"]), each["installed_by"], source, why

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/coefficient-sets", limit, receiver=receiver, focus=focus)
    show_page(page, as_json, ["Set>", "Configuration", "Installed (UTC)", "By", "Proposal", "Why"], row)


def audit(
    telescope: options.Telescope = None,
    limit: options.Limit = 50,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:

    def row(entry: Json) -> tuple[object, ...]:
        details = ", ".join(f"{name} {value}" for name, value in entry["details"].items() if value)
        return when(entry["time"]), entry["by"], entry["action"], entry["telescope"], details

    page = Remote(url, token).items("/v1/audit", limit, telescope=telescope)
    show_page(page, as_json, ["Time (UTC)", "By", "Action", "Telescope", "Details"], row)
