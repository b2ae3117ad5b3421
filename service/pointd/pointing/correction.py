"""Corrections and their reverse, for one coefficient set in one state of the air."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from pointd.arrays import ARCSEC_PER_DEG, Bools, Floats, within
from pointd.atmosphere import Air
from pointd.atmosphere.refraction import RefractionCurve, refraction_curve
from pointd.errors import InputError, listing
from pointd.pointing.checked_transform import TO_ENCODERS, TO_TARGET, CheckedAngles, CheckedTransform
from pointd.pointing.coefficients import MOST_SENSOR_VALUE, CoefficientSet
from pointd.pointing.frames import Mount
from pointd.pointing.model import NO_OFFSET, Model, Offset, model_of
from pointd.pointing.sun import AIR_SENSOR


@dataclass(frozen=True)
class _Answer:
    """For an alt-az mount that is asked in az/el, the HA/Dec fields are computed when one is first read.

    They cost more than all the rest, and are seldom wanted.
    """

    if not TYPE_CHECKING:  # a checker would take any name for a field

        def __getattr__(self, name):
            if name not in self.__dataclass_fields__:
                raise AttributeError(f"{type(self).__name__} has no {name}.", name=name, obj=self)
            vars(self).update(_fields(*self._question, both=True) | vars(self))
            return vars(self)[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, each.name) for each in fields(self))


_Kind = TypeVar("_Kind", bound=_Answer)


@dataclass(frozen=True)
class Correction(_Answer):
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
class Target(_Answer):
    """The direction in vacuum that the beam is on."""

    az_deg: Floats
    el_deg: Floats
    ha_deg: Floats
    dec_deg: Floats
    flipped: Bools
    refraction_arcsec: Floats
    flags: dict[str, Bools]


class Corrector:
    """Corrections and their inverse for one mount, coefficient set, state of the air and wavelength.

    `air` is that at the telescope, `wavelength_m` is from 2e-7 to 100, and `local_offset` is at most 3600″ an axis.
    `sensors` has the value of each that the set's terms name, but for `air_c`, which is that of `air`.
    It gives the server's numbers, apart from any drift. It is immutable, so threads may share it; make a new one for
    new weather.
    """

    def __init__(
        self,
        mount: Mount,
        coefficients: CoefficientSet,
        air: Air,
        wavelength_m: float,
        local_offset: Offset = NO_OFFSET,
        sensors: Mapping[str, float] | None = None,
    ) -> None:
        within("local_offset", local_offset, -ARCSEC_PER_DEG, ARCSEC_PER_DEG)
        self._model = model_of(mount, coefficients, local_offset)
        if names := coefficients.sensors:
            given = {AIR_SENSOR: air.temperature_c, **(sensors or {})}
            if lacking := [name for name in names if name not in given]:
                raise InputError(f"The set has terms in {listing(lacking)}: give their values as `sensors`.")
            values = within("sensors", [given[name] for name in names], -MOST_SENSOR_VALUE, MOST_SENSOR_VALUE)
            least, most = zip(*map(coefficients.sensor_limits, names), strict=True)
            held = values.clip(least, most)
            self._model = self._model.under(dict(zip(names, held.tolist(), strict=True)))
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
        """Compute where to drive for these targets. Correction = encoder − target, refraction included.

        Give `az_deg` (north through east) and `el_deg`, or `ha_deg` (positive to the west) and `dec_deg`: the apparent
        direction in vacuum, as numbers or as arrays of one shape. Azimuth and hour angle may be on any cable wrap up to
        ±720°, and the answer stays on it; the other angle is within ±90°. Anything else raises InputError.
        `flipped` says that the mount is over the top, or beyond the pole.

        Deltas are in arcsec and encoder angles in degrees. The mount's model is first order: an 8′ tilt leaves 0.7″ at
        45° elevation and 7″ at 85°. `flags` marks the points near a pole or the horizon, whose answers are approximate.
        """
        return self._answer(Correction, TO_ENCODERS, TO_ENCODERS.checked(az_deg, el_deg, ha_deg, dec_deg, flipped))

    def target(
        self,
        *,
        encoder_az_deg: ArrayLike | None = None,
        encoder_el_deg: ArrayLike | None = None,
        encoder_ha_deg: ArrayLike | None = None,
        encoder_dec_deg: ArrayLike | None = None,
        flipped: ArrayLike = False,
    ) -> Target:
        """Compute the direction in vacuum that the beam is on at these encoder readings: the inverse of `correct`.

        Give one pair of readings in degrees, the first within ±1440° and the second within ±450°. The mount's own axes
        show whether it is flipped; `flipped` is for readings in the other frame. From the mount's own axes, a round
        trip closes to 0.001″ wherever `correct` raised no flag. Readings that no direction gives are flagged
        `no_inverse`.
        """
        angles = TO_TARGET.checked(encoder_az_deg, encoder_el_deg, encoder_ha_deg, encoder_dec_deg, flipped)
        return self._answer(Target, TO_TARGET, angles)

    def _answer(self, kind: type[_Kind], transform: CheckedTransform, angles: CheckedAngles) -> _Kind:
        both = angles.needs_both_frames(self._model.mount)
        answer, known = object.__new__(kind), _fields(transform, self._model, self._curve, angles, both)
        if not both:
            known["_question"] = (transform, self._model, self._curve, angles.copied())
        object.__setattr__(answer, "__dict__", known)
        return answer


def _fields(
    transform: CheckedTransform, model: Model, curve: RefractionCurve, angles: CheckedAngles, both: bool
) -> dict[str, Any]:
    numbers, flags = transform.apply(model, curve, angles, both)
    if type(angles.lon) is not float:
        return numbers | {"flags": flags}
    # One point is given as numpy's scalars, so that it has the methods that arrays have.
    known: dict[str, Any] = dict(zip(numbers, map(np.float64, numbers.values())))  # noqa: B905 - `strict` is slow
    raised = any(flags.values())
    known["flags"] = (
        {name: np.bool_(each) for name, each in flags.items()} if raised else dict.fromkeys(flags, np.False_)
    )
    if "flipped" in known:
        known["flipped"] = np.bool_(known["flipped"])
    return known
