"""One coefficient through a series of sets, and where it jumps."""

from collections.abc import Iterable
from datetime import datetime
from math import hypot
from typing import NamedTuple

from pointd.pointing import CoefficientSet
from pointd.pointing.terms.term import SCALE_KEY

JUMP_SIGMAS = 4.0
"""Noise alone goes this far once in 16,000 changes."""


class Value(NamedTuple):
    time: datetime
    value: float
    sigma: float | None
    jump_sigmas: float | None
    """The change from the value before, in their combined error; None unless that is a jump."""


def value_in(coefficients: CoefficientSet, term: str) -> float | None:
    return coefficients.refraction.scale if term == SCALE_KEY else coefficients.values.get(term)


def jump_sigmas(old: CoefficientSet, new: CoefficientSet, term: str) -> float | None:
    """A term's change in units of its two errors in quadrature, if that is over 4; otherwise None.

    It is None also where a set lacks the term, or neither knows its error.
    """
    before, after = value_in(old, term), value_in(new, term)
    error = hypot(old.sigmas.get(term, 0), new.sigmas.get(term, 0))
    if before is None or after is None or not error or abs(after - before) <= JUMP_SIGMAS * error:
        return None
    return (after - before) / error


def timeline(sets: Iterable[tuple[datetime, CoefficientSet]], term: str) -> list[Value]:
    """From sets in order of time, beginning with the first that has the term. While it is dropped, it is 0."""
    values, last = list[Value](), None
    for time, each in sets:
        if (value := value_in(each, term)) is not None:
            values.append(Value(time, value, each.sigmas.get(term), jump_sigmas(last, each, term) if last else None))
        elif values:
            values.append(Value(time, 0.0, None, None))
        last = each
    return values
