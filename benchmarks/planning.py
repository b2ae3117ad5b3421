"""What planned positions gain over random ones, for von Hoerner's eight terms and 2″ of noise."""

import numpy as np

from pointd.atmosphere import Site
from pointd.fitting import plan
from pointd.formats import Observation
from pointd.pointing import Mount


def simulated_high_run():
    rng = np.random.default_rng(0)
    places = zip(rng.uniform(0, 360, 60), rng.uniform(45, 85, 60), strict=True)
    return [
        Observation(az_deg=az, el_deg=el, delta_cross_el_arcsec=0, delta_el_arcsec=0).measurement() for az, el in places
    ]


if __name__ == "__main__":
    for label, in_hand, count in (("none", [], 10), ("none", [], 40), ("60, all above 45°", simulated_high_run(), 10)):
        made = plan(count, Mount("altaz", Site(38.4)), model="von-hoerner", in_hand=in_hand, noise_arcsec=2)
        print(f"| {label} | {count} | {made.error_arcsec:.2f}″ | {made.random_error_arcsec:.2f}″ | {made.gain:.2f} |")
