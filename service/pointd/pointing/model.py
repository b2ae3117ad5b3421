"""A mount's terms, summed, forwards and in reverse."""

from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache, partial
from math import inf
from typing import NamedTuple

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, ARCSEC_PER_RAD, Bools, Floats
from pointd.errors import InputError
from pointd.maths import ARRAY, Maths, Value
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.drift import Drifted, DriftField
from pointd.pointing.frames import LEAST_COS, POLE_HOLD_DEG, Angles, Mount, wrap_deg
from pointd.pointing.terms.azimuth_table import AzimuthTable
from pointd.pointing.terms.basis import COT_HOLD_DEG, CSC_EL, DEC, EL, ONE, Basis, Factor, Track, require_track
from pointd.pointing.terms.evaluator import Given, evaluator, laid_out
from pointd.pointing.terms.families import find_terms
from pointd.pointing.terms.term import Term

_PASSES = 4
_SETTLED_DEG = 1e-9
_CLOSED_DEG = 1e-11
_STEP_DEG = 1e-7
_MOST_CHAIN_PASSES = 40
_CHAIN_SETTLED_ARCSEC = 3e-7


class Offset(NamedTuple):
    """A local offset in arcsec: a constant on the sky, across and along the mount's second mechanical axis."""

    cross_arcsec: float = 0.0
    along_arcsec: float = 0.0


NO_OFFSET = Offset()
OFFSET_TERMS = (Term("cross", "local offset", cross=ONE), Term("along", "local offset", along=ONE))


class Zones(NamedTuple):
    """Where the map from directions to readings may fold over itself."""

    north_deg: float
    """From this `lat` up, and from `south_deg` down: near the mount's own poles."""
    south_deg: float
    below_el_deg: float
    """The observed elevation under which a cot E term is that steep; mostly −∞."""


class Model:
    """Terms with their coefficients, on one mount. All angles are mechanical and already refracted."""

    def __init__(
        self, mount: Mount, terms: Iterable[tuple[Term, float]], track: Track | None = None, given: Given | None = None
    ) -> None:
        """`given` has the value of each sensor, and the points of each table, that the terms name."""
        self.mount, self.given = mount, given or {}
        self.drift: DriftField | None = None
        weighted = list(terms)
        if any(term.needs_track for term, _ in weighted):
            require_track(track)
        cross = Basis.of(part for term, value in weighted for part in (value * term.cross).parts)
        self._along = Basis.of(part for term, value in weighted for part in (value * term.along).parts)
        # Cancelling cos(lat) here keeps an index offset whole at the pole, where 1/cos is held.
        self._lon, self._cross = cross.divided(Factor("cos", EL if mount.kind == "altaz" else DEC))
        self.layout, weights = laid_out(mount, (self._lon, self._cross, self._along), track)
        self.weights = np.array(weights)
        self._track, self._with = track, self.layout.evaluator((*mount.sin_cos_latitude, *weights))
        self._evaluate = self._with(self.given)

    def under(self, sensors: Given, drift: DriftField | None = None) -> "Model":
        """The same terms with these values of their sensors, and with a drift on top. This is quick."""
        model = object.__new__(type(self))
        vars(model).update(vars(self), drift=drift)
        if sensors:
            model._evaluate = self._with({**self.given, **sensors})
        return model

    def deltas(
        self, maths: Maths, lon: Value, lat: Value, flipped: Value
    ) -> tuple[Value, Value, Value, Drifted | None]:
        """The mount's part of a correction: encoder less direction in arcsec, in `lon` and in `lat`; then cos(lat), and
        the drift that is part of it, as `DriftField.at` gives it.

        `lon` and `lat` are mechanical angles in degrees, already refracted. If `flipped` is None, `lat` shows it.
        The terms are added, so the model is first order: an 8′ tilt leaves 0.7″ at 45° elevation and 7″ at 85°, growing
        as its square. Index offsets may be any size. Within 0.1° of the mount's pole, 1/cos(lat) is held.
        """
        cos_lat, by_lon, cross, along = self._evaluate(maths, lon, lat)
        if drift := self.drift.at(maths, lon, lat) if self.drift else None:
            cross, along = cross + drift[0], along + drift[1]
        held = maths.maximum(abs(cos_lat), LEAST_COS)
        if flipped is not False:
            held = maths.copysign(held, cos_lat if flipped is None else 0.5 - flipped)
        return by_lon + cross / held, along, cos_lat, drift

    def deltas_arcsec(self, at: Angles, flipped: Bools) -> tuple[Floats, Floats]:
        """The first two results of `deltas`, for arrays."""
        lon, lat, _, _ = self.deltas(ARRAY, *at, flipped)
        return lon, lat + np.zeros_like(lon)

    def encoder(self, at: Angles, flipped: Bools) -> Angles:
        """The encoder readings in degrees for these mechanical directions."""
        lon, lat = self.deltas_arcsec(at, flipped)
        return Angles(at.lon + lon / ARCSEC_PER_DEG, at.lat + lat / ARCSEC_PER_DEG)

    def direction(self, maths: Maths, encoder_lon: Value, encoder_lat: Value) -> tuple[Value, Value, Value]:
        """The inverse of `encoder`: mechanical `lon` and `lat` in degrees, and whether there is no such direction.

        It substitutes until a step is under 1e-9°, and falls back on Newton's method near the pole. Where the best that
        it finds still misses by 0.0001″ or more, it gives that and True.
        """
        lon, lat, unsettled = self._substituted(maths, encoder_lon, encoder_lat, encoder_lon, encoder_lat)
        if not maths.any(unsettled):
            return lon, lat, unsettled
        # For one point too, the rest is done on arrays.
        lon, lat, unsettled = np.atleast_1d(lon, lat, unsettled)
        wanted, rows = np.stack(np.atleast_1d(encoder_lon, encoder_lat)), np.flatnonzero(unsettled)
        lon[rows], lat[rows], unsettled[rows] = self._substituted(ARRAY, *wanted[:, rows], lon[rows], lat[rows])
        if (rows := np.flatnonzero(unsettled)).size:
            lon[rows], lat[rows], unsettled[rows] = self._searched(wanted[:, rows])
        return (lon, lat, unsettled) if maths is ARRAY else (lon.item(), lat.item(), unsettled.item())

    def _substituted(self, maths: Maths, *angles: Value) -> tuple[Value, Value, Value]:
        """Away from the pole, each pass of direction = encoder − deltas(direction) gains three digits or more."""
        encoder_lon, encoder_lat, lon, lat = angles
        for _ in range(_PASSES):
            by_lon, by_lat, _, _ = self.deltas(maths, lon, lat, None)
            last_lon, last_lat = lon, lat
            lon, lat = encoder_lon - by_lon / ARCSEC_PER_DEG, encoder_lat - by_lat / ARCSEC_PER_DEG
        return lon, lat, abs(lon - last_lon) + abs(lat - last_lat) > _SETTLED_DEG

    def _searched(self, wanted: Floats) -> tuple[Floats, Floats, Bools]:
        """Newton's method, damped."""
        best = wanted.copy()
        # One axis at a time first: that removes index offsets of any size and settles the side of the pole.
        for axis in (1, 0, 1, 0, 1, 0):
            best[axis] -= self._miss(best, wanted)[axis]
        miss = self._miss(best, wanted)
        damping = np.ones(wanted.shape[1])
        for _ in range(60):
            (rows,) = np.nonzero(np.abs(miss).max(axis=0) > _CLOSED_DEG)
            if not rows.size:
                break
            trial = best[:, rows] - damping[rows] * self._newton_step(best[:, rows], wanted[:, rows], miss[:, rows])
            trial_miss = self._miss(trial, wanted[:, rows])
            better = np.hypot(*trial_miss) < np.hypot(*miss[:, rows])
            best[:, rows[better]], miss[:, rows[better]] = trial[:, better], trial_miss[:, better]
            damping[rows] = np.where(better, 1.0, damping[rows] / 2)
        return best[0], best[1], ~(np.abs(miss).max(axis=0) < 1e-4 / ARCSEC_PER_DEG)

    def _miss(self, guess: Floats, wanted: Floats) -> Floats:
        return np.stack(self.encoder(Angles(*guess), np.abs(wrap_deg(guess[1])) > 90)) - wanted

    def _newton_step(self, guess: Floats, wanted: Floats, miss: Floats) -> Floats:
        (a, c), (b, d) = ((self._miss(guess + _STEP_DEG * e[:, None], wanted) - miss) / _STEP_DEG for e in np.eye(2))
        determinant = a * d - b * c
        determinant = np.where(np.abs(determinant) < 1e-9, 1.0, determinant)
        step: Floats = np.stack([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / determinant
        return step

    @cached_property
    def zones(self) -> Zones:
        """Worked out from the terms, when first needed."""
        south_deg = self._pole_radius_deg(-90) - 90 if self.mount.kind == "equatorial" else -inf
        return Zones(90 - self._pole_radius_deg(90), south_deg, self._folds_below_el_deg())

    @cached_property
    def constants(self) -> Floats:
        """What is stacked besides the weights: the latitude, the mount's pole and the zones."""
        return np.array([self.mount.latitude_deg, self.mount.pole_deg, *self.zones])

    def _pole_radius_deg(self, lat_deg: float) -> float:
        """0.1° or 3 × (tilt + collimation), read off what the terms do on a ring around the pole."""
        lon = np.linspace(0, 360, 1441)
        cross, along = (
            each + np.zeros_like(lon) for each in self._evaluate(ARRAY, lon, np.full_like(lon, lat_deg))[2:]
        )
        tilt = np.abs(np.diff([cross, along])).max() / np.radians(lon[1])
        reach = max(np.abs(cross).max(), abs(cross[:-1].mean()) + tilt)
        return float(max(POLE_HOLD_DEG, 3 * reach / ARCSEC_PER_DEG))

    def _folds_below_el_deg(self) -> float:
        flexure, _ = self._along.divided(CSC_EL)
        if not flexure:
            return -inf
        lon, lat = np.meshgrid(np.arange(0.0, 360, 15), np.arange(-90.0, 91, 15))
        cot_rad = (
            np.abs(evaluator(self.mount, [flexure], self._track)(self.given)(ARRAY, lon, lat)[1]).max() / ARCSEC_PER_RAD
        )
        hold = np.radians(COT_HOLD_DEG)
        # E + c·cot E takes its value at the hold again at E = c/hold.
        return float(np.degrees(1.5 * cot_rad / hold)) if 1.5 * cot_rad > hold**2 else -inf


class ChainedModel(Model):
    """Groups of terms that are applied as TPOINT does; and beside them, terms that are added as usual.

    From the encoders, each group in turn is evaluated at the position reached so far, and is subtracted. That ends at
    the direction on the sky. A correction is the inverse, which is found by substitution to 1e-10°.
    """

    def __init__(
        self,
        mount: Mount,
        groups: Sequence[Sequence[tuple[Term, float]]],
        added: Sequence[tuple[Term, float]],
        track: Track | None,
        given: Given,
    ) -> None:
        super().__init__(mount, added, track, given)
        self.groups = [Model(mount, group, track) for group in groups if any(value for _, value in group)]
        self.summed = Model(mount, [each for group in groups for each in group], track)
        self._all_summed = partial(Model, mount, [*(each for group in groups for each in group), *added], track, given)

    def deltas(
        self, maths: Maths, lon: Value, lat: Value, flipped: Value
    ) -> tuple[Value, Value, Value, Drifted | None]:
        by_lon, by_lat, _, _ = self.summed.deltas(maths, lon, lat, flipped)
        for _ in range(_MOST_CHAIN_PASSES):
            left_lon, left_lat = by_lon, by_lat
            for group in self.groups:
                own = group.deltas(maths, lon + left_lon / ARCSEC_PER_DEG, lat + left_lat / ARCSEC_PER_DEG, None)
                left_lon, left_lat = left_lon - own[0], left_lat - own[1]
            by_lon, by_lat = by_lon - left_lon, by_lat - left_lat
            unsettled = abs(left_lon) + abs(left_lat) > _CHAIN_SETTLED_ARCSEC
            if not maths.any(unsettled):
                break
        else:  # only where the map folds over, at the pole, and there the answer is flagged
            first = self.summed.deltas(maths, lon, lat, flipped)
            lost = abs(left_lon) + abs(left_lat) > 1.0
            by_lon, by_lat = maths.where(lost, first[0], by_lon), maths.where(lost, first[1], by_lat)
        more_lon, more_lat, cos_lat, drift = super().deltas(maths, lon, lat, flipped)
        return by_lon + more_lon, by_lat + more_lat, cos_lat, drift

    @cached_property
    def zones(self) -> Zones:
        """Those of the sum, widened by how far the encoders are from the direction at each pole."""
        summed, lon = self._all_summed(), np.linspace(0, 360, 73)
        north, south = (
            np.abs(summed.deltas(ARRAY, lon, np.full_like(lon, lat), False)[1]).max() / ARCSEC_PER_DEG
            for lat in (89.0, -89.0)
        )
        return Zones(
            summed.zones.north_deg - float(north), summed.zones.south_deg + float(south), summed.zones.below_el_deg
        )


def model_of(mount: Mount, coefficients: CoefficientSet, offset: Offset = NO_OFFSET) -> Model:
    """The model of a set, with a local offset on top; built once and shared. Its sensors have their usual values."""
    values, usual = tuple(coefficients.values.items()), tuple(coefficients.usual_sensor_values().items())
    return _model_of(
        mount,
        values,
        coefficients.track,
        coefficients.azimuth_table,
        usual,
        offset,
        tuple(map(tuple, coefficients.chain)),
    )


_Items = tuple[tuple[str, float], ...]


@lru_cache(maxsize=4096)
def _model_of(
    mount: Mount,
    values: _Items,
    track: Track | None,
    table: AzimuthTable | None,
    sensors: _Items,
    offset: Offset,
    chain: tuple[tuple[str, ...], ...],
) -> Model:
    terms = find_terms((name for name, _ in values), mount.kind, None)
    for name, term in terms.items():
        if term.scales_refraction:
            raise InputError(f"{name} is the refraction scale: give it as the scale of the set's refraction.")
    if table and mount.kind != "altaz":
        raise InputError("An azimuth table is for an alt-az mount, but this is an equatorial one.")
    own = {name: (terms[name], value) for name, value in values}
    groups = [[own.pop(name) for name in group] for group in chain]
    added = [
        *own.values(),
        *zip(OFFSET_TERMS, offset, strict=True),
        *((term, 1.0) for term in (table.terms() if table else ())),
    ]
    given = {**dict(sensors), **(table.points() if table else {})}
    return ChainedModel(mount, groups, added, track, given) if groups else Model(mount, added, track, given)
