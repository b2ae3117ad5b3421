"""S. von Hoerner, "Astronomical Pointing Parameters" (1993), equations 1 to 9."""

from pointd.pointing.terms.basis import AZ, EL, ONE, cos, sin
from pointd.pointing.terms.term import Family, Term, TermTable

_TERMS = [
    Term("P1", "azimuth axis tilt to the north", cross=sin(AZ) * sin(EL), along=cos(AZ)),
    Term("P2", "azimuth axis tilt to the east", cross=-cos(AZ) * sin(EL), along=sin(AZ)),
    Term("P3", "elevation axis not square to the azimuth axis", cross=sin(EL)),
    Term("P4", "elevation zero, and feed offset along elevation", along=ONE),
    Term("P5", "collimation: beam not square to the elevation axis", cross=ONE),
    Term("P6", "azimuth zero", cross=cos(EL)),
    Term("P7", "gravitational sag", along=cos(EL)),
    Term("P8", "gravitational sag of an asymmetric structure", along=sin(EL)),
    Term("P9", "refraction scale", unit="factor", scales_refraction=True),
]

_TABLE = TermTable(
    _TERMS,
    default=[f"P{n}" for n in range(1, 9)],
    per_receiver=["P4", "P5"],
    per_focus=["P7", "P8"],
    per_pad=["P1", "P2", "P6"],
)

VON_HOERNER = Family("von-hoerner", {"altaz": _TABLE})
