"""The library against katpoint: the same twenty terms, each with its own refraction."""

from statistics import median
from timeit import timeit

import numpy as np

from benchmarks.speed import rivals
from benchmarks.speed.figures import Figure, median_ratio
from pointd.atmosphere import Air, Site
from pointd.pointing import CoefficientSet, Corrector, Mount

ROUNDS = 9


def compared(name, ours, theirs, calls, must=None, aim=None):
    rounds = [[timeit(each, number=calls) / calls for each in (ours, theirs)] for _ in range(1 + ROUNDS)][1:]
    our_times, their_times = zip(*rounds, strict=True)
    ratio, (unit, scale) = median_ratio(their_times, our_times), ("µs", 1e6) if calls > 1 else ("ms", 1e3)
    times = f"{median(our_times) * scale:.1f} {unit} against {median(their_times) * scale:.1f} {unit}"
    return Figure(f"{name}: {ratio:.1f} × katpoint ({times})", must and ratio >= must, aim and ratio >= aim)


def measure():
    terms = CoefficientSet({f"field-system:{name}": value for name, value in rivals.TERMS.items()})
    served = Corrector(Mount("altaz", Site(38.4, 807)), terms, Air.from_humidity(**rivals.WEATHER), 0.036)
    rng = np.random.default_rng(0)
    az, el = rng.uniform(0, 360, 10**6), rng.uniform(5, 89, 10**6)
    radians, drive = np.radians([az, el]), served.correct(az_deg=az, el_deg=el)
    readings = {"encoder_az_deg": drive.encoder_az_deg, "encoder_el_deg": drive.encoder_el_deg}
    their_readings = rivals.forward(*radians)
    # The two refractions differ by a few arcsec at 5°, and azimuth hardly feels that.
    assert np.abs(np.degrees(their_readings[0]) - drive.encoder_az_deg).max() * 3600 < 0.1

    yield compared(
        "One correction",
        lambda: served.correct(az_deg=123.4, el_deg=35.1),
        lambda: rivals.forward(2.15, 0.61),
        5000,
        1,
        2,
    )
    yield compared(
        "1e6 points forward", lambda: served.correct(az_deg=az, el_deg=el), lambda: rivals.forward(*radians), 1, 4, 8
    )
    yield compared(
        "1e6 points in reverse", lambda: served.target(**readings), lambda: rivals.backward(*their_readings), 1, 8, 16
    )
    yield compared(
        "1e6 points forward, then their HA/Dec fields (katpoint has none)",
        lambda: served.correct(az_deg=az, el_deg=el).encoder_ha_deg,
        lambda: rivals.forward(*radians),
        1,
    )
