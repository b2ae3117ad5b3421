"""Time and memory of a site with ten years of records, against one with a year. Each ratio must be under 2. For Linux.

--readings 1440 gives a reading a minute. --postgres takes the URLs of two empty databases, to use in place of SQLite.
"""

import argparse
import re
import sys
import time
from collections import defaultdict
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import psutil

from benchmarks import aged_site
from benchmarks.aged_site import BUSY, WHICH
from benchmarks.speed.servers import Running, started

ROUNDS, REPEATS, MOST = 3, 7, 2


def reads(client):
    """The address of every console page, plot and list, by name. A list is of 25, which one year can fill."""
    proposal = client.get("/v1/proposals?limit=1").json()["items"][0]["proposal_id"]
    trial = client.get(f"{BUSY}/fits?limit=1&trials=true").json()["items"][0]["fit_id"]
    yesterday = f"{datetime.now(UTC) - timedelta(days=1):%Y-%m-%dT%H:%M:%SZ}"
    pages = [
        *("", "proposals", "proposals?status=pending", "proposals/{proposal}", "proposals/{proposal}/residuals"),
        *(
            "trials",
            "trials/{trial}",
            "trials/{trial}/residuals",
            "propose",
            "observations",
            "observations?run=night-0",
        ),
        *("night", "night?telescope=idle", "calculator?az_deg=120&el_deg=35", "offsets", "offsets?telescope=idle"),
        *("audit", "audit?telescope=busy", "audit?telescope=idle", "export", "export/file", "compare", "plan"),
        *("history", "weather", "weather?station=spare", "observations?telescope=idle"),
    ]
    plots = [
        *("observations/coverage.png", "observations/coverage.png?run=night-0", "drift/night.png"),
        *("history/terms.png", "weather/readings.png", "proposals/{proposal}/fit/{fit_plot}.png"),
        "proposals/{proposal}/changes/0/{change_plot}.png",
    ]
    by_configuration = ("observations", "runs", "local-offsets", "coefficient-sets")
    filters = ("", "receiver=X&focus=prime", "receiver=X", "receiver=L")
    lists = [
        *(f"telescopes/busy/{name}?{query}" for name in by_configuration for query in filters),
        *(f"telescopes/idle/{name}?" for name in by_configuration),
        *(f"telescopes/busy/observations?{query}" for query in ("run=night-100", "masked=true", "masked=false")),
        *("telescopes/busy/fits?", "telescopes/busy/fits?trials=true", "proposals?", "proposals?status=pending"),
        *("audit?", "audit?telescope=busy", "audit?telescope=idle", "pads?"),
        *(f"weather/tower/readings?{query}" for query in ("", "since={yesterday}", "until={yesterday}")),
        *("weather/tower/refusals?", "weather/spare/readings?"),
    ]
    others = ("telescopes", "weather", "telescopes/busy/health", "telescopes/busy/sensors")
    names = [
        *(f"/console/{each}" for each in (*pages, *plots)),
        *(f"/v1/{each}&limit=25".replace("?&", "?") for each in lists),
        *(f"/v1/{each}" for each in others),
    ]
    page = client.get(f"/console/proposals/{proposal}").text
    fit_plot, change_plot = (re.search(rf"/{part}/([\w-]+)\.png", page)[1] for part in ("fit", "changes/0"))
    known = {"proposal": proposal, "trial": trial, "yesterday": yesterday}
    return {name: name.format(**known, fit_plot=fit_plot, change_plot=change_plot) for name in [*names, "/metrics"]}


def fits():
    """Of the last night, by name."""
    asked, since = {**WHICH, "model": "von-hoerner", "trial": True}, datetime.now(UTC) - timedelta(days=1)
    return {
        "fit of a run": asked | {"runs": ["night-0"]},
        "fit since": asked | {"select": {"since": since.isoformat()}},
    }


def _peak_mb(pid):
    """Of the server and its workers together, since this was last called."""
    total, server = 0.0, psutil.Process(pid)
    for each in (server, *server.children()):
        total += int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{each.pid}/status").read_text())[1]) / 1024
        Path(f"/proc/{each.pid}/clear_refs").write_text("5")
    return total


def _round(sites, note):
    """The two servers take turns at each request, so that a busy moment of the machine slows both."""
    with ExitStack() as stack:
        servers, clients = {}, {}
        for years, (path, token) in sites.items():
            start = time.perf_counter()
            servers[years] = Running(*stack.enter_context(started("pointd", "serve", "--config", path)), token)
            note("start-up", years, time.perf_counter() - start, _peak_mb(servers[years].pid))
            clients[years] = stack.enter_context(servers[years].client())

        def measure(name, ask, repeats):
            for _ in range(repeats):
                for years, client in clients.items():
                    seconds = ask(client, years).raise_for_status().elapsed.total_seconds()
                    note(name, years, seconds, _peak_mb(servers[years].pid))

        measure("first /metrics", lambda client, _: client.get("/metrics"), 1)
        paths = {years: reads(client) for years, client in clients.items()}
        for name in paths[1]:
            # A plot is kept once it is drawn, so the other theme warms the worker up, and it is timed only once.
            for years, client in clients.items() if ".png" in name else ():
                client.get(httpx.URL(paths[years][name]).copy_add_param("theme", "dark")).raise_for_status()
            measure(name, lambda client, years, n=name: client.get(paths[years][n]), 1 if ".png" in name else REPEATS)
        for name, asked in fits().items():
            measure(name, lambda client, _, asked=asked: client.post(f"{BUSY}/fits", json=asked), 3)


def _summary(figures):
    """The shortest time, since other work on the machine only ever adds to it, and the largest peak."""
    seconds, megabytes = zip(*figures, strict=True)
    return min(seconds), max(megabytes)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=aged_site.READINGS, help="of the weather, a day")
    parser.add_argument("--postgres", nargs=2, metavar="URL")
    given, sample, sites, found = parser.parse_args(), aged_site.samples(), {}, defaultdict(lambda: defaultdict(list))
    with TemporaryDirectory() as folder:
        for years, url in zip((1, 10), given.postgres or [f"sqlite:///{folder}/{n}.db" for n in (1, 10)], strict=True):
            path = Path(folder, f"{years}.toml")
            sites[years] = path, aged_site.configure(path, url)[1]
            aged_site.fill(url, 365 * years, sample, given.readings)
        for _ in range(ROUNDS):
            _round(sites, lambda name, years, *figures: found[name][years].append(figures))
    print(f"{'':74}{'1 year':>11}{'10 years':>11}{'time':>7}{'memory':>7}")
    worst = 0.0
    for name, by_years in found.items():
        (one_s, one_mb), (ten_s, ten_mb) = (_summary(by_years[n]) for n in (1, 10))
        print(f"{name:74}{one_s * 1000:8.1f} ms{ten_s * 1000:8.1f} ms{ten_s / one_s:7.2f}{ten_mb / one_mb:7.2f}")
        worst = max(worst, ten_s / one_s, ten_mb / one_mb)
    sys.exit(worst >= MOST)


if __name__ == "__main__":
    main()
