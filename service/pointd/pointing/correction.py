"""Corrections and their reverse, for one coefficient set in one state of the air."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pointd.arrays import ARCSEC_PER_DEG, Bools, Floats, within
from pointd.atmosphere import Air
from pointd.atmosphere.refraction import refraction_curve
from pointd.errors import InputError
from pointd.pointing.aiming import Aim, Sky, aim, in_both_frames, lifted
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.frames import AXES, MOST_LON_DEG, POLE_HOLD_DEG, Angles, Frame, Mount, wrap_deg
from pointd.pointing.model import NO_OFFSET, Offset, model_of

MOST_ENCODER_LON_DEG = 2 * MOST_LON_DEG
MOST_ENCODER_LAT_DEG = 450.0
FLIP_HINT = "For a mount that is over the top or beyond the pole, give the direction on the sky and set flipped."

_HORIZON_MARGIN_DEG = 1e-6


@dataclass(frozen=True)
class Correction:
    """Encoder less target, refraction included. Every array has the shape of the angles asked about."""

    delta_az_arcsec: Floats
    delta_el_arcsec: Floats
    delta_cross_el_arcsec: Floats
    encoder_az_deg: Floats
    encoder_el_deg: Floats
    delta_ha_arcsec: Floats
    delta_dec_arcsec: Floats
    delta_cross_dec_arcsec: Floats
    encoder_ha_deg: Floats
    encoder_dec_deg: Floats
    refraction_arcsec: Floats
    flags: dict[str, Bools]
    """Where each flag is raised."""


@dataclass(frozen=True)
class Target:
    """The direction in vacuum that the beam is on."""

    az_deg: Floats
    el_deg: Floats
    ha_deg: Floats
    dec_deg: Floats
    flipped: Bools
    refraction_arcsec: Floats
    flags: dict[str, Bools]


class Corrector:
    """Answers for one mount, coefficient set, air and wavelength. Immutable, so threads may share it."""

    def __init__(
        self,
        mount: Mount,
        coefficients: CoefficientSet,
        air: Air,
        wavelength_m: float,
        local_offset: Offset = NO_OFFSET,
    ) -> None:
        self._mount = mount
        self._model = model_of(mount, coefficients, local_offset)
        within("local_offset", local_offset, -ARCSEC_PER_DEG, ARCSEC_PER_DEG)
        self._curve = refraction_curve(coefficients.refraction, air, mount.site, wavelength_m)

    def correct(
        self,
        *,
        az_deg: ArrayLike | None = None,
        el_deg: ArrayLike | None = None,
        ha_deg: ArrayLike | None = None,
        dec_deg: ArrayLike | None = None,
        flipped: ArrayLike = False,
    ) -> Correction:
        """Where to drive for targets in vacuum, given as az/el or as HA/Dec."""
        given = {"altaz": (az_deg, el_deg), "equatorial": (ha_deg, dec_deg)}
        frame, angles, flips = _checked("", given, flipped, MOST_LON_DEG, 90, FLIP_HINT)
        target = in_both_frames(self._mount, angles, frame)
        lift = self._curve.lift_arcsec(target["altaz"].lat)
        aims = aim(self._model, target, flips, lift)
        refracted, _ = self._mount.sky(aims[self._mount.kind].refracted)
        flags = self._flags(target, refracted, lift)
        return Correction(*_answers(aims["altaz"]), *_answers(aims["equatorial"]), lift, flags)

    def target(
        self,
        *,
        encoder_az_deg: ArrayLike | None = None,
        encoder_el_deg: ArrayLike | None = None,
        encoder_ha_deg: ArrayLike | None = None,
        encoder_dec_deg: ArrayLike | None = None,
        flipped: ArrayLike = False,
    ) -> Target:
        """What the beam is on at these encoder readings: the reverse of `correct`.

        The mount's own axes show whether it is flipped; `flipped` is for readings in the other frame.
        """
        mount = self._mount
        given = {"altaz": (encoder_az_deg, encoder_el_deg), "equatorial": (encoder_ha_deg, encoder_dec_deg)}
        frame, encoder, flips = _checked("encoder_", given, flipped, MOST_ENCODER_LON_DEG, MOST_ENCODER_LAT_DEG)
        reading = encoder if frame == mount.kind else mount.mechanical(mount.convert(encoder, frame, mount.kind), flips)
        beam, closed = self._model.direction(reading)
        refracted, flips = mount.sky(beam)
        observed = in_both_frames(mount, refracted, mount.kind)
        drop_deg = observed["altaz"].lat - self._curve.target_el_deg(observed["altaz"].lat)
        target = lifted(mount, observed, -drop_deg)
        (az, el), (ha, dec) = target["altaz"], target["equatorial"]
        lift = drop_deg * ARCSEC_PER_DEG
        return Target(
            az, el, wrap_deg(ha), dec, flips, lift, self._flags(target, refracted, lift) | {"no_inverse": ~closed}
        )

    def _flags(self, target: Sky, refracted: Angles, lift_arcsec: Floats) -> dict[str, Bools]:
        model, curve, kind = self._model, self._curve, self._mount.kind
        el = target["altaz"].lat
        folded = el + lift_arcsec / ARCSEC_PER_DEG < model.folds_below_el_deg
        at_pole = model.near_pole(target[kind].lat) | model.near_pole(refracted.lat)
        # The other frame's pole does not trouble the drives, but the deltas in that frame swing round there.
        at_other_pole = (np.abs(target["equatorial"].lat) if kind == "altaz" else el) >= 90 - POLE_HOLD_DEG
        return {
            "near_zenith": at_pole if kind == "altaz" else at_other_pole,
            "near_pole": at_other_pole if kind == "altaz" else at_pole,
            "below_horizon": el < curve.horizon_deg - _HORIZON_MARGIN_DEG,
            "near_horizon": folded | (el < curve.doubtful_below_deg),
        }


def _answers(aimed: Aim) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    delta_lon = aimed.delta_lon_arcsec
    return delta_lon, aimed.delta_lat_arcsec, delta_lon * aimed.cos_lat, aimed.encoder.lon, aimed.encoder.lat


def _checked(
    prefix: str,
    given: dict[str, tuple[ArrayLike | None, ArrayLike | None]],
    flipped: ArrayLike,
    most_lon_deg: float,
    most_lat_deg: float,
    hint: str = "",
) -> tuple[Frame, Angles, Bools]:
    """The one pair of angles that was given, checked and brought to one shape."""
    names = {frame: [f"{prefix}{axis}_deg" for axis in axes] for frame, axes in AXES.items()}
    frames = [frame for frame in AXES if any(angle is not None for angle in given[frame])]
    lon, lat = given[frames[0]] if len(frames) == 1 else (None, None)
    if lon is None or lat is None:
        raise InputError(f"Give either {', or '.join(' and '.join(pair) for pair in names.values())}.")
    lon_name, lat_name = names[frames[0]]
    lons = within(lon_name, lon, -most_lon_deg, most_lon_deg)
    lats = within(lat_name, lat, -most_lat_deg, most_lat_deg, hint)
    flips = np.asarray(flipped, dtype=np.bool_)
    # One number stands for every point, but a list of one among longer lists is a mistake.
    shapes = {array.shape for array in (lons, lats, flips) if array.ndim}
    if len(shapes) > 1:
        raise InputError(
            f"{lon_name}, {lat_name} and flipped have {lons.size}, {lats.size} and {flips.size} values, "
            "but must be equally long."
        )
    shape = shapes.pop() if shapes else ()
    angles = Angles(np.broadcast_to(lons, shape), np.broadcast_to(lats, shape))
    return frames[0], angles, np.broadcast_to(flips, shape)
