"""The stages from a target to the encoders: refraction along the vertical, then the mount's terms.

`through_stages` is the only place where they are put together. Served corrections, fits, offsets that are added
back and the size of a proposed change all go through it, so a stage that is added there reaches them all.
"""

from typing import NamedTuple

from pointd.arrays import ARCSEC_PER_DEG, Bools, Floats
from pointd.maths import ARRAY, Maths, Value
from pointd.pointing.drift import Drifted
from pointd.pointing.frames import AXES, Angles, Frame, Mount, wrapped
from pointd.pointing.model import Model

Sky = dict[Frame, Angles]
"""The same directions in both frames."""


class FrameCorrection(NamedTuple):
    """A correction as one frame tells it: `lon` and `lat` are azimuth and elevation, or hour angle and declination.

    In the mount's own frame all but the refracted direction are mechanical, and so differ when it is flipped.
    """

    delta_lon_arcsec: Value
    delta_lat_arcsec: Value
    encoder_lon_deg: Value
    encoder_lat_deg: Value
    refracted_lon_deg: Value
    refracted_lat_deg: Value
    cos_lat: Value
    """Of the refracted direction: what turns a difference in `lon` into one on the sky."""

    @property
    def encoder(self) -> Angles:
        return Angles(self.encoder_lon_deg, self.encoder_lat_deg)

    @property
    def refracted(self) -> Angles:
        return Angles(self.refracted_lon_deg, self.refracted_lat_deg)


PlainCorrection = tuple[Value, Value, Value, Value, Value, Value, Value]
"""The fields of a `FrameCorrection` as a plain tuple, since making the named one would cost a tenth of a correction.

Always unpack it whole, so that mypy finds every reader when a field is added.
"""


def through_stages(
    maths: Maths, model: Model, az: Value, el: Value, ha: Value, dec: Value, lift: Value, flipped: Value
) -> tuple[PlainCorrection, PlainCorrection | None, Drifted | None]:
    """Compute the correction, encoder − target, in az/el and in HA/Dec; and the drift within it, if there is one.

    The target is lifted along the vertical; the mount's terms are evaluated there, in its own axes, and added.

    `az`, `el`, `ha`, `dec`: one apparent direction in vacuum, in degrees, in both frames and on any cable wrap.
    For an alt-az mount `ha` and `dec` may be None, and so then is the second result.
    `lift`: the refraction in arcsec. It is an argument because a fit has other air for each observation.
    `flipped`: the mount is over the top, or beyond the pole. A plain False stands for all points.

    The change of frame is an exact rotation. For the accuracy of the mount's terms, see `Model.deltas`.
    """
    mount, refracted_el = model.mount, el + lift / ARCSEC_PER_DEG
    if ha is None:
        own, drift = _in_own_frame(maths, model, az, el, az, refracted_el, flipped)
        return own, None, drift
    refracted_ha, refracted_dec = lifted_equatorial(maths, mount, az, refracted_el, ha, dec, lift)
    if mount.kind == "altaz":
        own, drift = _in_own_frame(maths, model, az, el, az, refracted_el, flipped)
        return own, _in_other_frame(maths, mount, ha, dec, refracted_ha, refracted_dec, own), drift
    own, drift = _in_own_frame(maths, model, ha, dec, refracted_ha, refracted_dec, flipped)
    return _in_other_frame(maths, mount, az, el, az, refracted_el, own), own, drift


def corrections_in_both_frames(
    model: Model, target: Sky, flipped: Bools, lift_arcsec: Floats
) -> dict[Frame, FrameCorrection]:
    """`through_stages` for arrays, with the results by frame."""
    altaz, equatorial, _ = through_stages(ARRAY, model, *target["altaz"], *target["equatorial"], lift_arcsec, flipped)
    assert equatorial is not None
    return {"altaz": FrameCorrection(*altaz), "equatorial": FrameCorrection(*equatorial)}


def in_both_frames(mount: Mount, angles: Angles, frame: Frame) -> Sky:
    """Directions that are given in `frame`, with their exact rotation into the other."""
    return {each: mount.convert(angles, frame, each) for each in AXES}


def lifted_equatorial(
    maths: Maths, mount: Mount, az: Value, new_el: Value, ha: Value, dec: Value, lift: Value
) -> tuple[Value, Value]:
    """Hour angle and declination in degrees, after a move of `lift` along the vertical to `new_el`.

    The hour angle stays on the cable wrap of `ha`.
    """
    new_ha, new_dec = mount.turned(maths, az, new_el, "equatorial")
    # What does not move skips the round trip, which would lose the hour angle at the pole.
    moved = lift != 0
    return maths.where(moved, ha + wrapped(maths, new_ha - ha), ha), maths.where(moved, new_dec, dec)


def _in_own_frame(
    maths: Maths, model: Model, lon: Value, lat: Value, refracted_lon: Value, refracted_lat: Value, flipped: Value
) -> tuple[PlainCorrection, Drifted | None]:
    beam_lon, beam_lat = refracted_lon, refracted_lat
    if flipped is not False:
        lon, lat = model.mount.flip(maths, lon, lat, flipped)
        beam_lon, beam_lat = model.mount.flip(maths, beam_lon, beam_lat, flipped)
    by_lon, by_lat, cos_lat, drift = model.deltas(maths, beam_lon, beam_lat, flipped)
    delta_lon = by_lon if beam_lon is lon else by_lon + (beam_lon - lon) * ARCSEC_PER_DEG
    delta_lat = by_lat + (beam_lat - lat) * ARCSEC_PER_DEG
    encoder_lon, encoder_lat = lon + delta_lon / ARCSEC_PER_DEG, lat + delta_lat / ARCSEC_PER_DEG
    return (delta_lon, delta_lat, encoder_lon, encoder_lat, refracted_lon, refracted_lat, cos_lat), drift


def _in_other_frame(
    maths: Maths, mount: Mount, lon: Value, lat: Value, refracted_lon: Value, refracted_lat: Value, own: PlainCorrection
) -> PlainCorrection:
    _, _, own_encoder_lon, own_encoder_lat, _, _, _ = own
    turned_lon, encoder_lat = mount.turned(maths, own_encoder_lon, own_encoder_lat, mount.other_frame)
    turn_deg = wrapped(maths, turned_lon - lon)
    delta_lon, delta_lat = turn_deg * ARCSEC_PER_DEG, (encoder_lat - lat) * ARCSEC_PER_DEG
    _, cos_lat = maths.sin_cos(refracted_lat)
    return delta_lon, delta_lat, lon + turn_deg, encoder_lat, refracted_lon, refracted_lat, cos_lat
