"""A smooth fit against the automatic choice of terms: how well each predicts, and what a smooth one costs."""

import sys
import timeit

import numpy as np

from benchmarks.real_runs import real_runs
from pointd.atmosphere import Air
from pointd.fitting import FitOptions, fit
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.judging.held_out import FOLDS, fold_numbers, sky_rms_arcsec
from pointd.pointing import Corrector
from tests.fitting.simulated import STOCK, Telescope, bumps, no_more, ripples, sky, with_outliers

AUTO, SMOOTH = FitOptions(auto=True), FitOptions(smooth=True)
NOISE_ARCSEC = 2
KINDS = {
    "nothing but the stock terms": lambda rng: no_more,
    "two ripples": lambda rng: ripples(rng, 2, 4),
    "six small ripples": lambda rng: ripples(rng, 6, 2),
    "bumps": lambda rng: bumps(rng, 6),
    "bumps and outliers": lambda rng: bumps(rng, 6),
}


def held_out_arcsec(measurements, arguments, options):
    """Each tenth from the set that a whole fit of the rest would serve."""
    folds, residuals = fold_numbers(len(measurements)), []
    for fold in range(FOLDS):
        training, tested = (
            [m for m, f in zip(measurements, folds, strict=True) if (f == fold) == out] for out in (0, 1)
        )
        batch = MeasurementBatch(tested, arguments["mount"], arguments.get("wavelength_m"))
        residuals.append(batch.residuals_arcsec(fit(training, **arguments, options=options).coefficients))
    return sky_rms_arcsec(np.concatenate(residuals))


def summary(ratios):
    return f"{np.exp(np.mean(np.log(ratios))):.3f} as a geometric mean, and at worst {max(ratios):.3f}"


def real():
    ratios = []
    for name, measurements, arguments in real_runs():
        auto, smooth = (held_out_arcsec(measurements, arguments, options) for options in (AUTO, SMOOTH))
        ratios.append(smooth / auto)
        print(f"{name}, {len(measurements)} stars: {smooth:.2f}″ against {auto:.2f}″, {ratios[-1]:.3f}", flush=True)
    print(f"Real runs: {summary(ratios)}" if ratios else "Set POINTD_REFERENCE_DATA for the real runs.")


def simulated():
    every = []
    for index, (name, errors) in enumerate(KINDS.items()):
        ratios = []
        for kind in ("altaz", "equatorial"):
            for count in (40, 80, 160):
                rng = np.random.default_rng([1, index, count, len(kind)])
                telescope, noise = Telescope(kind, errors(rng)), rng.normal(0, NOISE_ARCSEC, (count, 2))
                run = telescope.observe(sky(rng, count), with_outliers(rng, noise) if "outliers" in name else noise)
                auto, smooth = (held_out_arcsec(run, STOCK | {"mount": telescope.mount}, o) for o in (AUTO, SMOOTH))
                ratios.append(smooth / auto)
        every += ratios
        print(f"Simulated, with {name}: {summary(ratios)}", flush=True)
    print(f"All {len(every)} simulated runs: {summary(every)}")


def speed():
    rng = np.random.default_rng(0)
    telescope, (az, el) = Telescope(more=bumps(rng, 10, 20)), sky(rng, 10**6)
    for count in (200, 10_000):
        run, start = telescope.observe(sky(rng, count), rng.normal(0, NOISE_ARCSEC, (count, 2))), timeit.default_timer()
        smooth = fit(run, telescope.mount, **STOCK, options=SMOOTH).coefficients
        print(f"{count:,} stars: {timeit.default_timer() - start:.1f} s, and {len(smooth.values)} terms")
    sets = (smooth, smooth.without_smooth_terms())
    correctors = [Corrector(telescope.mount, each, Air.standard(0), 0.21) for each in sets]
    for name, asked, calls in (("One correction", (120.0, 35.0), 2000), ("1e6 corrections", (az, el), 1)):
        times = [
            [timeit.timeit(lambda c=c, a=asked: c.correct(az_deg=a[0], el_deg=a[1]), number=calls) for c in correctors]
            for _ in range(9)
        ]
        print(f"{name}: {np.divide(*np.min(times, axis=0)):.2f} times as long as with the stock terms alone")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("speed", "real", "simulated"):
        {"speed": speed, "real": real, "simulated": simulated}[part]()
