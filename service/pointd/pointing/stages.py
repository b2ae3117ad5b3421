"""The stages from a target to the encoders, for fits: refraction along the vertical, then the mount's terms."""

from typing import NamedTuple

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, Bools, Floats
from pointd.maths import ARRAY, Maths, Value
from pointd.pointing.frames import AXES, Angles, Frame, Mount, wrap_deg, wrapped
from pointd.pointing.model import Model

Sky = dict[Frame, Angles]
"""The same directions in both frames."""


class Aim(NamedTuple):
    """The three stages in one frame. In the mount's own frame the angles are mechanical."""

    target: Angles
    refracted: Angles
    encoder: Angles

    @property
    def cos_lat(self) -> Floats:
        """What turns a difference in `lon` into one on the sky."""
        return np.cos(np.radians(self.refracted.lat))

    @property
    def delta_lon_arcsec(self) -> Floats:
        return (self.encoder.lon - self.target.lon) * ARCSEC_PER_DEG

    @property
    def delta_lat_arcsec(self) -> Floats:
        return (self.encoder.lat - self.target.lat) * ARCSEC_PER_DEG


def in_both_frames(mount: Mount, angles: Angles, frame: Frame) -> Sky:
    return {each: mount.convert(angles, frame, each) for each in AXES}


def on_wrap_of(reference: Angles, angles: Angles) -> Angles:
    return Angles(reference.lon + wrap_deg(angles.lon - reference.lon), angles.lat)


def lifted_equatorial(
    maths: Maths, mount: Mount, az: Value, new_el: Value, ha: Value, dec: Value, lift: Value
) -> tuple[Value, Value]:
    """Hour angle and declination after a move along the vertical, on the same cable wrap."""
    new_ha, new_dec = mount.turned(maths, az, new_el, "equatorial")
    # What does not move skips the round trip, which would lose the hour angle at the pole.
    moved = lift != 0
    return maths.where(moved, ha + wrapped(maths, new_ha - ha), ha), maths.where(moved, new_dec, dec)


def lifted(mount: Mount, sky: Sky, lift_deg: Floats) -> Sky:
    altaz = Angles(sky["altaz"].lon, sky["altaz"].lat + lift_deg)
    return {
        "altaz": altaz,
        "equatorial": Angles(*lifted_equatorial(ARRAY, mount, *altaz, *sky["equatorial"], lift_deg)),
    }


def aim(model: Model, target: Sky, flipped: Bools, lift_arcsec: Floats) -> dict[Frame, Aim]:
    """Where the encoders must be, told in both frames."""
    mount, own = model.mount, model.mount.kind
    refracted = lifted(mount, target, lift_arcsec / ARCSEC_PER_DEG)
    beam = mount.mechanical(refracted[own], flipped)
    encoder = model.encoder(beam, flipped)
    other = mount.other_frame
    return {
        own: Aim(mount.mechanical(target[own], flipped), beam, encoder),
        other: Aim(target[other], refracted[other], on_wrap_of(target[other], mount.convert(encoder, own, other))),
    }
