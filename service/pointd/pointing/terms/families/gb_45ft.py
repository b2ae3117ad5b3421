"""T. Murphy, "Pointing Accuracy of the 45-Foot Antenna" (1992).

A rigid tilt has C7 = C2 and C6 = −C3. The memo has the opposite, because one of its axes is signed the other way.
"""

from pointd.pointing.terms.basis import AZ, EL, ONE, cos, sin
from pointd.pointing.terms.term import Family, Term, TermTable

_TERMS = [
    Term("C1", "elevation zero", along=ONE),
    Term("C2", "azimuth axis tilt to the north, as seen in elevation", along=cos(AZ)),
    Term("C3", "azimuth axis tilt to the east, as seen in elevation", along=sin(AZ)),
    Term("C4", "gravitational sag", along=cos(EL)),
    Term("C5", "azimuth zero", cross=cos(EL)),
    Term("C6", "azimuth axis tilt to the west, as seen in azimuth", cross=cos(AZ) * sin(EL)),
    Term("C7", "azimuth axis tilt to the north, as seen in azimuth", cross=sin(AZ) * sin(EL)),
    Term("C8", "elevation axis not square to the azimuth axis", cross=sin(EL)),
    Term("C9", "collimation: beam not square to the elevation axis", cross=ONE),
]
_TABLE = TermTable(
    _TERMS,
    default=[f"C{n}" for n in range(1, 10)],
    per_receiver=["C1", "C9"],
    per_focus=["C4"],
    per_pad=["C2", "C3", "C5", "C6", "C7"],
)

GB_45FT = Family("gb-45ft", {"altaz": _TABLE})
