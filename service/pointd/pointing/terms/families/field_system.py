"""The model of the VLBI Field System. katpoint shares its alt-az form, but ignores P10 and lacks P23."""

from pointd.arrays import ARCSEC_PER_RAD
from pointd.pointing.terms.basis import AZ, DEC, EL, HA, LATITUDE, ONE, OVER_SIN_EL, cos, radians, sin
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

_SAG = sin(LATITUDE) * cos(DEC) - cos(LATITUDE) * cos(HA) * sin(DEC)
# P23 would be cot D, which is infinite on the equator.
_EQUATORIAL_TERMS = [
    Term("P1", "hour angle zero", cross=cos(DEC)),
    Term("P2", "gravitational sag, in hour angle", cross=-cos(LATITUDE) * sin(HA)),
    Term("P3", "declination axis not square to the polar axis", cross=sin(DEC)),
    Term("P4", "collimation: beam not square to the declination axis", cross=-ONE),
    Term("P5", "polar axis too high or low", cross=sin(HA) * sin(DEC), along=cos(HA)),
    Term("P6", "polar axis off to the east or west", cross=-cos(HA) * sin(DEC), along=sin(HA)),
    Term("P7", "declination zero", along=ONE),
    Term("P8", "gravitational sag, in declination", along=_SAG),
    Term("P9", "declination encoder scale", along=ARCSEC_PER_RAD * radians(DEC), unit="factor"),
    Term("P10", "declination encoder eccentricity", along=cos(DEC)),
    Term("P11", "declination encoder eccentricity", along=sin(DEC)),
    Term("P12", "hour angle encoder scale", cross=ARCSEC_PER_RAD * radians(HA) * cos(DEC), unit="factor"),
    Term("P13", "hour angle encoder eccentricity", cross=cos(HA) * cos(DEC)),
    Term("P14", "hour angle encoder eccentricity", cross=sin(HA) * cos(DEC)),
    Term("P15", EMPIRICAL, along=cos(2 * HA)),
    Term("P16", EMPIRICAL, along=sin(2 * HA)),
    Term("P17", EMPIRICAL, cross=cos(2 * HA) * cos(DEC)),
    Term("P18", EMPIRICAL, cross=sin(2 * HA) * cos(DEC)),
    Term("P19", EMPIRICAL, along=cos(8 * DEC)),
    Term("P20", EMPIRICAL, along=sin(8 * DEC)),
    Term("P21", EMPIRICAL, along=cos(HA)),
    Term("P22", EMPIRICAL, along=sin(HA)),
]
_EQUATORIAL_TABLE = TermTable(
    _EQUATORIAL_TERMS,
    default=["P1", "P3", "P4", "P5", "P6", "P7"],
    per_receiver=["P4", "P7"],
    per_focus=["P2", "P8"],
    per_pad=["P1", "P5", "P6"],
)

FIELD_SYSTEM = Family("field-system", {"altaz": _TABLE, "equatorial": _EQUATORIAL_TABLE})
