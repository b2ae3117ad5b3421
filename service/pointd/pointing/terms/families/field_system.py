"""The alt-az model of the VLBI Field System, which katpoint shares. katpoint ignores P10 and lacks P23."""

from pointd.arrays import ARCSEC_PER_RAD
from pointd.pointing.terms.basis import AZ, EL, ONE, OVER_SIN_EL, cos, radians, sin
from pointd.pointing.terms.term import EMPIRICAL, Family, Term, TermTable

_TERMS = [
    Term("P1", "azimuth zero", cross=cos(EL)),
    Term("P2", "sag in the first axis, which an alt-az mount does not have"),
    Term("P3", "elevation axis not square to the azimuth axis", cross=sin(EL)),
    Term("P4", "collimation: beam not square to the elevation axis", cross=-ONE),
    Term("P5", "azimuth axis tilt to the north", cross=sin(AZ) * sin(EL), along=cos(AZ)),
    Term("P6", "azimuth axis tilt to the east", cross=-cos(AZ) * sin(EL), along=sin(AZ)),
    Term("P7", "elevation zero", along=ONE),
    Term("P8", "gravitational sag", along=cos(EL)),
    Term("P9", "elevation encoder scale", along=ARCSEC_PER_RAD * radians(EL), unit="factor"),
    Term("P10", "elevation encoder eccentricity", along=cos(EL)),
    Term("P11", "asymmetric sag, or elevation encoder eccentricity", along=sin(EL)),
    Term("P12", "azimuth encoder scale", cross=ARCSEC_PER_RAD * radians(AZ) * cos(EL), unit="factor"),
    Term("P13", "azimuth encoder eccentricity", cross=cos(AZ) * cos(EL)),
    Term("P14", "azimuth encoder eccentricity", cross=sin(AZ) * cos(EL)),
    Term("P15", EMPIRICAL, along=cos(2 * AZ)),
    Term("P16", EMPIRICAL, along=sin(2 * AZ)),
    Term("P17", "the track twisting the alidade, or a tilted azimuth encoder", cross=cos(2 * AZ) * cos(EL)),
    Term("P18", "the track twisting the alidade, or a tilted azimuth encoder", cross=sin(2 * AZ) * cos(EL)),
    Term("P19", EMPIRICAL, along=cos(8 * EL)),
    Term("P20", EMPIRICAL, along=sin(8 * EL)),
    Term("P21", EMPIRICAL, along=cos(AZ)),
    Term("P22", EMPIRICAL, along=sin(AZ)),
    Term("P23", "refraction that is left over", along=cos(EL) * OVER_SIN_EL),
]
_TABLE = TermTable(
    _TERMS,
    default=["P1", "P3", "P4", "P5", "P6", "P7", "P8"],
    per_receiver=["P4", "P7"],
    per_focus=["P8", "P11"],
    per_pad=["P1", "P5", "P6"],
)

FIELD_SYSTEM = Family("field-system", {"altaz": _TABLE})
