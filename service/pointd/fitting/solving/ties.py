"""Ties between terms, read from equations such as "C6 = -C3" or "P1 + 2*P2 = 5"."""

import re
from collections import defaultdict
from typing import NamedTuple

from pointd.errors import InputError
from pointd.pointing.terms.families import FAMILIES

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,2})?"
# A family's name has hyphens, so only known ones are taken for names and not for subtractions.
_NAME = rf"(?:(?:{'|'.join(map(re.escape, FAMILIES))}):)?[A-Za-z][A-Za-z0-9_]*(?:\*[a-z][a-z0-9_]*)?"
_ITEM = re.compile(rf"\s*([+-]?)\s*(?:({_NUMBER})\s*(?:\*?\s*({_NAME}))?|({_NAME}))\s*")


class Tie(NamedTuple):
    """The sum of the named terms, each times its weight, is `total`."""

    text: str
    weights: dict[str, float]
    total: float


def parse_tie(text: str) -> Tie:
    """Read a linear equation between terms; InputError if the text is not one."""
    refusal = InputError(f'The tie {text!r} is not a linear equation between terms, such as "C6 = -C3".')
    sides = text.replace("−", "-").split("=")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise refusal
    weights: dict[str, float] = defaultdict(float)
    total = 0.0
    for side, direction in zip(sides, (1, -1), strict=True):
        position = 0
        while position < len(side):
            item = _ITEM.match(side, position)
            if item is None or (position and not item[1]):
                raise refusal
            weight = direction * float(item[1] + (item[2] or "1"))
            if name := item[3] or item[4]:
                weights[name] += weight
            else:
                total -= weight
            position = item.end()
    if not weights:
        raise refusal
    return Tie(text, dict(weights), total)
