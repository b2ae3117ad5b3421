"""Cubic splines with not-a-knot ends.

They equal scipy's CubicSpline, which takes longer to make than a ray trace, and longer to look one number up
in than a whole correction may.
"""

from bisect import bisect_right
from collections.abc import Callable
from functools import cache, cached_property
from struct import Struct

import numpy as np
from numpy.typing import NDArray

from pointd.arrays import Floats
from pointd.maths import SCALAR, Maths, Value

_SEARCHED = 2000
_MOST_CELLS = 20_000


class Cubic:
    """One spline, defined from its first knot up; beyond the last knot, the last piece goes on.

    `table` has a column for each knot: the knot, the value, and the coefficients of d, d² and d³, where d is the
    distance from the knot.
    """

    def __init__(self, table: Floats) -> None:
        self.table = table
        self.knots: Floats = table[0]
        self.values: Floats = table[1]
        count = table.shape[1]
        self._last, self._flat, self._column_at = count - 1, table.reshape(-1).data, _column_reader(count)

    def at(self, maths: Maths, x: Value) -> Value:
        """The spline's value. `x` must not be below the first knot."""
        if maths is SCALAR:
            flat: Value = self._flat
            knot, value, first, second, third = self._column_at(flat, 8 * bisect_right(flat, x, 1, self._last) - 8)
            d = x - knot
            return value + d * (first + d * (second + d * third))
        piece, (*lower, highest) = self._pieces(x), self._powers
        total = highest.take(piece, mode="clip")
        for row in reversed(lower):
            total *= x
            total += row.take(piece, mode="clip")
        return total

    @cached_property
    def _powers(self) -> Floats:
        """The coefficients of 1, x, x² and x³, which spare looking up the knot."""
        knot, value, first, second, third = self.table
        square = second - 3 * third * knot
        linear = first - knot * (second + square)
        return np.array([value - knot * (linear + knot * (square + knot * third)), linear, square, third])

    def _pieces(self, x: Floats) -> NDArray[np.intp]:
        if np.size(x) < _SEARCHED or self._cells is None:
            return self.knots[1:-1].searchsorted(x, "right")
        per_root, first_piece, next_knot = self._cells
        root = x - self.knots[0]
        root *= per_root**2
        cell = np.sqrt(root, out=root).astype(np.intp)
        pieces: NDArray[np.intp] = first_piece.take(cell, mode="clip")
        pieces += x >= next_knot.take(cell, mode="clip")
        return pieces

    @cached_property
    def _cells(self) -> tuple[float, NDArray[np.intp], Floats] | None:
        """Cells with at most one knot in each, which spare a search. Knots crowd at the bottom, and so do these."""
        roots = np.sqrt(self.knots - self.knots[0])
        per_root = 1.01 / np.diff(roots).min()
        if roots[-1] * per_root > _MOST_CELLS:
            return None
        first_piece = roots[1:-1].searchsorted(np.arange(roots[-1] * per_root + 1) / per_root, "right")
        return per_root, first_piece, np.append(self.knots[1:-1], np.inf)[first_piece]


@cache
def _column_reader(count: int) -> Callable[[memoryview, int], tuple[float, ...]]:
    """Reads the five floats of a column, from its offset in bytes, in one call and not in five."""
    return Struct(f"{8 * (count - 1)}x".join("ddddd")).unpack_from


def cubics_through(knots: Floats, values: Floats) -> list[Cubic]:
    """An interpolating spline for each row of `knots` and `values`. The knots must rise, and be four or more.

    Each equals scipy's CubicSpline to 1 part in 1e11.
    """
    from scipy.linalg.lapack import dgtsv  # slow to import, and many commands make no table

    step = np.diff(knots)
    chord = np.diff(values) / step
    # The slopes at the knots solve a tridiagonal system; those of all the rows are solved as one.
    lower, middle, upper, right = np.zeros((4, *knots.shape))
    before, after = step[:, :-1], step[:, 1:]
    lower[:, 1:-1], middle[:, 1:-1], upper[:, 1:-1] = after, 2 * (before + after), before
    right[:, 1:-1] = 3 * (after * chord[:, :-1] + before * chord[:, 1:])
    for end, inner, beside in ((0, 1, upper), (-1, -2, lower)):
        near, far = step[:, end], step[:, inner]
        middle[:, end], beside[:, end] = far, near + far
        right[:, end] = ((3 * near + 2 * far) * far * chord[:, end] + near**2 * chord[:, inner]) / (near + far)
    slope = dgtsv(lower.ravel()[1:], middle.ravel(), upper.ravel()[:-1], right.ravel())[3].reshape(knots.shape)

    tables = np.zeros((len(knots), 5, knots.shape[1]))
    excess = (slope[:, :-1] + slope[:, 1:] - 2 * chord) / step
    tables[:, 0], tables[:, 1], tables[:, 2] = knots, values, slope
    tables[:, 3, :-1], tables[:, 4, :-1] = (chord - slope[:, :-1]) / step - excess, excess / step
    return [Cubic(table) for table in tables]
