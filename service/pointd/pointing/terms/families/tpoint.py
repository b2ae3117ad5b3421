"""TPOINT's terms, signed so that coefficients equal TPOINT's own under correction = encoder − target."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from pointd.pointing.terms.basis import AZ, DEC, EL, HA, LATITUDE, ONE, OVER_SIN_EL, ZERO, Angle, Basis, cos, sin
from pointd.pointing.terms.term import EMPIRICAL, Family, Term, TermTable, check_harmonic

_Results = Mapping[str, tuple[Basis, Basis]]
"""For a harmonic's result letter: what multiplies it in `cross` and in `along`."""

_ALTAZ_RESULTS: _Results = {"A": (cos(EL), ZERO), "S": (ONE, ZERO), "E": (ZERO, -ONE)}
_EQUATORIAL_RESULTS: _Results = {"H": (-cos(DEC), ZERO), "X": (-ONE, ZERO), "D": (ZERO, -ONE)}
_FACTOR = re.compile(r"([SC])([A-Z])([0-9]{0,9})")


def _harmonic(results: _Results, coordinates: str, name: str) -> Term | None:
    """`HDSH5CD6` is result D times sin 5H times cos 6D."""
    name = name.upper()
    if not re.fullmatch(f"H[{''.join(results)}]([SC][{coordinates}][0-9]{{0,9}}){{1,2}}", name):
        return None
    factors = [(f, coordinate, int(digits or 1)) for f, coordinate, digits in _FACTOR.findall(name[2:])]
    product, canonical = ONE, name[:2]
    for function, coordinate, frequency in sorted(factors, key=lambda f: (coordinates.index(f[1]), f)):
        check_harmonic(name, frequency)
        product *= _factor(function, coordinate, frequency)
        canonical += f"{function}{coordinate}{frequency if frequency > 1 else ''}"
    cross, along = results[name[1]]
    return Term(name, EMPIRICAL, cross=cross * product, along=along * product, alias_of=canonical)


def _factor(function: str, coordinate: str, frequency: int) -> Basis:
    wave = (sin if function == "S" else cos)(Angle(coordinate, frequency))
    # TPOINT's azimuth is 180° − A, which negates odd cosines and even sines.
    negated = coordinate == "A" and (frequency % 2 == 1) == (function == "C")
    return -wave if negated else wave


_altaz_harmonic = partial(_harmonic, _ALTAZ_RESULTS, "AE")
_equatorial_harmonic = partial(_harmonic, _EQUATORIAL_RESULTS, "HD")


def _alias(name: str, cause: str, harmonic: Callable[[str], Term | None], of: str) -> Term:
    term = harmonic(of)
    assert term is not None
    return replace(term, name=name, cause=cause)


_ALTAZ = [
    Term("IA", "azimuth zero", cross=cos(EL)),
    Term("IE", "elevation zero", along=-ONE),
    Term("CA", "collimation: beam not square to the elevation axis", cross=ONE),
    Term("NPAE", "elevation axis not square to the azimuth axis", cross=sin(EL)),
    Term("AN", "azimuth axis tilt to the north", cross=sin(AZ) * sin(EL), along=cos(AZ)),
    Term("AW", "azimuth axis tilt to the west", cross=cos(AZ) * sin(EL), along=-sin(AZ)),
    Term("TF", "tube flexure, as sin z", along=cos(EL)),
    Term("TX", "tube flexure, as tan z", along=cos(EL) * OVER_SIN_EL),
    Term("TX10", "tube flexure, as tan z", along=cos(EL) * OVER_SIN_EL),
    Term("NRX", "Nasmyth rotator off the elevation axis, horizontally", cross=cos(EL), along=sin(EL)),
    Term("NRY", "Nasmyth rotator off the elevation axis, vertically", cross=sin(EL), along=-cos(EL)),
    _alias("ACES", "azimuth encoder eccentricity", _altaz_harmonic, "HASA"),
    _alias("ACEC", "azimuth encoder eccentricity", _altaz_harmonic, "HACA"),
    _alias("ECES", "elevation encoder eccentricity", _altaz_harmonic, "HESE"),
    _alias("ECEC", "elevation encoder eccentricity", _altaz_harmonic, "HECE"),
]

# A lift of cos E towards the zenith, in hour angle and declination.
_UP_CROSS = -cos(LATITUDE) * sin(HA)
_UP_ALONG = sin(LATITUDE) * cos(DEC) - cos(LATITUDE) * cos(HA) * sin(DEC)

_EQUATORIAL = [
    Term("IH", "hour angle zero", cross=-cos(DEC)),
    Term("ID", "declination zero", along=-ONE),
    Term("CH", "collimation: beam not square to the declination axis", cross=-ONE),
    Term("NP", "declination axis not square to the polar axis", cross=-sin(DEC)),
    Term("MA", "polar axis off to the east or west", cross=cos(HA) * sin(DEC), along=-sin(HA)),
    Term("ME", "polar axis too high or low", cross=-sin(HA) * sin(DEC), along=-cos(HA)),
    Term("TF", "tube flexure, as sin z", cross=_UP_CROSS, along=_UP_ALONG),
    Term("TX", "tube flexure, as tan z", cross=_UP_CROSS * OVER_SIN_EL, along=_UP_ALONG * OVER_SIN_EL),
    Term("TX10", "tube flexure, as tan z", cross=_UP_CROSS * OVER_SIN_EL, along=_UP_ALONG * OVER_SIN_EL),
    Term("DAF", "declination axis flop", cross=cos(LATITUDE) * cos(HA) * cos(DEC) + sin(LATITUDE) * sin(DEC)),
    Term("FO", "fork flexure", along=-cos(HA)),
    _alias("HCES", "hour angle encoder eccentricity", _equatorial_harmonic, "HHSH"),
    _alias("HCEC", "hour angle encoder eccentricity", _equatorial_harmonic, "HHCH"),
    _alias("DCES", "declination encoder eccentricity", _equatorial_harmonic, "HDSD"),
    _alias("DCEC", "declination encoder eccentricity", _equatorial_harmonic, "HDCD"),
]

TPOINT = Family(
    "tpoint",
    {
        "altaz": TermTable(
            _ALTAZ,
            default=["IA", "IE", "CA", "NPAE", "AN", "AW", "TF"],
            generate=_altaz_harmonic,
            series="harmonics such as HASA2 or HESA2CE",
            per_receiver=["IE", "CA"],
            per_focus=["TF"],
            per_pad=["IA", "AN", "AW"],
        ),
        "equatorial": TermTable(
            _EQUATORIAL,
            default=["IH", "ID", "CH", "NP", "MA", "ME"],
            generate=_equatorial_harmonic,
            series="harmonics such as HHSH2 or HDSH5CD6",
            per_receiver=["ID", "CH"],
            per_focus=["TF"],
            per_pad=["IH", "MA", "ME"],
        ),
    },
)
