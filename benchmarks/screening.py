"""How the weather checks treat real, healthy stations, and the same stations with simulated faults.

Give it the folder `pvlib/data` of pvlib 0.10.5, which has a month at Payerne and a typical year at two airports.
"""

import csv
import sys
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path

import numpy as np

from pointd.atmosphere.channel_checks import ChannelChecks, Sample, Siting

START = datetime(2016, 1, 1, tzinfo=UTC)


def payerne(folder):
    """Rows of minute, hPa, °C and per cent. A record of this BSRN file has two lines."""
    lines = (folder / "bsrn-lr0100-pay0616.dat").read_text().partition("*U0100\n")[2].partition("*")[0].splitlines()
    rows = []
    for first, second in zip(lines[::2], lines[1::2], strict=True):
        (day, minute), (celsius, humidity, hpa) = map(int, first.split()[:2]), map(float, second.split()[-3:])
        rows += [(1440 * day + minute, hpa, celsius, humidity)] * (hpa > 0 and celsius > -90 and humidity >= 0)
    return [np.array(rows)]


def typical_year(path, header_lines, month_of, columns, hpa_per_unit):
    """A month at a time, since each is from another year."""
    rows = csv.reader(path.read_text(encoding="latin-1").splitlines()[header_lines:])
    return [
        np.array([(60 * hour, *(float(row[each]) for each in columns)) for hour, row in enumerate(month)])
        * (1, hpa_per_unit, 1, 1)
        for _, month in groupby(rows, month_of)
    ]


def screened(series, height_m, channel=None):
    """For each reading: whether that channel, or any, was refused; and whether answers were flagged."""
    watch, outcomes = ChannelChecks(), []
    for minute, hpa, celsius, humidity in series.tolist():
        time = START + timedelta(minutes=minute)
        watch, refusals = watch.taking(Sample(None, hpa, celsius, None, humidity), time, Siting(height_m))
        outcomes.append((channel in refusals if channel else bool(refusals), bool(watch.suspicion)))
    return np.array(outcomes).T


def sags(minutes, random):
    """Most days the barometer slides 8 to 35 hPa away and back, over 3 to 12 hours."""
    error = np.zeros_like(minutes)
    for day in np.arange(minutes[0], minutes[-1], 1440)[1:]:
        phase = np.clip((minutes - day - random.uniform(0, 700)) / random.uniform(180, 720), 0, 1)
        error += random.choice([-1, -1, -1, 1, 0]) * random.uniform(8, 35) * np.sin(np.pi * phase)
    return error


def dropouts(minutes, humidity, random):
    """Four times a day the hygrometer reads 0 or 100 % for up to two hours."""
    read = humidity.copy()
    for start in random.uniform(minutes[0] + 60, minutes[-1], 120):
        read[(minutes >= start) & (minutes < start + random.uniform(3, 120))] = random.choice([0, 100])
    return read - humidity


def main(folder):
    stations = {
        "Payerne, by the minute": (payerne(folder), 491),
        "Greensboro, by the hour": (
            typical_year(folder / "723170TYA.CSV", 2, lambda row: row[0][:2], (40, 31, 37), 1),
            273,
        ),
        "Amsterdam, by the hour": (
            typical_year(folder / "NLD_Amsterdam062400_IWEC.epw", 8, lambda row: row[1], (9, 6, 8), 0.01),
            0,
        ),
    }
    for name, (months, height_m) in stations.items():
        refused, flagged = np.hstack([screened(each, height_m) for each in months])
        print(f"{name}: {refused.size} readings, {refused.sum()} refused, {flagged.mean():.2%} flagged")
    (month,), height_m = stations["Payerne, by the minute"]
    for every in (1, 30):
        series, random = month[::every], np.random.default_rng(1)
        minutes = series[:, 0]
        faults = {
            "pressure": (1, sags(minutes, random), 5),
            "humidity": (3, dropouts(minutes, series[:, 3], random), 10),
        }
        for channel, (column, error, matters) in faults.items():
            refused, flagged = screened(series + np.outer(error, np.arange(4) == column), height_m, channel)
            bad, good = np.abs(error) > matters, np.abs(error) < 1e-6
            print(
                f"Simulated {channel} faults, a reading every {every} min: {(refused | flagged)[bad].mean():.1%} of "
                f"bad values caught; of good ones, {refused[good].mean():.1%} refused "
                f"and {flagged[good].mean():.1%} flagged"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
