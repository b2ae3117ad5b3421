"""How late single corrections are while the server has heavy work, against how late when it has none."""

import json
import multiprocessing
import os
import re
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from itertools import count
from statistics import median

import numpy as np
import psutil

from benchmarks.speed.figures import Figure, median_ratio
from benchmarks.speed.rivals import TERMS
from benchmarks.speed.servers import CORRECTION, WHICH, Line, install, pointd, rival
from pointd.config import FitSettings

ROUNDS = 3
POINTS = 100_000
PERIOD_S = 0.005
IDLE_S = 15
LONGEST_S = 300
JSON = {"Content-Type": "application/json"}


def probe(servers, until):
    """For each server, the milliseconds of corrections at 200 Hz. A stall also counts against those due during it."""
    lines, start, late = [Line(each) for each in servers], time.perf_counter(), []
    requests, backlog = [line.request(CORRECTION) for line in lines], [0.0] * len(lines)
    while not until(time.perf_counter() - start):
        late.append(row := [])
        for line, request, waited in zip(lines, requests, backlog, strict=True):
            time.sleep(0 if waited else PERIOD_S / len(lines))
            sent = time.perf_counter()
            line.ask(request)
            row.append(waited + time.perf_counter() - sent)
        backlog = [max(0.0, each - PERIOD_S) for each in row]
    return np.array(late).T * 1000


def run_of(name, rng):
    az, el, cross, along = rng.uniform([0, 10, 10, 20], [360, 88, 16, 26], (POINTS, 4)).T.tolist()
    common = {**WHICH, "time": datetime.now(UTC).isoformat(), "refracted": True}
    rows = [
        {
            "id": f"{name}-{n}",
            **common,
            "az_deg": az[n],
            "el_deg": el[n],
            "delta_cross_el_arcsec": cross[n],
            "delta_el_arcsec": along[n],
        }
        for n in range(POINTS)
    ]
    return json.dumps({"run": name, "observations": rows}).encode()


def upload(client, body):
    client.post("/v1/telescopes/a1/observations", content=body, headers=JSON).raise_for_status()


def fit(client):
    asked = {**WHICH, "model": "field-system", "runs": ["first"]}
    head = client.post("/v1/telescopes/a1/fits", json=asked).raise_for_status().content[:100]
    return int(re.search(rb'"proposal_id": *(\d+)', head)[1])


def sign_in(client, token):
    fields = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', client.get("/console/sign-in").text))
    client.post("/console/sign-in", data=fields | {"token": token}, follow_redirects=True).raise_for_status()


def look_at(client, page):
    """As a browser would; the number of plots on it."""
    plots = set(re.findall(r'<img[^>]* src="([^"]+)"', client.get(page).raise_for_status().text))
    for each in plots:
        client.get(each.replace("&amp;", "&")).raise_for_status()
    return len(plots)


def heavy_work(server, name, proposal, ready, go, done, tally):
    """A fit and an upload, with trajectories, plots and approvals going on for as long as those take."""
    # At an observatory these clients are on other machines. Here they give way, as the server's workers do.
    os.nice(FitSettings().niceness)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, psutil.Process(server.pid).children()[0].cpu_affinity())
    rng = np.random.default_rng(0)
    body, counts = run_of(name, rng), Counter()
    angles = {"az_deg": rng.uniform(0, 360, POINTS).tolist(), "el_deg": rng.uniform(5, 89, POINTS).tolist()}
    track = json.dumps(WHICH | angles).encode()

    def trajectory(client, step):
        client.post("/v1/telescopes/a0/corrections", content=track, headers=JSON).raise_for_status()
        counts["trajectories"] += 1

    def approval(client, step):
        install(client, "a0", TERMS | {"P7": step % 7})
        counts["approvals"] += 1

    def plots(client, step):
        if step == 0:
            sign_in(client, server.token)
        page = f"/console/proposals/{proposal}" if step == 0 else "/console/history?telescope=a0"
        counts["plots"] += look_at(client, page)

    def once(act, *arguments):
        with server.client() as client:
            return act(client, *arguments)

    def every_second(act):
        with server.client() as client:
            for step in count():
                act(client, step)
                if all(each.done() for each in long):
                    return
                time.sleep(1)

    try:
        ready.set()
        go.wait(LONGEST_S)
        with ThreadPoolExecutor(5) as pool:
            long = [pool.submit(once, fit), pool.submit(once, upload, body)]
            short = [pool.submit(every_second, act) for act in (trajectory, approval, plots)]
        proposal, *_ = [each.result() for each in long + short]
        tally.put((proposal, counts))
    finally:
        done.set()


def measure():
    idle, busy, counts, spawn = [], [], Counter(), multiprocessing.get_context("spawn")
    with pointd(2) as server, rival("floor") as floor:
        with server.client() as client:
            upload(client, run_of("first", np.random.default_rng(0)))
            proposal = fit(client)
        for name in map(str, range(ROUNDS)):
            ready, go, done, tally = spawn.Event(), spawn.Event(), spawn.Event(), spawn.Queue()
            work = spawn.Process(target=heavy_work, args=(server, name, proposal, ready, go, done, tally), daemon=True)
            work.start()
            ready.wait(LONGEST_S)
            idle.append(probe([server, floor], lambda seconds: seconds > IDLE_S))
            go.set()
            busy.append(probe([server, floor], lambda seconds, done=done: done.is_set() or seconds > LONGEST_S))
            proposal, made = tally.get(timeout=10)
            counts += made
            work.join()
    load = ", ".join(f"{number} {what}" for what, number in sorted(counts.items()))
    yield Figure(f"Heavy work: {ROUNDS} fits and {ROUNDS} uploads of {POINTS:,} points, {load}")
    for row, name in enumerate(("pointd", "The floor, asked in turn, for what the machine adds")):
        idle_ms, busy_ms = ([np.percentile(each[row], 99) for each in rounds] for rounds in (idle, busy))
        ratio, worst_ms = median_ratio(busy_ms, idle_ms), max(each[row].max() for each in busy)
        text = f"{name}: 99th percentile {ratio:.1f} × idle ({median(busy_ms):.2f} ms against {median(idle_ms):.2f} ms)"
        yield Figure(text) if row else Figure(text, ratio <= 3, ratio <= 1.5)
        text = f"{name}: the latest of {sum(each.shape[1] for each in busy):,} answers took {worst_ms:.1f} ms"
        yield Figure(text) if row else Figure(text, worst_ms <= 50)
