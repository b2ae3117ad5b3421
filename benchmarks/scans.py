"""Bias and scatter of both ways of reducing a five-point scan, on simulated scans with the 45-ft's beam and step."""

import numpy as np

from pointd.fitting import reduce_scan

BEAM_ARCSEC, STEP_ARCSEC, SCANS = 360, 200, 2000


def simulated_scans(offset_arcsec, signal_to_noise, count, seed=0):
    positions = STEP_ARCSEC * np.array([-4, -1, 0, 1, 4])
    response = 0.5 ** ((2 * (positions - offset_arcsec) / BEAM_ARCSEC) ** 2)
    baseline = 3 + 0.02 * np.arange(5)
    return response + baseline + np.random.default_rng(seed).normal(0, 1 / signal_to_noise, (count, 5))


def trial(method, offset_arcsec, signal_to_noise, count=SCANS):
    """The share accepted and, of those, the bias, the scatter, and the scatter in stated errors."""
    scans = simulated_scans(offset_arcsec, signal_to_noise, count)
    settings = {"step_arcsec": STEP_ARCSEC, "noise": 1 / signal_to_noise, "method": method}
    good = [result for powers in scans if (result := reduce_scan(powers, BEAM_ARCSEC, **settings)).accepted]
    misses, sigmas = np.array([(each.offset_arcsec - offset_arcsec, each.sigma_arcsec) for each in good]).T
    return len(good) / count, misses.mean(), misses.std(), (misses / sigmas).std()


if __name__ == "__main__":
    print("| Signal/noise | True offset | Method | Accepted | Bias | Scatter | Scatter in stated errors |")
    for signal_to_noise in (10, 50):
        for offset in (0, 60, 150):
            for method in ("gaussian", "closed-form"):
                accepted, bias, scatter, pull = trial(method, offset, signal_to_noise)
                print(
                    f"| {signal_to_noise} | {offset}″ | {method} | {accepted:.0%} "
                    f"| {bias:+.1f}″ | {scatter:.1f}″ | {pull:.2f} |"
                )
