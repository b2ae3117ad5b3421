"""Time and peak memory of `pointd fit` on 10,000 and 100,000 simulated observations, each with its own weather."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

HEADER = "az_deg,el_deg,delta_cross_el_arcsec,delta_el_arcsec,pressure_hpa,temperature_c,relative_humidity_pct"
SITE = ["--latitude-deg", "38.4", "--height-m", "807", "--wavelength-m", "0.036"]


def write_run(path, count):
    rng = np.random.default_rng(0)
    az, el = rng.uniform(0, 360, count), rng.uniform(10, 88, count)
    along = rng.normal(60 / np.tan(np.radians(el)), 3)
    weather = rng.normal([920, 10, 60], [3, 2, 5], (count, 3)).T
    columns = np.transpose([az, el, rng.normal(20, 3, count), along, *weather])
    np.savetxt(path, columns, fmt="%.5f", delimiter=",", header=HEADER, comments="")


def measure(path):
    """Seconds and megabytes, for the whole command."""
    command = [sys.executable, "-m", "pointd", "fit", path, "--model", "von-hoerner", "--json", *SITE]
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("The fit failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        write_run(small, 10_000)
        write_run(large, 100_000)
        rounds = [(measure(small), measure(large)) for _ in range(3)]
    ratio = statistics.median(large[0] / small[0] for small, large in rounds)
    (small_s, small_mb), (large_s, large_mb) = np.median(rounds, axis=0)
    print(
        f"10,000: {small_s:.1f} s, {small_mb:.0f} MB. 100,000: {large_s:.1f} s, {large_mb:.0f} MB. Ratio {ratio:.1f}."
    )
    sys.exit(ratio > 12 or bool(large_mb >= 1000))
