"""R. J. Maddalena, "Proposed Changes to the Pointing Model for the 140-ft Telescope" (1992).

The memo's "Delta HA" is on the sky and positive to the east. It is therefore −ΔH·cos D, which is why
every `cross` below is negated: the coefficients keep the signs printed in the memo.
"""

from pointd.pointing.terms.basis import DEC, HA, ONE, TAN_LATITUDE, cos, sin
from pointd.pointing.terms.term import EMPIRICAL, Family, Term, TermTable

_DEC_FLEXURE = sin(DEC) * cos(HA) - TAN_LATITUDE * cos(DEC)

# Equations 8 and 9.
_TERMS = [
    Term("D1", "declination zero, and feed offset in declination", along=ONE),
    Term("D2", "polar axis off to the east or west, as seen in declination", along=sin(HA)),
    Term("D3", "polar axis too high or low, as seen in declination", along=cos(HA)),
    Term("D4", "gravitational sag, in declination", along=_DEC_FLEXURE),
    Term("D5", "declination encoder eccentricity", along=sin(DEC)),
    Term("D6", "declination encoder eccentricity", along=cos(DEC)),
    Term("D7", EMPIRICAL, along=cos(DEC) * sin(HA)),
    Term("D8", EMPIRICAL, along=cos(DEC) * cos(HA)),
    Term("D9", EMPIRICAL, along=sin(DEC) * sin(HA)),
    Term("D10", EMPIRICAL, along=sin(DEC) * cos(HA)),
    Term("D11", EMPIRICAL, along=sin(2 * DEC)),
    Term("D12", EMPIRICAL, along=cos(2 * DEC)),
    Term("D13", "collimation, and feed offset in hour angle", cross=-ONE),
    Term("D14", "declination axis not square to the polar axis", cross=-sin(DEC)),
    Term("D15", "hour angle zero", cross=-cos(DEC)),
    Term("D16", "gravitational sag, in hour angle", cross=-sin(HA)),
    Term("D17", EMPIRICAL, cross=-cos(HA)),
    Term("D18", "hour angle encoder eccentricity", cross=-cos(DEC) * sin(HA)),
    Term("D19", "hour angle encoder eccentricity", cross=-cos(DEC) * cos(HA)),
    Term("D20", "polar axis too high or low, as seen in hour angle", cross=-sin(DEC) * sin(HA)),
    Term("D21", "polar axis off to the east or west, as seen in hour angle", cross=-sin(DEC) * cos(HA)),
    Term("D22", EMPIRICAL, cross=-sin(2 * HA)),
    Term("D23", EMPIRICAL, cross=-cos(2 * HA)),
]
_SIGNIFICANT = [f"D{n}" for n in (1, 2, 3, 4, 13, 14, 15, 16, 20, 21)]

_TABLE = TermTable(_TERMS, default=_SIGNIFICANT, per_receiver=["D1", "D13", "D15"], per_focus=["D4", "D16"])

GB_140FT = Family("gb-140ft", {"equatorial": _TABLE})

# Equations 1 and 2, with the twelfth term of 1987.
_TERMS_1977 = [
    Term("C1", "declination zero, and feed offset in declination", along=ONE),
    Term("C2", "polar axis off to the east or west", cross=-sin(DEC) * cos(HA), along=sin(HA)),
    Term("C3", "polar axis too high or low, as seen in declination", along=cos(HA)),
    Term("C4", "gravitational sag, in declination", along=_DEC_FLEXURE),
    Term("C5", "refraction scale", unit="factor", scales_refraction=True),
    Term("C6", "collimation, and feed offset in hour angle", cross=-ONE),
    Term("C7", "declination axis not square to the polar axis", cross=-sin(DEC)),
    Term("C8", "hour angle zero", cross=-cos(DEC)),
    Term("C9", "gravitational sag, in hour angle", cross=-sin(HA)),
    Term("C10", "polar axis too high or low, as seen in hour angle", cross=-sin(DEC) * sin(HA)),
    Term("C11", "hour angle encoder eccentricity", cross=-cos(DEC) * sin(HA)),
    Term("C12", "hour angle encoder eccentricity", cross=-cos(DEC) * cos(HA)),
]
_TABLE_1977 = TermTable(
    _TERMS_1977,
    default=[f"C{n}" for n in (1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12)],
    per_receiver=["C1", "C6", "C8"],
    per_focus=["C4", "C9"],
)

GB_140FT_1977 = Family("gb-140ft-1977", {"equatorial": _TABLE_1977})
