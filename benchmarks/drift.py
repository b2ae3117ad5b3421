"""What following the drift gains on real logs, what it costs on a steady telescope, and how long it all takes."""

import sys
import timeit
from datetime import UTC, datetime
from statistics import median

import numpy as np

from benchmarks.real_runs import real_runs
from benchmarks.speed import servers
from benchmarks.speed.figures import median_ratio
from pointd.atmosphere import Site
from pointd.client import Follower
from pointd.fitting import FitOptions, fit, replay
from pointd.pointing import Mount
from tests.fitting.simulated import STOCK, Telescope, drifting, nightly, sky
from tests.following import DRIFT

IRAM = Mount("altaz", Site(37.0662, 2850, -3.3927))
TERMS = ["IA", "IE", "NPAE", "CA", "AN", "AW", "TF", "HESE"]
STEADY_RUNS = 40


def real():
    logs = [measurements for name, measurements, _ in real_runs() if name.startswith("IRAM")]
    if not logs:
        return print("Set POINTD_REFERENCE_DATA for the real logs.")
    replays = [replay(each, IRAM, **STOCK, terms=TERMS, drift=True) for each in logs]
    counts = [each.scored for each in replays]
    print(f"{sum(counts):,} scans of {len(logs)} campaigns are scored")
    for scores in zip(*(each.scores for each in replays), strict=True):
        figures = [(s.model_arcsec**2, s.last_scan_arcsec**2, s.drift_arcsec**2, s.within_expected) for s in scores]
        *squares, within = np.average(figures, axis=0, weights=counts)
        model, last, drift = np.sqrt(squares)
        rms = f"model {model:.2f}″, last scan {last:.2f}″, drift {drift:.2f}″"
        print(f"{scores[0].gap_s:5.0f} s: {rms}; {within:.0%} within the expected error")
    return None


def simulated_log(seed, nights, each, drift_arcsec):
    rng, times = np.random.default_rng(seed), nightly(nights, each)
    telescope = Telescope(("altaz", "equatorial")[seed % 2])
    errors = drifting(rng, times, drift_arcsec, 3 * 3600) + rng.normal(0, 1.3, (len(times), 2))
    return telescope.observe(sky(rng, len(times)), errors, times), telescope.mount


def steady():
    logs, options = [simulated_log(seed, 8, 30, 0) for seed in range(STEADY_RUNS)], FitOptions(drift="auto", reach=None)
    on = sum(bool(fit(*each, **STOCK, options=options).drift) for each in logs)
    ratios = [s.drift_arcsec / s.model_arcsec for each in logs for s in replay(*each, **STOCK, drift=True).scores]
    print(f"With no drift, auto switches it on in {on} of {STEADY_RUNS} runs")
    print(f"A replay with the drift gives at worst {max(ratios):.3f} of the model's RMS")


def speed():
    for nights in (10, 200):
        log = simulated_log(0, nights, 1000 // nights, 3)
        seconds = timeit.timeit(lambda log=log: replay(*log, **STOCK, drift=True), number=1)
        print(f"A replay of 1,000 scans over {nights} nights: {seconds:.1f} s")
    with servers.pointd() as off, servers.pointd() as on, on.client() as client:
        servers.install(client, "a0", {}, drift=DRIFT | {"thermal_arcsec": 1})
        row = {
            **servers.WHICH,
            "az_deg": 120,
            "el_deg": 35,
            "delta_el_arcsec": 2,
            "delta_cross_el_arcsec": 1,
            "refracted": True,
        }

        def post():
            now = datetime.now(UTC).isoformat()
            body = {"run": "r", "observations": [row | {"id": now, "time": now}]}
            client.post("/v1/telescopes/a0/observations", json=body).raise_for_status()

        seconds = median(timeit.repeat(post, number=1, repeat=50))
        print(f"Posting a scan, until its drift is served: {1000 * seconds:.0f} ms")
        rates = [[servers.wrk(server, 1)[1] for server in (off, on)] for _ in range(9)]
        ratio = median_ratio(*zip(*rates, strict=True))
        print(f"Over HTTP, a correction with the drift on takes {ratio:.2f} times as long")
        with Follower(on.url, on.token, "a0") as moving, Follower(off.url, off.token, "a0") as still:
            calls = [lambda f=f: f.correction("X", "prime", az_deg=120.0, el_deg=35.0) for f in (moving, still)]
            longer, shorter = np.min(
                [[timeit.timeit(call, number=2000) * 500 for call in calls] for _ in range(15)], axis=0
            )
        print(f"In a follower, it takes {longer:.1f} µs against {shorter:.1f} µs")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("real", "steady", "speed"):
        {"real": real, "steady": steady, "speed": speed}[part]()
