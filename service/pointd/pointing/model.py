"""The one evaluator: a mount's terms, summed, forwards and in reverse."""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, ARCSEC_PER_RAD, Bools, Floats
from pointd.errors import InputError
from pointd.pointing.basis import COT_HOLD_DEG, CSC_EL, DEC, EL, ONE, Basis, Factor, Position, Track, require_track
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.families import find_terms
from pointd.pointing.frames import POLE_HOLD_DEG, Angles, Mount, held_secant, wrap_deg
from pointd.pointing.terms import Term

_CLOSED_DEG = 1e-11
_NUDGE_DEG = 1e-7


class Offset(NamedTuple):
    """A constant on the sky, along the mount's mechanical axes."""

    cross_arcsec: float = 0.0
    along_arcsec: float = 0.0


NO_OFFSET = Offset()
OFFSET_TERMS = (Term("cross", "local offset", cross=ONE), Term("along", "local offset", along=ONE))


class Model:
    """Terms with their coefficients, on one mount. All angles are mechanical and already refracted."""

    def __init__(self, mount: Mount, terms: Iterable[tuple[Term, float]], track: Track | None = None) -> None:
        self.mount, self._track = mount, track
        weighted = list(terms)
        if any(term.needs_track for term, _ in weighted):
            require_track(track)
        cross = Basis.of(part for term, value in weighted for part in (value * term.cross).parts)
        self._along = Basis.of(part for term, value in weighted for part in (value * term.along).parts)
        # Cancelling cos(lat) here keeps an index offset whole at the pole, where 1/cos is held.
        self._lon, self._cross = cross.divided(Factor("cos", EL if mount.kind == "altaz" else DEC))

    def deltas_arcsec(self, at: Angles, flipped: Bools, position: Position | None = None) -> tuple[Floats, Floats]:
        """Encoder less direction, in `lon` and `lat`. Pass `position` to share its sines among models."""
        position = position or Position(self.mount, at, self._track)
        return position(self._lon) + position(self._cross) * held_secant(at.lat, flipped), position(self._along)

    def encoder(self, at: Angles, flipped: Bools) -> Angles:
        lon, lat = self.deltas_arcsec(at, flipped)
        return Angles(at.lon + lon / ARCSEC_PER_DEG, at.lat + lat / ARCSEC_PER_DEG)

    def direction(self, encoder: Angles) -> tuple[Angles, Bools]:
        """The reverse of `encoder`, and whether each point closed. If it did not, the nearest that was found."""
        wanted = np.stack([np.ravel(encoder.lon), np.ravel(encoder.lat)])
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
        shape = np.shape(encoder.lon)
        closed = np.abs(miss).max(axis=0) < 1e-4 / ARCSEC_PER_DEG
        return Angles(best[0].reshape(shape), best[1].reshape(shape)), closed.reshape(shape)

    def _miss(self, guess: Floats, wanted: Floats) -> Floats:
        return np.stack(self.encoder(Angles(*guess), np.abs(wrap_deg(guess[1])) > 90)) - wanted

    def _newton_step(self, guess: Floats, wanted: Floats, miss: Floats) -> Floats:
        (a, c), (b, d) = ((self._miss(guess + _NUDGE_DEG * e[:, None], wanted) - miss) / _NUDGE_DEG for e in np.eye(2))
        determinant = a * d - b * c
        determinant = np.where(np.abs(determinant) < 1e-9, 1.0, determinant)
        step: Floats = np.stack([d * miss[0] - b * miss[1], a * miss[1] - c * miss[0]]) / determinant
        return step

    def near_pole(self, sky_lat_deg: Floats) -> Bools:
        """Whether directions are so near the mount's own pole that the map may fold over itself."""
        north, south = self._pole_radii_deg
        return (sky_lat_deg >= 90 - north) | (sky_lat_deg <= south - 90)

    @cached_property
    def _pole_radii_deg(self) -> tuple[float, float]:
        """0.1° or 3 × (tilt + collimation), read off what the terms do on a ring around each pole."""

        def radius(lat_deg: float) -> float:
            lon = np.linspace(0, 360, 1441)
            position = Position(self.mount, Angles(lon, np.full_like(lon, lat_deg)), self._track)
            cross, along = position(self._cross), position(self._along)
            tilt = np.abs(np.diff([cross, along])).max() / np.radians(lon[1])
            reach = max(np.abs(cross).max(), abs(cross[:-1].mean()) + tilt)
            return float(max(POLE_HOLD_DEG, 3 * reach / ARCSEC_PER_DEG))

        return radius(90), radius(-90) if self.mount.kind == "equatorial" else -np.inf

    @cached_property
    def folds_below_el_deg(self) -> float:
        """The observed elevation under which a cot E term is steep enough to fold the map; mostly −∞."""
        flexure, _ = self._along.divided(CSC_EL)
        lon, lat = np.meshgrid(np.arange(0.0, 360, 15), np.arange(-90.0, 91, 15))
        cot_rad = np.abs(Position(self.mount, Angles(lon, lat))(flexure)).max() / ARCSEC_PER_RAD
        hold = np.radians(COT_HOLD_DEG)
        # E + c·cot E takes its value at the hold again at E = c/hold.
        return float(np.degrees(1.5 * cot_rad / hold)) if 1.5 * cot_rad > hold**2 else -np.inf


def model_of(mount: Mount, coefficients: CoefficientSet, offset: Offset = NO_OFFSET) -> Model:
    """The model of a set, with a local offset on top; built once and shared."""
    return _model_of(mount, tuple(coefficients.values.items()), coefficients.track, offset)


@lru_cache(maxsize=4096)
def _model_of(mount: Mount, values: tuple[tuple[str, float], ...], track: Track | None, offset: Offset) -> Model:
    terms = find_terms((name for name, _ in values), mount.kind, None)
    for name, term in terms.items():
        if term.scales_refraction:
            raise InputError(f"{name} is the refraction scale: give it as the scale of the set's refraction.")
    return Model(
        mount, [*((terms[name], value) for name, value in values), *zip(OFFSET_TERMS, offset, strict=True)], track
    )
