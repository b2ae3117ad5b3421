"""R. J. Maddalena, "Proposed Changes to the Pointing Model for the 140-ft Telescope" (1992).

The memo's "Delta HA" is on the sky and positive to the east. It is therefore −ΔH·cos D, which is why
every `cross` below is negated: the coefficients keep the signs printed in the memo.
"""

from pointd.pointing.basis import DEC, HA, ONE, TAN_LATITUDE, cos, sin
from pointd.pointing.terms import Family, Table, Term

_EMPIRICAL = "empirical"
_DEC_FLEXURE = sin(DEC) * cos(HA) - TAN_LATITUDE * cos(DEC)

# Equations 8 and 9.
_TERMS = [
    Term("D1", "declination zero, and feed offset in declination", along=ONE),
    Term("D2", "polar axis off to the east or west, as seen in declination", along=sin(HA)),
    Term("D3", "polar axis too high or low, as seen in declination", along=cos(HA)),
    Term("D4", "gravitational sag, in declination", along=_DEC_FLEXURE),
    Term("D5", "declination encoder eccentricity", along=sin(DEC)),
    Term("D6", "declination encoder eccentricity", along=cos(DEC)),
    Term("D7", _EMPIRICAL, along=cos(DEC) * sin(HA)),
    Term("D8", _EMPIRICAL, along=cos(DEC) * cos(HA)),
    Term("D9", _EMPIRICAL, along=sin(DEC) * sin(HA)),
    Term("D10", _EMPIRICAL, along=sin(DEC) * cos(HA)),
    Term("D11", _EMPIRICAL, along=sin(2 * DEC)),
    Term("D12", _EMPIRICAL, along=cos(2 * DEC)),
    Term("D13", "collimation, and feed offset in hour angle", cross=-ONE),
    Term("D14", "declination axis not square to the polar axis", cross=-sin(DEC)),
    Term("D15", "hour angle zero", cross=-cos(DEC)),
    Term("D16", "gravitational sag, in hour angle", cross=-sin(HA)),
    Term("D17", _EMPIRICAL, cross=-cos(HA)),
    Term("D18", "hour angle encoder eccentricity", cross=-cos(DEC) * sin(HA)),
    Term("D19", "hour angle encoder eccentricity", cross=-cos(DEC) * cos(HA)),
    Term("D20", "polar axis too high or low, as seen in hour angle", cross=-sin(DEC) * sin(HA)),
    Term("D21", "polar axis off to the east or west, as seen in hour angle", cross=-sin(DEC) * cos(HA)),
    Term("D22", _EMPIRICAL, cross=-sin(2 * HA)),
    Term("D23", _EMPIRICAL, cross=-cos(2 * HA)),
]
_SIGNIFICANT = [f"D{n}" for n in (1, 2, 3, 4, 13, 14, 15, 16, 20, 21)]

GB_140FT = Family("gb-140ft", {"equatorial": Table(_TERMS, default=_SIGNIFICANT)})
