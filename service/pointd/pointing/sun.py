"""Where the Sun is, well enough to tell day from night, and to be a factor of a term."""

from functools import lru_cache

import erfa
import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.maths import ARRAY, SCALAR, Maths, Value

SUNSET_EL_DEG = -0.833
"""The Sun's centre when its upper limb is seen on the horizon."""

SUN_SENSORS = ("sun_north", "sun_east", "sun_up")
"""The parts of a unit vector towards the Sun. They are all 0 while its centre is under the horizon."""
AIR_SENSOR = "air_c"
"""The temperature of the air at the telescope."""
BUILT_IN_SENSORS = (AIR_SENSOR, *SUN_SENSORS)

_UNIX_EPOCH_JD = 2440587.5


def sun_elevation_deg(unix_time_s: Floats, site: Site) -> Floats:
    """The elevation of the Sun's centre in degrees, without refraction, at these Unix times.

    It takes UTC for UT1 and TT, and leaves out nutation and aberration. From 1970 to 2049 it is within 0.011° of
    PyEphem. Source: ERFA's `plan94`, `pmat06` and `gmst82`.
    """
    return np.asarray(np.degrees(np.arcsin(_direction(ARRAY, *_over_greenwich(unix_time_s), site)[2])))


def sunlight(unix_time_s: Floats, site: Site) -> Floats:
    """The values of SUN_SENSORS, a row for each time. The accuracy is that of `sun_elevation_deg`."""
    direction = np.stack(_direction(ARRAY, *_over_greenwich(unix_time_s), site), axis=-1)
    return np.asarray(direction * (direction[..., 2:] > 0))


def sunlight_at(second: int, site: Site) -> tuple[float, float, float]:
    """The same for one Unix second."""
    direction = _direction(SCALAR, *_over_greenwich_at(second), site)
    return direction if direction[2] > 0 else (0.0, 0.0, 0.0)


def sunlight_at_sites(seconds: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """The same for many sites, each at its own second: a row for each of SUN_SENSORS."""
    distinct, which = np.unique(seconds, return_inverse=True)
    hour_angle, dec = np.array(list(map(_over_greenwich_at, distinct.tolist())))[which].T
    direction = np.array(_local(ARRAY, hour_angle + longitude_deg, dec, ARRAY.sin_cos(latitude_deg)))
    return np.asarray(direction * (direction[2] > 0))


@lru_cache(maxsize=64)
def _over_greenwich_at(second: int) -> tuple[float, float]:
    hour_angle, dec = _over_greenwich(np.array(float(second)))
    return float(hour_angle), float(dec)


def _over_greenwich(unix_time_s: Floats) -> tuple[Floats, Floats]:
    """Hour angle and declination, in degrees."""
    days = unix_time_s / 86400
    earth = erfa.plan94(_UNIX_EPOCH_JD, days, 3)["p"]
    ra, dec = erfa.c2s(erfa.rxp(erfa.pmat06(_UNIX_EPOCH_JD, days), -earth))
    return np.degrees(erfa.gmst82(_UNIX_EPOCH_JD, days) - ra), np.degrees(dec)


def _direction(maths: Maths, greenwich_ha: Value, dec: Value, site: Site) -> tuple[Value, Value, Value]:
    if site.longitude_deg is None:
        raise InputError("Finding the Sun, as in telling day from night, needs the site's longitude_deg.")
    return _local(maths, greenwich_ha + site.longitude_deg, dec, SCALAR.sin_cos(site.latitude_deg))


def _local(maths: Maths, ha: Value, dec: Value, sin_cos_latitude: tuple[Value, Value]) -> tuple[Value, Value, Value]:
    (sin_ha, cos_ha), (sin_dec, cos_dec) = maths.sin_cos(ha), maths.sin_cos(dec)
    (sin_site, cos_site), meridian = sin_cos_latitude, cos_dec * cos_ha
    return cos_site * sin_dec - sin_site * meridian, -cos_dec * sin_ha, sin_site * sin_dec + cos_site * meridian
