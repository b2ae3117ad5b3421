"""A target to the encoders and back, flags and all, for one point or for arrays.

Every correction that is served is computed here. `both` asks for hour angle and declination too, which only
an alt-az mount that is asked in az/el can do without.
"""

from functools import partial

from pointd.arrays import ARCSEC_PER_DEG
from pointd.atmosphere.refraction import RefractionCurve
from pointd.maths import SCALAR, Maths, Value
from pointd.pointing.frames import POLE_HOLD_DEG, Frame, Mount, wrapped
from pointd.pointing.model import Model
from pointd.pointing.stages import lifted_equatorial

FLAGS = ("near_zenith", "near_pole", "below_horizon", "near_horizon")
FORWARD = (
    *("delta_az_arcsec", "delta_el_arcsec", "delta_cross_el_arcsec", "encoder_az_deg", "encoder_el_deg"),
    "refraction_arcsec",
    *("delta_ha_arcsec", "delta_dec_arcsec", "delta_cross_dec_arcsec", "encoder_ha_deg", "encoder_dec_deg"),
)
BACKWARD_FLAGS = (*FLAGS, "no_inverse")
BACKWARD = ("az_deg", "el_deg", "flipped", "refraction_arcsec", "ha_deg", "dec_deg")

_HORIZON_MARGIN_DEG = 1e-6
_POLE_ZONE_DEG = 90 - POLE_HOLD_DEG
_SIN_POLE_ZONE = SCALAR.sin_cos(_POLE_ZONE_DEG)[0]


def forward(
    maths: Maths, model: Model, curve: RefractionCurve, frame: Frame, both: bool, lon: Value, lat: Value, flipped: Value
) -> tuple[Value, ...]:
    """The values of FLAGS, and then those of FORWARD. `flipped` may be a plain False for all points."""
    mount = model.mount
    if frame == "altaz":
        az, el = lon, lat
        ha, dec = mount.turned(maths, az, el, "equatorial") if both else (None, None)
    else:
        (az, el), ha, dec = mount.turned(maths, lon, lat, "altaz"), lon, lat
    lift = curve.lift(maths, el)
    seen_el = el + lift / ARCSEC_PER_DEG
    seen_ha, seen_dec = lifted_equatorial(maths, mount, az, seen_el, ha, dec, lift) if both else (None, None)

    if mount.kind == "altaz":
        flags = _flags(maths, model, curve, az, el, seen_el, dec, seen_el)
        altaz = _in_own_frame(maths, model, az, el, az, seen_el, flipped)
        if not both:
            return (*flags, *altaz, lift)
        return (*flags, *altaz, lift, *_in_other_frame(maths, mount, ha, dec, seen_dec, altaz[3], altaz[4]))
    equatorial = _in_own_frame(maths, model, ha, dec, seen_ha, seen_dec, flipped)
    altaz = _in_other_frame(maths, mount, az, el, seen_el, equatorial[3], equatorial[4])
    return (*_flags(maths, model, curve, az, el, seen_el, dec, seen_dec), *altaz, lift, *equatorial)


def backward(
    maths: Maths, model: Model, curve: RefractionCurve, frame: Frame, both: bool, lon: Value, lat: Value, flipped: Value
) -> tuple[Value, ...]:
    """From encoder readings, the values of BACKWARD_FLAGS and then those of BACKWARD."""
    mount = model.mount
    if frame != mount.kind:
        lon, lat = mount.flip(maths, *mount.turned(maths, lon, lat, mount.kind), flipped)
    lon, lat, no_inverse = model.direction(maths, lon, lat)
    lon, lat, flipped = mount.unflip(maths, lon, lat)

    az, seen_el = (lon, lat) if mount.kind == "altaz" else mount.turned(maths, lon, lat, "altaz")
    el = curve.target_el(maths, seen_el)
    lift = (seen_el - el) * ARCSEC_PER_DEG
    if not both:
        return (*_flags(maths, model, curve, az, el, seen_el, None, lat), no_inverse, az, el, flipped, lift)
    if mount.kind == "altaz":
        ha, dec = mount.turned(maths, az, el, "equatorial")
    else:
        ha, dec = lifted_equatorial(maths, mount, az, el, lon, lat, lift)
    flags = _flags(maths, model, curve, az, el, seen_el, dec, lat)
    return (*flags, no_inverse, az, el, flipped, lift, wrapped(maths, ha), dec)


def _in_own_frame(
    maths: Maths, model: Model, lon: Value, lat: Value, seen_lon: Value, seen_lat: Value, flipped: Value
) -> tuple[Value, ...]:
    if flipped is not False:
        lon, lat = model.mount.flip(maths, lon, lat, flipped)
        seen_lon, seen_lat = model.mount.flip(maths, seen_lon, seen_lat, flipped)
    by_lon, by_lat, cos_lat = model.deltas(maths, seen_lon, seen_lat, flipped)
    delta_lon = by_lon if seen_lon is lon else by_lon + (seen_lon - lon) * ARCSEC_PER_DEG
    delta_lat = by_lat + (seen_lat - lat) * ARCSEC_PER_DEG
    return delta_lon, delta_lat, delta_lon * cos_lat, lon + delta_lon / ARCSEC_PER_DEG, lat + delta_lat / ARCSEC_PER_DEG


def _in_other_frame(
    maths: Maths, mount: Mount, lon: Value, lat: Value, seen_lat: Value, own_lon: Value, own_lat: Value
) -> tuple[Value, ...]:
    encoder_lon, encoder_lat = mount.turned(maths, own_lon, own_lat, mount.other_frame)
    turn_deg = wrapped(maths, encoder_lon - lon)
    delta_lon, delta_lat = turn_deg * ARCSEC_PER_DEG, (encoder_lat - lat) * ARCSEC_PER_DEG
    return delta_lon, delta_lat, delta_lon * maths.sin_cos(seen_lat)[1], lon + turn_deg, encoder_lat


def _flags(
    maths: Maths,
    model: Model,
    curve: RefractionCurve,
    az: Value,
    el: Value,
    seen_el: Value,
    dec: Value,
    seen_lat: Value,
) -> tuple[Value, ...]:
    """The other frame's pole does not trouble the drives, but the deltas in that frame swing round there."""
    mount, (north_deg, south_deg, folds_below_deg) = model.mount, model.zones
    if mount.kind == "equatorial":
        near_zenith = el >= _POLE_ZONE_DEG
        near_pole = (dec >= north_deg) | (seen_lat >= north_deg) | (dec <= south_deg) | (seen_lat <= south_deg)
    else:
        near_zenith = (el >= north_deg) | (seen_lat >= north_deg)
        if dec is None:
            at_its_height = abs(abs(el) - abs(mount.site.latitude_deg)) <= 2 * POLE_HOLD_DEG
            near_pole = maths.any(at_its_height) and maths.also(at_its_height, partial(_at_pole, maths, mount), az, el)
        else:
            near_pole = abs(dec) >= _POLE_ZONE_DEG
    near_horizon = (seen_el < folds_below_deg) | (el < curve.doubtful_below_deg)
    return near_zenith, near_pole, el < curve.horizon_deg - _HORIZON_MARGIN_DEG, near_horizon


def _at_pole(maths: Maths, mount: Mount, az: Value, el: Value) -> Value:
    (sin_site, cos_site), (sin_el, cos_el) = mount.sin_cos_latitude, maths.sin_cos(el)
    return abs(sin_site * sin_el + cos_site * cos_el * maths.sin_cos(az)[1]) >= _SIN_POLE_ZONE
