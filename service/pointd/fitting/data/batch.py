"""Measurements as arrays: their residuals under a coefficient set, and how terms move them.

Arrays have a row an observation and two columns, cross and along, on the sky in the frame that the
observation was measured in. An axis that was not measured is NaN.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Self

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, Bools, Floats
from pointd.atmosphere import Air, Refraction
from pointd.atmosphere.refraction import lifts_arcsec
from pointd.errors import InputError
from pointd.fitting.data.measurement import Measurement
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.frames import AXES, Angles, Frame, Mount, held_secant, wrap_deg
from pointd.pointing.model import OFFSET_TERMS, Model, Offset, model_of
from pointd.pointing.stages import FrameCorrection, Sky, corrections_in_both_frames, in_both_frames
from pointd.pointing.sun import AIR_SENSOR, SUN_SENSORS, sunlight
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.term import Term

_STEP_DEG = 1e-5
_STEP_OF_SCALE = 1e-3


@lru_cache(maxsize=1024)
def _unit_model(mount: Mount, term: Term, track: Track | None) -> Model:
    """One fit asks for the same few hundred terms at the stars, and at several grids on the sky."""
    return Model(mount, [(term, 1.0)], track)


class MeasurementBatch:
    """Measurements of one receiver and focus. `wavelength_m` may be None if none of them has weather."""

    def __init__(
        self, measurements: Sequence[Measurement], mount: Mount, wavelength_m: float | None, as_served: bool = False
    ) -> None:
        """With `as_served`, the sensors are held within a set's limits, as they are in a correction."""
        self._as_served = as_served
        self.measurements, self.mount, self.wavelength_m = measurements, mount, wavelength_m
        self.flipped = self._flags(m.flipped for m in measurements)
        self.in_altaz = self._flags(m.frame == "altaz" for m in measurements)
        self._is_encoder = self._flags(m.is_encoder for m in measurements)
        self._found = np.array([(m.cross, m.along) for m in measurements], dtype=np.float64).reshape(-1, 2)
        self.measured: Bools = ~np.isnan(self._found)
        sigmas = np.array([(m.sigma_cross_arcsec, m.sigma_along_arcsec) for m in measurements], dtype=np.float64)
        self.sigmas_arcsec = np.where(self.measured, sigmas.reshape(-1, 2), np.nan)

        given = Angles(*np.array([(m.target_lon_deg, m.target_lat_deg) for m in measurements]).reshape(-1, 2).T)
        as_altaz, as_equatorial = (in_both_frames(mount, given, frame) for frame in AXES)
        is_altaz = self._flags(m.target_frame == "altaz" for m in measurements)
        self.target: Sky = {f: Angles(*np.where(is_altaz, as_altaz[f], as_equatorial[f])) for f in AXES}
        # The encoder shows which cable wrap the mount was on, whatever wrap the target was written on.
        lon, lat = self.target[mount.kind]
        turns = np.round((self._found[:, 0] - lon - 180 * self.flipped) / 360)
        on_own_encoder = self._is_encoder & (self.in_altaz == (mount.kind == "altaz"))
        self.target[mount.kind] = Angles(lon + 360 * np.nan_to_num(turns) * on_own_encoder, lat)
        self._lifts: dict[Refraction, Floats] = {}
        self._sensors: dict[str, Floats] = {}

    @classmethod
    def planned(cls, mount: Mount, altaz: Angles, flipped: Bools, wavelength_m: float | None) -> Self:
        """Observations of both axes that might be made at these places, in the standard atmosphere."""
        air = Air.standard(mount.site.height_m) if wavelength_m else None
        places = zip(altaz.lon.tolist(), altaz.lat.tolist(), flipped.tolist(), strict=True)
        return cls(
            [Measurement("", "altaz", *place, air, mount.kind, False, 0, 0) for place in places], mount, wavelength_m
        )

    def take(self, keep: Bools) -> "MeasurementBatch":
        """The batch of only these rows."""
        if keep.all():
            return self
        taken = MeasurementBatch(
            [self.measurements[row] for row in np.flatnonzero(keep).tolist()],
            self.mount,
            self.wavelength_m,
            self._as_served,
        )
        taken._lifts = {refraction: lifts[keep] for refraction, lifts in self._lifts.items()}
        return taken

    @staticmethod
    def _flags(values: Iterable[bool]) -> Bools:
        return np.fromiter(values, dtype=np.bool_)

    def sensor(self, name: str) -> Floats:
        """Its value at each measurement; NaN where that is unknown."""
        if name in self._sensors:
            return self._sensors[name]
        values = np.array([m.sensors.get(name, np.nan) for m in self.measurements], dtype=np.float64)
        if name == AIR_SENSOR:
            airs = (m.air.temperature_c if m.air else np.nan for m in self.measurements)
            values = np.array([m.sensors.get(name, air) for m, air in zip(self.measurements, airs, strict=True)])
        elif name in SUN_SENSORS and (timed := self._flags(m.time is not None for m in self.measurements)).any():
            seconds = np.array([m.time.timestamp() for m in self.measurements if m.time])
            values[timed] = sunlight(seconds, self.mount.site)[:, SUN_SENSORS.index(name)]
        return self._sensors.setdefault(name, values)

    def _sensed(self, names: Iterable[str], coefficients: CoefficientSet) -> dict[str, Floats]:
        usual = coefficients.usual_sensor_values()
        values = {name: np.nan_to_num(self.sensor(name), nan=usual.get(name, 0.0)) for name in names}
        if self._as_served:
            return {name: each.clip(*coefficients.sensor_limits(name)) for name, each in values.items()}
        return values

    def mechanical(self, coefficients: CoefficientSet) -> Angles:
        """The angles at which the mount's terms are evaluated."""
        return self.mount.mechanical(self._corrections(coefficients)[self.mount.kind].refracted, self.flipped)

    def residuals_arcsec(self, coefficients: CoefficientSet) -> Floats:
        """Measured less predicted under this set, on the sky, by the stages that serve corrections."""
        predicted = self._as_measured(self._corrections(coefficients))
        lon, lat = self._misses_deg(predicted)
        # Wrapping about the typical miss, not about 0, keeps an index offset near 180° in one piece.
        typical = self._typical(lon)
        on_sky = np.stack([(typical + wrap_deg(lon - typical)) * predicted.cos_lat, lat], axis=1) * ARCSEC_PER_DEG
        whole = np.stack([predicted.delta_lon_arcsec * predicted.cos_lat, predicted.delta_lat_arcsec], axis=1)
        residuals: Floats = np.where(self._is_encoder[:, None], on_sky, self._found - whole)
        return residuals

    def distances_from_median_deg(self, coefficients: CoefficientSet) -> Floats:
        """How far on the sky each observation's offset lies from the median offset."""
        predicted = self._as_measured(self._corrections(coefficients))
        lon, lat = self._misses_deg(predicted)
        cross = wrap_deg(lon - self._typical(lon)) * predicted.cos_lat
        # A whole correction is already on the sky, and does not wrap.
        whole = (self._found[:, 0] - predicted.delta_lon_arcsec * predicted.cos_lat) / ARCSEC_PER_DEG
        cross = np.where(self._is_encoder, cross, whole - self._typical(lon) * predicted.cos_lat)
        distances: Floats = np.hypot(np.nan_to_num(cross), np.nan_to_num(wrap_deg(lat - self._typical(lat))))
        return distances

    def design(self, terms: Sequence[Term], coefficients: CoefficientSet) -> Floats:
        """The design matrix: for each term, along a third axis, the predicted arcsec per unit of its coefficient.

        It is exact for rows that were measured in the mount's own frame. For the other rows, for a chain and for the
        refraction scale, it is a finite difference about `coefficients`.
        """
        corrections = self._corrections(coefficients)
        beam = self.mount.mechanical(corrections[self.mount.kind].refracted, self.flipped)
        to_sky = self._encoder_to_sky(corrections)
        design = np.empty((len(self.measurements), 2, len(terms)))
        for column, term in enumerate(terms):
            if term.scales_refraction:
                design[:, :, column] = self._per_refraction_scale(coefficients)
            elif any(term.key in group for group in coefficients.chain):
                design[:, :, column] = self._within_chain(term, coefficients, beam, to_sky)
            else:
                model = (
                    _unit_model(self.mount, term, coefficients.track)
                    if not term.sensor
                    else Model(self.mount, [(term, 1.0)], coefficients.track, self._sensed([term.sensor], coefficients))
                )
                lon, lat = model.deltas_arcsec(beam, self.flipped)
                design[:, :, column] = to_sky[0] * lon[:, None] + to_sky[1] * lat[:, None]
        return design

    def in_mount_axes(self, coefficients: CoefficientSet) -> tuple[Angles, Angles]:
        """The refracted directions on the sky, and where the encoders found them. Both axes must be measured."""
        corrections, own = self._corrections(coefficients), self.mount.kind
        predicted = self._as_measured(corrections)
        lon, lat = self._misses_deg(predicted)
        found = Angles(predicted.encoder.lon + lon, predicted.encoder.lat + lat)
        turned = self.mount.mechanical(self.mount.convert(found, self.mount.other_frame, own), self.flipped)
        encoder = Angles(*np.where(self.in_altaz == (own == "altaz"), found, turned))
        return corrections[own].refracted, encoder

    def offset_to_meet(self, coefficients: CoefficientSet, present: Offset) -> Offset:
        """The local offset that best makes the set meet these measurements, and is otherwise nearest to `present`."""
        design = self.design(OFFSET_TERMS, coefficients)[self.measured]
        misses = self.residuals_arcsec(coefficients)[self.measured] - design @ present
        return Offset(*(present + np.linalg.lstsq(design, misses, rcond=0.1)[0]).tolist())

    def _corrections(self, coefficients: CoefficientSet) -> dict[Frame, FrameCorrection]:
        lift = coefficients.refraction.scale * self._lift_arcsec(replace(coefficients.refraction, scale=1.0))
        model = model_of(self.mount, coefficients).under(self._sensed(coefficients.sensors, coefficients))
        return corrections_in_both_frames(model, self.target, self.flipped, lift)

    def _lift_arcsec(self, unscaled: Refraction) -> Floats:
        if unscaled not in self._lifts:
            airs = [m.air for m in self.measurements]
            if unscaled.method == "none" or not any(airs):
                self._lifts[unscaled] = np.zeros(len(airs))
            elif self.wavelength_m is None:
                raise InputError("The observations have weather, so refracting them needs wavelength_m.")
            else:
                el = self.target["altaz"].lat
                self._lifts[unscaled] = lifts_arcsec(unscaled, el, airs, self.mount.site, self.wavelength_m)
        return self._lifts[unscaled]

    def _as_measured(self, corrections: dict[Frame, FrameCorrection]) -> FrameCorrection:
        """For each row, the correction in the frame that it was measured in."""
        return FrameCorrection(*np.where(self.in_altaz, corrections["altaz"], corrections["equatorial"]))

    def _misses_deg(self, predicted: FrameCorrection) -> tuple[Floats, Floats]:
        """Measured less predicted, in `lon` and in `lat`."""
        cross, along = self._found.T
        delta_lon = cross * held_secant(predicted.cos_lat) - predicted.delta_lon_arcsec
        lon = np.where(self._is_encoder, wrap_deg(cross - predicted.encoder.lon), delta_lon / ARCSEC_PER_DEG)
        delta_lat = (along - predicted.delta_lat_arcsec) / ARCSEC_PER_DEG
        return lon, np.where(self._is_encoder, wrap_deg(along - predicted.encoder.lat), delta_lat)

    def _typical(self, angles_deg: Floats) -> Floats:
        """For each row, the median on the circle of the rows that were measured in its frame."""
        typical = np.zeros_like(angles_deg)
        for rows in (self.in_altaz, ~self.in_altaz):
            known = angles_deg[rows & ~np.isnan(angles_deg)]
            if known.size:
                mean = np.angle(np.exp(1j * np.radians(known)).sum(), deg=True)
                typical[rows] = wrap_deg(mean + np.median(wrap_deg(known - mean)))
        return typical

    def _encoder_to_sky(self, corrections: dict[Frame, FrameCorrection]) -> list[Floats]:
        """What a unit step of the mount's `lon` encoder, and of its `lat` encoder, does to each row."""
        own, other = self.mount.kind, self.mount.other_frame
        in_own = self.in_altaz == (own == "altaz")
        encoder, cos_lat = np.array(corrections[own].encoder), self._as_measured(corrections).cos_lat
        effects = []
        for unit in np.eye(2)[:, :, None]:
            ahead, behind = (self.mount.convert(Angles(*(encoder + s * _STEP_DEG * unit)), own, other) for s in (1, -1))
            lon, lat = np.where(in_own, unit, wrap_deg(np.subtract(ahead, behind)) / (2 * _STEP_DEG))
            effects.append(np.stack([lon * cos_lat, lat], axis=1))
        return effects

    def _within_chain(self, term: Term, coefficients: CoefficientSet, beam: Angles, to_sky: list[Floats]) -> Floats:
        """By a step of 1″, since a term of a chain also moves the places at which the others are evaluated."""
        nudged = replace(coefficients, values={**coefficients.values, term.key: coefficients.value_of(term) - 1})
        now, before = (model_of(self.mount, each).deltas_arcsec(beam, self.flipped) for each in (coefficients, nudged))
        lon, lat = np.subtract(now, before)
        return np.asarray(to_sky[0] * lon[:, None] + to_sky[1] * lat[:, None])

    def _per_refraction_scale(self, coefficients: CoefficientSet) -> Floats:
        scale = coefficients.refraction.scale
        step = -_STEP_OF_SCALE if scale > 1 else _STEP_OF_SCALE
        nudged = replace(coefficients, refraction=replace(coefficients.refraction, scale=scale + step))
        return np.nan_to_num(self.residuals_arcsec(coefficients) - self.residuals_arcsec(nudged)) / step
