"""How often a fit names a jump, and how often its model error covers the true one. The runs are simulated."""

import sys

import numpy as np

from benchmarks.real_runs import real_runs
from pointd.fitting import FitOptions, fit
from pointd.pointing import Reach
from tests.fitting.simulated import STOCK, Telescope, bumps, correlated, no_more, ripples, sky, with_outliers

RUNS = 400
NOISE_ARCSEC = 2
NO_MAP = FitOptions(reach=None)
STEADY = {
    "white noise": lambda rng, count: correlated(rng, count, NOISE_ARCSEC, 0),
    "noise that is correlated by 0.7": lambda rng, count: correlated(rng, count, NOISE_ARCSEC, 0.7),
    "5 % of outliers": lambda rng, count: with_outliers(rng, correlated(rng, count, NOISE_ARCSEC, 0.3)),
    "a steady drift of 20″": lambda rng, count: (
        correlated(rng, count, NOISE_ARCSEC, 0) + np.linspace((0, 0), (0, 20), count)
    ),
    "errors that the model lacks, observed in strips": lambda rng, count: correlated(rng, count, NOISE_ARCSEC, 0),
}


def any_run(rng, more=no_more):
    return Telescope(str(rng.choice(["altaz", "equatorial"])), more), int(rng.choice([20, 40, 80, 160, 320]))


def in_strips(az, el):
    """Up and down in elevation, a strip of azimuth at a time."""
    order = np.lexsort((el * (-1) ** (az // 30), az // 30))
    return az[order], el[order]


def false_alarms():
    for index, (name, noise) in enumerate(STEADY.items()):
        rng, named = np.random.default_rng(index), 0
        for _ in range(RUNS):
            telescope, count = any_run(rng, bumps(rng, 6) if "strips" in name else no_more)
            places = in_strips(*sky(rng, count)) if "strips" in name else sky(rng, count)
            named += bool(
                fit(telescope.observe(places, noise(rng, count)), telescope.mount, **STOCK, options=NO_MAP).jumps
            )
        print(f"With {name}, a jump is named in {named} of {RUNS} steady runs", flush=True)
    for name, measurements, arguments in real_runs():
        report = fit(measurements, **arguments)
        steps = [f"{np.hypot.reduce(list(each.step_arcsec.values())):.1f}″ at {each.after}" for each in report.jumps]
        print(f"{name}: {', '.join(steps) or 'no jump'}")


def detections():
    for times in (2.5, 3, 5):
        rng, found = np.random.default_rng(0), 0
        for _ in range(RUNS // 2):
            telescope, count = any_run(rng)
            errors, split = STEADY["5 % of outliers"](rng, count), int(rng.integers(5, count - 4))
            errors[split:, rng.integers(2)] += times * NOISE_ARCSEC * np.sqrt(2)
            jumps = fit(telescope.observe(sky(rng, count), errors), telescope.mount, **STOCK, options=NO_MAP).jumps
            found += len(jumps) == 1 and abs(int(jumps[0].after[1:]) - split) <= 2
        print(f"A jump of {times} times the sky RMS is found and placed in {found} of {RUNS // 2} runs", flush=True)


def coverage():
    whole, patch = {}, {"az": (60, 120), "el": (35, 55)}
    cases = {
        "Stock terms, all the sky": ({}, lambda rng: no_more, whole, RUNS),
        "Stock terms, a patch": ({}, lambda rng: no_more, patch, RUNS),
        "Automatic, two ripples": ({"auto": True}, lambda rng: ripples(rng, 2, 4), whole, RUNS // 8),
        "Smooth, two ripples": ({"smooth": True}, lambda rng: ripples(rng, 2, 4), whole, RUNS // 8),
        "Smooth, bumps": ({"smooth": True}, lambda rng: bumps(rng, 6), whole, RUNS // 8),
        "Smooth, bumps, half the sky": ({"smooth": True}, lambda rng: bumps(rng, 6), {"az": (90, 270)}, RUNS // 8),
    }
    for name, (options, errors, area, runs) in cases.items():
        rng, shares = np.random.default_rng(0), []
        for _ in range(runs):
            telescope = Telescope("altaz" if area else str(rng.choice(["altaz", "equatorial"])), errors(rng))
            run = telescope.observe(sky(rng, 80, **area), rng.normal(0, NOISE_ARCSEC, (80, 2)))
            report = fit(run, telescope.mount, **STOCK, options=FitOptions(**options, reach=Reach(12, max_el_deg=86)))
            shares.append(
                np.mean(telescope.misses_arcsec(report.coefficients, sky(rng, 300)) < report.model_error_arcsec.typical)
            )
        print(f"{name}: {100 * np.mean(shares):.0f} % of the true errors are within `typical`", flush=True)


if __name__ == "__main__":
    parts = {"false-alarms": false_alarms, "detections": detections, "coverage": coverage}
    for part in sys.argv[1:] or parts:
        parts[part]()
