"""B. G. Clark, "VLA Telescope Pointing Analysis" (1973). The memo works in zenith distance: ΔZ = −ΔE.

The pad constants have the form of X1 to X3, which is a rigid tilt; neither pattern of signs that the memo
prints is one.
"""

from dataclasses import replace

from pointd.pointing.terms.basis import AZ, EL, ONE, cos, sin
from pointd.pointing.terms.term import Family, Term, TermTable

PAD_PREFIX = "vla:S"

_ANTENNA = [
    Term("X1", "azimuth axis tilt to the south", cross=-sin(AZ) * sin(EL), along=-cos(AZ)),
    Term("X2", "azimuth axis tilt to the west", cross=cos(AZ) * sin(EL), along=-sin(AZ)),
    Term("X3", "azimuth zero", cross=cos(EL)),
    Term("X4", "elevation axis not square to the azimuth axis", cross=sin(EL)),
    Term("X5", "sag of the secondary's support", along=-cos(EL)),
    Term("X6", "elevation zero, and feed offset along elevation", along=-ONE),
    Term("X7", "collimation, and feed offset across elevation", cross=ONE),
]
PAD_TERMS = [replace(term, name=f"S{n}", cause=f"the pad's {term.cause}") for n, term in enumerate(_ANTENNA[:3], 1)]
_TABLE = TermTable(
    _ANTENNA + PAD_TERMS,
    default=[f"X{n}" for n in range(1, 8)],
    per_receiver=["X6", "X7"],
    per_pad=["X1", "X2", "X3"],
)

VLA = Family("vla", {"altaz": _TABLE})
