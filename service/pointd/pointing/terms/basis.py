"""Basis functions, written as in a memo: `sin(AZ) * sin(EL) - cos(2 * AZ)`.

Each is kept as a sum of products, so that a whole model folds into one such sum and every sine
and cosine in it is computed once.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pointd.arrays import within
from pointd.errors import InputError, Mend

COT_HOLD_DEG = 1.0


class Angle(NamedTuple):
    """A whole multiple of a mechanical angle (A, E, H or D) or of the site's latitude (L)."""

    symbol: str
    multiple: int = 1

    def __rmul__(self, multiple: int) -> Angle:  # type: ignore[override]
        return Angle(self.symbol, self.multiple * multiple)


AZ, EL, HA, DEC, LATITUDE = Angle("A"), Angle("E"), Angle("H"), Angle("D"), Angle("L")


class Factor(NamedTuple):
    """One function of one angle, such as sin 2A. A `sensor` or a `table` has its name in the angle's place."""

    function: Literal["sin", "cos", "tan", "csc", "radians", "track", "sensor", "table"]
    angle: Angle

    def __str__(self) -> str:
        symbol, multiple = self.angle
        if self.function in ("radians", "track", "sensor", "table"):
            return symbol
        return f"{self.function} {multiple if multiple != 1 else ''}{symbol}"


Product = tuple[Factor, ...]


@dataclass(frozen=True)
class Basis:
    """A sum of weighted products of factors."""

    parts: tuple[tuple[Product, float], ...] = ()

    @staticmethod
    def of(parts: Iterable[tuple[Product, float]]) -> Basis:
        """The sum of these parts, with like products merged and those that cancel dropped."""
        weights: dict[Product, float] = {}
        for factors, weight in parts:
            product = tuple(sorted(factors, key=lambda factor: (factor.angle, factor.function)))
            weights[product] = weights.get(product, 0.0) + weight
        return Basis(tuple((product, weight) for product, weight in weights.items() if weight))

    def __add__(self, other: Basis) -> Basis:
        return Basis.of(self.parts + other.parts)

    def __sub__(self, other: Basis) -> Basis:
        return self + -other

    def __neg__(self) -> Basis:
        return -1 * self

    def __mul__(self, other: Basis) -> Basis:
        return Basis.of((p + q, v * w) for p, v in self.parts for q, w in other.parts)

    def __rmul__(self, number: float) -> Basis:
        return Basis.of((product, number * weight) for product, weight in self.parts)

    def __bool__(self) -> bool:
        return bool(self.parts)

    def __str__(self) -> str:
        text = ""
        for product, weight in self.parts:
            number = [] if product and abs(abs(weight) - 1) < 1e-12 else [f"{abs(weight):.6g}"]
            text += f" {'−' if weight < 0 else '+'} {' '.join(number + [str(factor) for factor in product])}"
        return text.removeprefix(" + ").replace(" − ", "−", text.startswith(" − "))

    @property
    def factors(self) -> set[Factor]:
        return {factor for product, _ in self.parts for factor in product}

    def divided(self, by: Factor) -> tuple[Basis, Basis]:
        """Quotient and remainder: `self` is quotient × `by` + remainder."""
        quotient = [(p[: p.index(by)] + p[p.index(by) + 1 :], w) for p, w in self.parts if by in p]
        return Basis.of(quotient), Basis.of((p, w) for p, w in self.parts if by not in p)


def _single(factor: Factor) -> Basis:
    return Basis((((factor,), 1.0),))


def sin(angle: Angle) -> Basis:
    """The sine of an angle or of a whole multiple of it, as in `sin(2 * AZ)`."""
    return _single(Factor("sin", angle)) if angle.multiple else ZERO


def cos(angle: Angle) -> Basis:
    """The cosine of an angle or of a whole multiple of it, as in `cos(2 * AZ)`."""
    return _single(Factor("cos", angle)) if angle.multiple else ONE


def radians(angle: Angle) -> Basis:
    """The angle itself, on its cable wrap."""
    return _single(Factor("radians", angle))


def sensor(name: str) -> Basis:
    """The value of a sensor, which is given when the sum is evaluated."""
    return _single(Factor("sensor", Angle(name)))


def looked_up(column: str) -> Basis:
    """A column of a table in azimuth, which is given when the sum is evaluated."""
    return _single(Factor("table", Angle(column)))


ZERO = Basis()
ONE = Basis((((), 1.0),))
TAN_LATITUDE = _single(Factor("tan", LATITUDE))
CSC_EL = Factor("csc", EL)
OVER_SIN_EL = _single(CSC_EL)
"""1/sin E on either mount; below 1° it is whatever keeps cos E/sin E at cot 1°."""
TRACK_TILT = _single(Factor("track", Angle("mm/ρ")))
"""Arcsec for a height of 1 mm at the radius of the azimuth track."""
TRACK_TWIST = _single(Factor("track", Angle("mm·ζ/ρ²")))


@dataclass(frozen=True)
class Track:
    """The azimuth track's radius ρ, and the height ζ of the elevation axle above it."""

    radius_m: float
    axle_height_m: float

    def __post_init__(self) -> None:
        within("radius_m", self.radius_m, 0.1, 1000)
        within("axle_height_m", self.axle_height_m, 0, 1000)


def require_track(track: Track | None) -> Track:
    """The geometry that `track` terms need; InputError if there is none."""
    if track is None:
        raise InputError(
            "track terms need the track's radius_m and axle_height_m: set them under [telescopes.NAME.track]",
            Mend.GIVE_TRACK_OPTIONS,
            ".",
        )
    return track
