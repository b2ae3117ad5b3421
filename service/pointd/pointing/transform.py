"""A target to the encoders and back, with the flags, for one point or for arrays.

Every correction that is served is computed here. Each result is given the name that it has in answers where it is
computed, so nothing downstream depends on an order.
"""

from functools import partial

from pointd.arrays import ARCSEC_PER_DEG
from pointd.atmosphere.refraction import Lifting, RefractionCurve
from pointd.maths import SCALAR, Maths, Named, Value
from pointd.pointing.drift import Drifted
from pointd.pointing.frames import POLE_HOLD_DEG, Frame, wrapped
from pointd.pointing.model import Model
from pointd.pointing.stages import lifted_equatorial, through_stages

_HORIZON_MARGIN_DEG = 1e-6
_POLE_BAND_DEG = 2 * POLE_HOLD_DEG
_POLE_ZONE_DEG = 90 - POLE_HOLD_DEG
_SIN_POLE_ZONE = SCALAR.sin_cos(_POLE_ZONE_DEG)[0]


def forward(
    maths: Maths, model: Model, curve: Lifting, frame: Frame, both: bool, lon: Value, lat: Value, flipped: Value
) -> tuple[Named, Named]:
    """Compute the encoder angles that put the beam on a target. Correction = encoder − target.

    `lon`, `lat`: the apparent direction in vacuum, in degrees: azimuth (north through east) and elevation, or hour
    angle and declination, as `frame` says. The caller has checked that |lon| ≤ 720 and |lat| ≤ 90.
    `flipped`: the mount is over the top, or beyond the pole. A plain False stands for all points.
    `both`: also give HA and Dec. It must be set unless both the mount and `frame` are alt-az.

    Returns the numbers and the flags, by name: deltas and refraction in arcsec, encoder angles in degrees.
    Within 0.1° of the mount's pole, 1/cos is held and the answer is flagged; so is refraction below the horizon.
    `through_stages` has the method and the accuracy, and `backward` is the inverse.
    """
    mount = model.mount
    if frame == "altaz":
        az, el = lon, lat
        ha, dec = mount.turned(maths, az, el, "equatorial") if both else (None, None)
    else:
        (az, el), ha, dec = mount.turned(maths, lon, lat, "altaz"), lon, lat
    lift = curve.lift(maths, el)
    altaz, equatorial, drift = through_stages(maths, model, az, el, ha, dec, lift, flipped)
    delta_az, delta_el, encoder_az, encoder_el, _, refracted_el, cos_el = altaz
    numbers = {
        "delta_az_arcsec": delta_az,
        "delta_el_arcsec": delta_el,
        "delta_cross_el_arcsec": delta_az * cos_el,
        "encoder_az_deg": encoder_az,
        "encoder_el_deg": encoder_el,
        "refraction_arcsec": lift,
    }
    refracted_dec = None
    if equatorial is not None:
        delta_ha, delta_dec, encoder_ha, encoder_dec, _, refracted_dec, cos_dec = equatorial
        numbers |= {
            "delta_ha_arcsec": delta_ha,
            "delta_dec_arcsec": delta_dec,
            "delta_cross_dec_arcsec": delta_ha * cos_dec,
            "encoder_ha_deg": encoder_ha,
            "encoder_dec_deg": encoder_dec,
        }
    flags = _flags(maths, model, curve, az, el, refracted_el, dec, refracted_dec)
    if drift:
        _add(drift, numbers, flags)
    return numbers, flags


def backward(
    maths: Maths, model: Model, curve: RefractionCurve, frame: Frame, both: bool, lon: Value, lat: Value, flipped: Value
) -> tuple[Named, Named]:
    """Compute the target that the beam is on at these encoder readings: the inverse of `forward`.

    `lon`, `lat`: the readings in degrees, in `frame`. Those of the mount's own axes show by themselves whether it is
    flipped; `flipped` is read only for the other frame.

    Returns the direction in vacuum in degrees, whether the mount is flipped and the refraction in arcsec; and the
    flags. A round trip from the mount's own axes closes to 0.001″ wherever `forward` raised no flag. Where no
    direction gives these readings, the nearest that was found is returned with the flag `no_inverse`.
    """
    mount = model.mount
    if frame != mount.kind:
        lon, lat = mount.flip(maths, *mount.turned(maths, lon, lat, mount.kind), flipped)
    lon, lat, no_inverse = model.direction(maths, lon, lat)
    drift = model.drift.at(maths, lon, lat) if model.drift else None
    lon, lat, flipped = mount.unflip(maths, lon, lat)

    az, refracted_el = (lon, lat) if mount.kind == "altaz" else mount.turned(maths, lon, lat, "altaz")
    el = curve.target_el(maths, refracted_el)
    lift = (refracted_el - el) * ARCSEC_PER_DEG
    numbers, dec = {"az_deg": az, "el_deg": el, "flipped": flipped, "refraction_arcsec": lift}, None
    if both:
        if mount.kind == "altaz":
            ha, dec = mount.turned(maths, az, el, "equatorial")
        else:
            ha, dec = lifted_equatorial(maths, mount, az, el, lon, lat, lift)
        numbers |= {"ha_deg": wrapped(maths, ha), "dec_deg": dec}
    flags = _flags(maths, model, curve, az, el, refracted_el, dec, lat) | {"no_inverse": no_inverse}
    if drift:
        _add(drift, numbers, flags)
    return numbers, flags


def _add(drift: Drifted, numbers: Named, flags: Named) -> None:
    numbers["drift_cross_arcsec"], numbers["drift_along_arcsec"], error, flags["drift_at_bound"] = drift
    numbers["expected_error_arcsec"] = error


def _flags(
    maths: Maths,
    model: Model,
    curve: Lifting,
    az: Value,
    el: Value,
    refracted_el: Value,
    dec: Value,
    refracted_dec: Value,
) -> Named:
    """`refracted_dec` is read only on an equatorial mount, and `dec` may be None on an alt-az one.

    The other frame's pole does not trouble the drives, but the deltas in that frame swing round there.
    """
    mount, zones = model.mount, model.zones
    north_deg = zones.north_deg
    if mount.kind == "equatorial":
        near_zenith, south_deg = el >= _POLE_ZONE_DEG, zones.south_deg
        near_pole = (
            (dec >= north_deg) | (refracted_dec >= north_deg) | (dec <= south_deg) | (refracted_dec <= south_deg)
        )
    else:
        near_zenith = (el >= north_deg) | (refracted_el >= north_deg)
        if dec is None:
            at_its_height = abs(abs(el) - abs(mount.latitude_deg)) <= _POLE_BAND_DEG
            near_pole = maths.any(at_its_height) and maths.also(
                at_its_height, partial(_at_pole, maths), *mount.sin_cos_latitude, az, el
            )
        else:
            near_pole = abs(dec) >= _POLE_ZONE_DEG
    return {
        "near_zenith": near_zenith,
        "near_pole": near_pole,
        "below_horizon": el < curve.horizon_deg - _HORIZON_MARGIN_DEG,
        "near_horizon": (refracted_el < zones.below_el_deg) | (el < curve.doubtful_below_deg),
    }


def _at_pole(maths: Maths, sin_site: Value, cos_site: Value, az: Value, el: Value) -> Value:
    sin_el, cos_el = maths.sin_cos(el)
    return abs(sin_site * sin_el + cos_site * cos_el * maths.sin_cos(az)[1]) >= _SIN_POLE_ZONE
