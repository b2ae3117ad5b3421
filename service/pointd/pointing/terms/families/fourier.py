"""J. J. Condon, "GBT Pointing Equations": a two-dimensional Fourier series for each axis."""

import re

from pointd.errors import InputError
from pointd.pointing.terms.basis import AZ, EL, ZERO, cos, sin
from pointd.pointing.terms.term import EMPIRICAL, Family, Term, TermTable, check_harmonic

_WAVES = {"a": (sin, sin), "b": (cos, sin), "c": (sin, cos), "d": (cos, cos)}

_TRADITIONAL = {
    "xel_d0_0": "collimation: beam not square to the elevation axis",
    "xel_d0_1": "azimuth zero",
    "xel_b0_1": "elevation axis not square to the azimuth axis",
    "xel_a1_1": "azimuth axis tilt to the north, as seen in azimuth",
    "xel_b1_1": "azimuth axis tilt to the west, as seen in azimuth",
    "el_d0_0": "elevation zero",
    "el_d0_1": "gravitational sag",
    "el_d1_0": "azimuth axis tilt to the north, as seen in elevation",
    "el_c1_0": "azimuth axis tilt to the east, as seen in elevation",
}
_CAUSES = {
    **_TRADITIONAL,
    "el_b0_1": "asymmetric sag, or elevation encoder eccentricity",
    **dict.fromkeys(["xel_c1_1", "xel_d1_1"], "azimuth encoder eccentricity"),
    **dict.fromkeys(["xel_c2_1", "xel_d2_1"], "the track twisting the alidade"),
    **dict.fromkeys(["el_c3_0", "el_d3_0", "xel_a3_1", "xel_b3_1"], "three waves in the track tilting the alidade"),
}


def _term(name: str) -> Term | None:
    """`xel_c2_1` adds sin 2A cos E to X."""
    match = re.fullmatch(r"(xel|el)_([abcd])([0-9]{1,9})_([0-9]{1,9})", name.lower())
    if match is None:
        return None
    axis, letter, p, q = match[1], match[2], int(match[3]), int(match[4])
    check_harmonic(name, max(p, q), lowest=0)
    of_azimuth, of_elevation = _WAVES[letter]
    wave = of_azimuth(p * AZ) * of_elevation(q * EL)
    if not wave:
        raise InputError(f"{name} is zero everywhere, since it has the sine of 0.")
    name = f"{axis}_{letter}{p}_{q}"
    cross, along = (wave, ZERO) if axis == "xel" else (ZERO, wave)
    return Term(name, _CAUSES.get(name, EMPIRICAL), cross=cross, along=along)


_TABLE = TermTable(
    [term for name in _CAUSES if (term := _term(name))],
    default=list(_TRADITIONAL),
    generate=_term,
    series="any xel_ or el_ term with a, b, c or d and two frequencies",
    per_receiver=["xel_d0_0", "el_d0_0"],
    per_focus=["el_d0_1", "el_b0_1"],
    per_pad=["xel_d0_1", "xel_a1_1", "xel_b1_1", "el_d1_0", "el_c1_0"],
)

FOURIER = Family("fourier", {"altaz": _TABLE})
