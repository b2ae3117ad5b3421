"""Where the Sun is, well enough to tell day from night."""

import erfa
import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Site
from pointd.errors import InputError

SUNSET_EL_DEG = -0.833
"""The Sun's centre when its upper limb is seen on the horizon."""

_UNIX_EPOCH_JD = 2440587.5


def sun_elevation_deg(unix_time_s: Floats, site: Site) -> Floats:
    """The elevation of the Sun's centre in degrees, without refraction, at these Unix times.

    It takes UTC for UT1 and TT, and leaves out nutation and aberration. From 1970 to 2049 it is within 0.011° of
    PyEphem. Source: ERFA's `plan94`, `pmat06` and `gmst82`.
    """
    if site.longitude_deg is None:
        raise InputError("Telling day from night needs the site's longitude_deg.")
    days = unix_time_s / 86400
    earth = erfa.plan94(_UNIX_EPOCH_JD, days, 3)["p"]
    ra, dec = erfa.c2s(erfa.rxp(erfa.pmat06(_UNIX_EPOCH_JD, days), -earth))
    hour_angle = erfa.gmst82(_UNIX_EPOCH_JD, days) + np.radians(site.longitude_deg) - ra
    return np.asarray(np.degrees(erfa.hd2ae(hour_angle, dec, np.radians(site.latitude_deg))[1]))
