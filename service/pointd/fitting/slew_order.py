"""An order of positions that keeps slews short."""

import numpy as np

from pointd.arrays import Floats
from pointd.pointing.frames import Frame, wrap_deg


def slew_deg(start: Floats, end: Floats, mount: Frame) -> Floats:
    """Between mechanical positions. Both axes move at once, so the longer move counts; azimuth goes the short way."""
    lon, lat = np.moveaxis(end - start, -1, 0)
    return np.asarray(np.maximum(np.abs(wrap_deg(lon) if mount == "altaz" else lon), np.abs(lat)))


def short_route(positions: Floats, mount: Frame) -> list[int]:
    """An order of rows of mechanical (lon, lat) in degrees that keeps the sum of `slew_deg` short, if not shortest.

    It takes the nearest neighbour first, and then reverses stretches for as long as that helps (2-opt).
    """
    count = len(positions)
    # One more stop, at no distance from any other, makes the open path a closed tour.
    distances = np.pad(slew_deg(positions[:, None], positions[None], mount), (0, 1))
    tour = [count, int(np.argmin(positions[:, 0]))]
    while len(tour) <= count:
        ahead = distances[tour[-1]].copy()
        ahead[tour] = np.inf
        tour.append(int(np.argmin(ahead)))
    for _ in range(10 * count):
        here, after = np.array(tour), np.roll(tour, -1)
        legs = distances[here, after]
        saved = np.triu(legs[:, None] + legs - distances[np.ix_(here, here)] - distances[np.ix_(after, after)], 2)
        first, last = divmod(int(np.argmax(saved)), len(tour))
        if saved[first, last] < 1e-9:
            break
        tour[first + 1 : last + 1] = tour[last:first:-1]
    return tour[1:]
