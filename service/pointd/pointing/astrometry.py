"""From a star's catalogue place to its apparent direction in vacuum."""

import warnings

import erfa
import numpy as np
from numpy.typing import ArrayLike

from pointd.arrays import within
from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.pointing.frames import Angles, Frame

MOST_DUT1_S = 1.0
NO_DUT1_WORDS = "No dut1_s is given, so UT1 − UTC is taken as 0. That can cost 13.5″."

_UNIX_EPOCH_JD = 2440587.5
_YEARS_S = (-315619200.0, 7258118400.0)
"""1960, when UTC began, to 2200."""
_SHARED_S = 60.0
"""Points within so long share the Earth's orbit and the site's velocity, which costs under 0.001″."""


def apparent(
    ra_deg: ArrayLike, dec_deg: ArrayLike, unix_time_s: ArrayLike, dut1_s: ArrayLike, site: Site, frame: Frame
) -> Angles:
    """Compute where an ICRS place is seen from the site, in vacuum: az/el, or HA/Dec, in degrees.

    The arguments are numbers or arrays of one shape. `dut1_s` is UT1 − UTC. The result is that of ERFA's `atco13` at
    zero pressure. It has precession, nutation, light deflection by the Sun, and annual and diurnal aberration. It
    leaves out proper motion, parallax and polar motion, which is up to 0.6″.
    """
    if site.longitude_deg is None:
        raise InputError("A place in the ICRS needs the site's longitude_deg.")
    given = (
        within("icrs_ra_deg", ra_deg, 0, 360),
        within("icrs_dec_deg", dec_deg, -90, 90),
        within("time", unix_time_s, *_YEARS_S, "It must be from 1960 to 2200."),
        within("dut1_s", dut1_s, -MOST_DUT1_S, MOST_DUT1_S),
    )
    if len({each.shape for each in given if each.ndim}) > 1:
        raise InputError("icrs_ra_deg, icrs_dec_deg and time must be equally long.")
    ra, dec, seconds, dut1 = np.broadcast_arrays(*given)
    shared, which = np.unique(np.round(seconds / _SHARED_S) * _SHARED_S, return_inverse=True)
    place = np.radians(site.longitude_deg), np.radians(site.latitude_deg), site.height_m
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", erfa.ErfaWarning)  # of leap seconds that are not known yet, which do not matter
        frames, _ = erfa.apco13(_UNIX_EPOCH_JD, shared / 86400, 0.0, *place, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)
    days, rest_s = np.divmod(seconds, 86400)
    turned = erfa.aper13(_UNIX_EPOCH_JD + days, (rest_s + dut1) / 86400, frames[which.reshape(seconds.shape)])
    az, zenith_distance, ha, seen_dec, _ = erfa.atioq(*erfa.atciqz(np.radians(ra), np.radians(dec), turned), turned)
    return Angles(*np.degrees((az, np.pi / 2 - zenith_distance) if frame == "altaz" else (ha, seen_dec)))
