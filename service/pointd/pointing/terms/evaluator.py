"""The one evaluator: sums of basis functions, turned into a Python function of plain arithmetic.

For `3 * sin(AZ) * sin(EL) + 2 * cos(2 * AZ)` it writes, and compiles:

    cos_lon2 = cos_lon * cos_lon - sin_lon * sin_lon
    sum0_ = w0 * sin_lat
    sum0 = sum0_ * sin_lon
    sum0 += w1 * cos_lon2

That is as fast as a model written out by hand, on one number or on arrays. The text is made of this
module's own names only: coefficients come in as arguments.
"""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import numpy as np

from pointd.arrays import ARCSEC_PER_RAD, Floats
from pointd.errors import InputError, listing
from pointd.maths import ARRAY, RAD_PER_DEG, Maths, Value
from pointd.pointing.frames import Angles, Frame, Mount
from pointd.pointing.terms.basis import (
    AZ,
    COT_HOLD_DEG,
    CSC_EL,
    DEC,
    EL,
    HA,
    LATITUDE,
    TRACK_TILT,
    Basis,
    Factor,
    Track,
    require_track,
)
from pointd.pointing.terms.term import MOUNT_WORDS

Evaluator = Callable[[Maths, Value, Value], tuple[Value, ...]]
"""From mechanical `lon` and `lat` in degrees, to cos(lat) and then each sum. A constant sum is one float."""

Given = Mapping[str, Value]
"""By name: the value of each sensor, as a number or for each point; and the two rows of points of each table."""

_Products = tuple[tuple[Factor, ...], ...]
_AXIS_OF_SYMBOL: dict[Frame, dict[str, str]] = {
    "altaz": {AZ.symbol: "lon", EL.symbol: "lat"},
    "equatorial": {HA.symbol: "lon", DEC.symbol: "lat"},
}
_SIN_HOLD, _TAN_HOLD = math.sin(COT_HOLD_DEG * RAD_PER_DEG), math.tan(COT_HOLD_DEG * RAD_PER_DEG)


def evaluator(mount: Mount, sums: Sequence[Basis], track: Track | None = None) -> Callable[[Given], Evaluator]:
    """Compile sums of basis functions into one function of this mount's mechanical angles, once it has what is `Given`.

    The results are in the unit of the sums' weights. Harmonics come from the formulas for the sum of two angles, which
    lose under 1e-11 of a coefficient at order 99. InputError for a factor that the mount does not define.
    """
    layout, weights = laid_out(mount, sums, track)
    return layout.evaluator((*mount.sin_cos_latitude, *weights))


class Layout:
    """The products of some sums, without their weights. Equal ones are one object, so they are quick to compare."""

    def __init__(self, kind: Frame, products: tuple[_Products, ...]) -> None:
        self.kind, self.products = kind, products

    def evaluator(self, numbers: Sequence[Value]) -> Callable[[Given], Evaluator]:
        """From the sine and cosine of the site's latitude, and then the weights. Each may have one for each point."""
        make, names = compiled(self.kind, self.products)
        return lambda given: make(*numbers, *[given[name] for name in names])


layout_of = lru_cache(maxsize=4096)(Layout)


def laid_out(mount: Mount, sums: Sequence[Basis], track: Track | None) -> tuple[Layout, list[float]]:
    """The layout of these sums, and their weights in its order, with the constants of the site folded in."""
    folded = [_with_constants_folded(each, mount, track) for each in sums]
    layout = layout_of(mount.kind, tuple(tuple(product for product, _ in each.parts) for each in folded))
    return layout, [float(weight) for each in folded for _, weight in each.parts]


def evaluated(mount: Mount, sums: Sequence[Basis], at: Angles, track: Track | None = None) -> list[Floats]:
    """Each sum at these mechanical angles in degrees, as an array of their shape."""
    return [value + np.zeros(np.shape(at.lon)) for value in evaluator(mount, sums, track)({})(ARRAY, *at)[1:]]


def _with_constants_folded(basis: Basis, mount: Mount, track: Track | None) -> Basis:
    def constant(factor: Factor) -> float:
        if factor.function != "track":
            return float(getattr(math, factor.function)(mount.site.latitude_deg * RAD_PER_DEG))
        geometry = require_track(track)
        tilt = 1e-3 / geometry.radius_m * ARCSEC_PER_RAD
        return tilt if factor in TRACK_TILT.factors else tilt * geometry.axle_height_m / geometry.radius_m

    constants = {each: constant(each) for each in basis.factors if each.function == "track" or each.angle == LATITUDE}
    if not constants:
        return basis
    return Basis.of(
        (tuple(f for f in product if f not in constants), weight * math.prod(constants.get(f, 1.0) for f in product))
        for product, weight in basis.parts
    )


def _over_sin_el(maths: Maths, sin_el: Value) -> Value:
    cos_el = maths.sqrt(maths.maximum(1 - sin_el * sin_el, 1e-12))
    return 1 / maths.where(sin_el >= _SIN_HOLD, sin_el, _TAN_HOLD * cos_el)


@lru_cache(maxsize=1024)
def compiled(kind: Frame, sums: tuple[_Products, ...]) -> tuple[Callable[..., Evaluator], list[str]]:
    """A maker of evaluators, and the names of what must be given to it.

    It takes the sine and cosine of the site's latitude, a weight for each product, and then the value for each name.
    """
    body = _Body(kind)
    body.name_of("cos", "lat", 1)
    weights = iter(range(sum(map(len, sums))))
    totals: list[str] = []
    for products in sums:
        weighted = [([body.factor(factor) for factor in product], f"w{next(weights)}") for product in products]
        totals.append(body.summed(weighted, f"sum{len(totals)}"))
    given = (f"given{index}" for index in range(len(body.given)))
    arguments = ", ".join(["sin_site", "cos_site", *(f"w{index}" for index in range(sum(map(len, sums)))), *given])
    lines = [f"def make({arguments}):", " def evaluate(maths, lon, lat):"]
    lines += [f"  {line}" for line in body.lines] + [f"  return cos_lat, {', '.join(totals)}", " return evaluate"]
    names: dict[str, Value] = {"over_sin_el": _over_sin_el}
    exec(compile("\n".join(lines), "<pointing model>", "exec"), names)
    make: Callable[..., Evaluator] = names["make"]
    return make, body.given


def _without(name: str, names: list[str]) -> list[str]:
    index = names.index(name)
    return names[:index] + names[index + 1 :]


class _Body:
    """The lines of the function. Each factor is computed once."""

    def __init__(self, kind: Frame) -> None:
        self._kind = kind
        self._known: set[str] = set()
        self.lines: list[str] = []
        self.given: list[str] = []

    def summed(self, products: list[tuple[list[str], str]], total: str) -> str:
        """The name of the sum of weighted products. Common factors are taken out, and arrays are used again."""
        started = False
        while counts := Counter(name for names, _ in products for name in dict.fromkeys(names)):
            ((common, _),) = counts.most_common(1)
            inside = [(_without(common, names), weight) for names, weight in products if common in names]
            products = [(names, weight) for names, weight in products if common not in names]
            addend = f"{self.summed(inside, f'{total}_')} * {common}"
            self.lines.append(f"{total} += {addend}" if started else f"{total} = {addend}")
            started = True
        constant = products[0][1] if products else "0.0"
        if started and products:
            self.lines.append(f"{total} += {constant}")
        return total if started else constant

    def factor(self, factor: Factor) -> str:
        """The name of the factor's value. One that the mount does not define is refused, and never guessed at."""
        if factor.function in ("sensor", "table"):
            self.given += [factor.angle.symbol] * (factor.angle.symbol not in self.given)
            name = f"given{self.given.index(factor.angle.symbol)}"
            is_table = factor.function == "table"
            return self._defined(f"{name}_here", f"maths.interp(lon % 360.0, *{name})") if is_table else name
        if factor == CSC_EL:
            sin_el = self.name_of("sin", "lat", 1)
            if self._kind == "equatorial":
                sin_el = f"sin_site * sin_lat + cos_site * cos_lat * {self.name_of('cos', 'lon', 1)}"
            return self._defined("csc_el", f"over_sin_el(maths, {sin_el})")
        axes, (symbol, multiple) = _AXIS_OF_SYMBOL[self._kind], factor.angle
        if axis := axes.get(symbol):
            if factor.function == "radians" and multiple == 1:
                return self._defined(f"{axis}_rad", f"{axis} * {RAD_PER_DEG!r}")
            if factor.function in ("sin", "cos") and multiple >= 1:
                return self.name_of(factor.function, axis, multiple)
        raise InputError(
            f"A term for {MOUNT_WORDS[self._kind]} cannot have the factor {factor.function}({multiple} × {symbol}). "
            f"It may have the angles {listing(axes)} in radians, and sines and cosines of their positive multiples."
        )

    def name_of(self, function: str, axis: str, multiple: int) -> str:
        """A harmonic comes from lower ones, by the formulas for the sum of two angles."""
        if multiple == 1:
            self._defined(f"sin_{axis}, cos_{axis}", f"maths.sin_cos({axis})")
            return f"{function}_{axis}"
        if (name := f"{function}_{axis}{multiple}") in self._known:
            return name
        halves = (multiple // 2, multiple - multiple // 2)
        sin_a, cos_a, sin_b, cos_b = (self.name_of(f, axis, half) for half in halves for f in ("sin", "cos"))
        if function == "cos":
            return self._defined(name, f"{cos_a} * {cos_b} - {sin_a} * {sin_b}")
        doubled = sin_a == sin_b
        return self._defined(name, f"2.0 * {sin_a} * {cos_a}" if doubled else f"{sin_a} * {cos_b} + {cos_a} * {sin_b}")

    def _defined(self, name: str, expression: str) -> str:
        if name not in self._known:
            self._known.add(name)
            self.lines.append(f"{name} = {expression}")
        return name
