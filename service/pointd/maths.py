"""The few functions that formulas need, for one number and for arrays.

A formula that takes a `Maths` is written once and serves both. On one number, numpy is thirty times slower.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Value = Any
"""A float or a bool with SCALAR, and an array of them with ARRAY."""

Named = dict[str, Value]
"""A formula's results, under the names that they have in answers."""

RAD_PER_DEG = math.pi / 180

_BLOCK = 16_000
"""So many points keep a formula's intermediate arrays in the processor's cache."""


@dataclass(frozen=True, slots=True)
class Maths:
    """The functions that a formula calls: SCALAR has them for one number, and ARRAY for numpy arrays."""

    sin_cos: Callable[[Value], tuple[Value, Value]]
    """Of an angle in degrees."""
    atan2: Callable[[Value, Value], Value]
    sqrt: Callable[[Value], Value]
    round: Callable[[Value], Value]
    maximum: Callable[[Value, Value], Value]
    copysign: Callable[[Value, Value], Value]
    where: Callable[[Value, Value, Value], Value]
    any: Callable[[Value], Value]
    interp: Callable[..., Value]
    """`interp(x, xs, ys)` joins the points by straight lines. `x` is at least the first of `xs`, and under the last."""
    also: Callable[..., Value]
    """`also(holds, test, *values)` is `holds & test(*values)`, with the test made only where it matters."""


def _sin_cos_of_scalar(angle_deg: float) -> tuple[float, float]:
    angle = angle_deg * RAD_PER_DEG
    return math.sin(angle), math.cos(angle)


def _sin_cos_of_array(angle_deg: Value) -> tuple[Value, Value]:
    # One tangent costs less than either a sine or a cosine: with t = tan(x/2) and
    # u = 2/(1 + t²), sin x = t·u and cos x = u − 1.
    sin = np.tan(angle_deg * (RAD_PER_DEG / 2))
    cos = sin * sin
    cos += 1
    cos = 2 / cos
    sin *= cos
    cos -= 1
    return sin, cos


def _interp_of_scalar(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    after = bisect_right(xs, x)
    return ys[after - 1] + (ys[after] - ys[after - 1]) * (x - xs[after - 1]) / (xs[after] - xs[after - 1])


def _also_of_array(holds: Value, test: Callable[..., Value], *values: Value) -> Value:
    rows = np.flatnonzero(holds)
    if rows.size:
        holds[rows] = test(*(each[rows] if np.ndim(each) else each for each in values))
    return holds


SCALAR = Maths(
    _sin_cos_of_scalar,
    math.atan2,
    math.sqrt,
    round,
    lambda a, b: a if a > b else b,
    math.copysign,
    lambda condition, a, b: a if condition else b,
    bool,
    _interp_of_scalar,
    lambda holds, test, *values: holds and test(*values),
)
ARRAY = Maths(
    _sin_cos_of_array,
    np.arctan2,
    np.sqrt,
    np.rint,
    np.maximum,
    np.copysign,
    np.where,
    np.any,
    np.interp,
    _also_of_array,
)


def in_blocks(formula: Callable[..., tuple[Named, Named]], *columns: Value) -> tuple[Named, Named]:
    """Apply a formula to arrays of one shape, a block at a time, and give its numbers and its flags in that shape.

    A column that is not an array is passed whole to every block.
    """
    shape, size = columns[0].shape, columns[0].size
    flat = [np.ravel(column) if isinstance(column, np.ndarray) else column for column in columns]
    results: tuple[Named, Named] = {}, {}
    for start in range(0, max(size, 1), _BLOCK):
        block = slice(start, start + _BLOCK)
        parts = formula(*(column[block] if isinstance(column, np.ndarray) else column for column in flat))
        for whole, part in zip(results, parts, strict=True):
            for name, values in part.items():
                if name not in whole:
                    whole[name] = np.empty(shape, np.result_type(values))
                whole[name].reshape(-1)[block] = values
    return results
