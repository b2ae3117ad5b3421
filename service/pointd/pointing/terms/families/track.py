"""Condon's uneven azimuth track: its height is the sum of aₙ sin nξ + bₙ cos nξ, in mm, under four wheels."""

import math
import re

from pointd.pointing.terms.basis import AZ, EL, TRACK_TILT, TRACK_TWIST, Basis, cos, sin
from pointd.pointing.terms.term import Family, Term, TermTable, check_harmonic

_WHEELS_DEG = (45, 135, 225, 315)


def _term(name: str) -> Term | None:
    match = re.fullmatch(r"([ab])([0-9]{1,9})", name.lower())
    if match is None:
        return None
    letter, n = match[1], int(match[2])
    check_harmonic(name, n)

    def wheels(*signs: int) -> Basis:
        """The wheels' heights, summed with these signs."""
        in_phase, quadrature = (
            round(sum(sign * wave(math.radians(n * at)) for sign, at in zip(signs, _WHEELS_DEG, strict=True)), 12)
            for wave in (math.cos, math.sin)
        )
        if letter == "a":
            return in_phase * sin(n * AZ) + quadrature * cos(n * AZ)
        return in_phase * cos(n * AZ) - quadrature * sin(n * AZ)

    tilt, twist = 1 / (2 * math.sqrt(2)) * TRACK_TILT, 0.5 * TRACK_TWIST
    effect = "tilts the alidade" if n % 2 else "twists the alidade" if n % 4 else "lifts all four wheels alike"
    return Term(
        f"{letter}{n}",
        f"track height of order {n}, which {effect}",
        cross=tilt * wheels(1, 1, -1, -1) * sin(EL) + twist * wheels(-1, 1, -1, 1) * cos(EL),
        along=tilt * wheels(-1, 1, 1, -1),
        unit="mm",
    )


_TABLE = TermTable([], default=["a1", "b1", "a2", "b2", "a3", "b3"], generate=_term, series="a1, b1, a2, b2 and so on")

TRACK = Family("track", {"altaz": _TABLE})
