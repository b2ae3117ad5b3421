"""An array at 20 Hz for a minute, one request a tick, with new weather every second."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from statistics import median
from timeit import repeat, timeit

import numpy as np
import orjson

from benchmarks.speed import rivals
from benchmarks.speed.figures import Figure, median_ratio
from benchmarks.speed.servers import WHICH, Line, pointd, weather_at

TICK_S = 0.05
SECONDS = 60
PATH = "/v1/corrections"
ROUNDS = 15
DRIFT = {
    "noise_arcsec": 1,
    "fast_arcsec": 3,
    "fast_s": 1e4,
    "slow_arcsec": 2,
    "slow_s": 3e5,
    "max_arcsec": 15,
    "thermal_arcsec": 1,
}
PINS = ("coefficient_set", "weather_reading", "local_offset")


def on_schedule(count, period_s, act):
    """How long after it was due each act ended. So one that overruns counts against those behind it too."""
    start, late = time.perf_counter(), []
    for step in range(count):
        time.sleep(max(0, start + step * period_s - time.perf_counter()))
        act(step)
        late.append(time.perf_counter() - start - step * period_s)
    return np.array(late)


@contextmanager
def array_of(antennas, drift):
    """With a drift, every antenna has had a scan."""
    with pointd(antennas, **({"drift": DRIFT} if drift else {})) as server, server.client() as client:
        for n in range(antennas) if drift else ():
            scan = {**WHICH, "id": "a", "time": datetime.now(UTC).isoformat(), "az_deg": n % 360, "el_deg": 35}
            scan |= {"delta_el_arcsec": 2, "delta_cross_el_arcsec": 1, "refracted": True}
            client.post(
                f"/v1/telescopes/a{n}/observations", json={"run": "r", "observations": [scan]}
            ).raise_for_status()
        yield server


def questions(antennas):
    rng, names = np.random.default_rng(0), [f"a{n}" for n in range(antennas)]
    az, el = rng.uniform(0, 360, (20, antennas)).tolist(), rng.uniform(5, 89, (20, antennas)).tolist()
    return [{"telescopes": names, **WHICH, "az_deg": az[n], "el_deg": el[n]} for n in range(20)]


def minute_of(antennas, drift=False):
    asked, answers = questions(antennas), []
    with array_of(antennas, drift) as server, ThreadPoolExecutor() as pool:
        control, station = Line(server), Line(server)
        ticks, scan = [control.request(PATH, each) for each in asked], []

        def tick(step):
            """Of every ten seconds, the last five are a scan, pinned to the answer before it."""
            answer = control.ask(scan[-1] if step % 200 >= 100 else ticks[step % 20])
            if step % 200 == 99:
                last = orjson.loads(answer)
                scan.append(control.request(PATH, asked[0] | {name: last[name] for name in PINS}))
            if step % 20 == 19:
                answers.append(answer)

        def push(step):
            station.ask(station.request("/v1/weather/tower", weather_at(step)))

        control.ask(ticks[0])
        pushing = pool.submit(on_schedule, SECONDS, 1.0, push)
        late_ms = on_schedule(round(SECONDS / TICK_S), TICK_S, tick) * 1000
        weather_ms = pushing.result() * 1000
    answers = [orjson.loads(each) for each in answers]
    assert not any(each["errors"] or {*chain(*each["flags"])} - {"drift_at_bound"} for each in answers)
    missed, readings = (
        int((late_ms > TICK_S * 1000).sum()),
        len({each["weather_reading"][-1].partition(".")[0] for each in answers}),
    )
    text = (
        f"{antennas} antennas{' with drift' * drift}: {missed} of {late_ms.size} ticks missed; "
        f"median {np.median(late_ms):.1f} ms, worst {late_ms.max():.1f} ms. "
        f"{readings} readings used, each in effect within {weather_ms.max():.0f} ms"
    )
    return text, bool(missed == 0 and weather_ms.max() < 1000)


def against_katpoint(antennas, drift=False):
    """A second's twenty ticks and its new weather, beside katpoint with a model for each antenna."""
    asked, models = questions(antennas), [rivals.model_of(rivals.TERMS | {"P1": n / 10 + 1}) for n in range(antennas)]
    targets = np.radians([asked[0]["az_deg"], asked[0]["el_deg"]]).T.tolist()

    def loop():
        return [rivals.forward(az, el, model) for (az, el), model in zip(targets, models, strict=True)]

    with array_of(antennas, drift) as server:
        line, ours, theirs = Line(server), [], []
        ticks = [line.request(PATH, each) for each in asked]
        for step in range(1 + ROUNDS):
            line.ask(line.request("/v1/weather/tower", weather_at(step)))
            ours.append([timeit(partial(line.ask, each), number=1) for each in ticks])
            theirs.append(median(repeat(loop, number=1, repeat=5)))
    usual, mean = np.median(ours[1:], axis=1), np.mean(ours[1:], axis=1)
    ratio = median_ratio(theirs[1:], usual)
    text = (
        f"A tick of {antennas} antennas{' with drift' * drift}: {ratio:.1f} × katpoint ({median(usual) * 1e3:.2f} ms "
        f"against {median(theirs[1:]) * 1e3:.1f} ms); {median_ratio(theirs[1:], mean):.1f} × with new weather"
    )
    return text, ratio


def measure():
    text, ratio = against_katpoint(600)
    yield Figure(text, ratio >= 3, ratio >= 10)
    text, met = minute_of(2000)
    yield Figure(text, must=met)


def measure_drifting():
    yield Figure(against_katpoint(600, drift=True)[0])
    yield Figure(minute_of(2000, drift=True)[0])


def measure_large():
    text, met = minute_of(5000)
    yield Figure(text, aim=met)
