"""The terms that a model might lack: those with a physical cause, and the low harmonics."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product

from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES, find_family, find_term
from pointd.pointing.terms.families.vla import PAD_PREFIX
from pointd.pointing.terms.term import EMPIRICAL, Term

_LON_WAVES = [("C", 0), *product("SC", range(1, 5))]
_LAT_WAVES = [("C", 0), *product("SC", range(1, 3))]
_FOURIER_LETTERS = {"SS": "a", "CS": "b", "SC": "c", "CC": "d"}


@cache
def candidate_terms(mount: Frame, model: str | None) -> dict[str, Term]:
    """By the name that each has beside `model`; the model's own terms first. Some are equal to others."""
    family = find_family(model).name if model else None
    own = [find_term(term.name, mount, family) for term in FAMILIES[family].table(mount).terms] if family else []
    own = [term for term in own if term.unit == "arcsec" and not term.key.startswith(PAD_PREFIX)]
    terms = {term.key: term for term in reversed([*own, *_harmonics(mount, family)])}
    return {term.name if term.family == family else term.key: term for term in reversed(terms.values())}


def _harmonics(mount: Frame, family: str | None) -> Iterator[Term]:
    """In TPOINT's spelling where the model is TPOINT's or the mount equatorial, and otherwise in Condon's."""
    for cross, (lon_wave, p), (lat_wave, q) in product((True, False), _LON_WAVES, _LAT_WAVES):
        cause = EMPIRICAL
        if mount == "altaz":
            fourier = find_term(
                f"fourier:{'xel' if cross else 'el'}_{_FOURIER_LETTERS[lon_wave + lat_wave]}{p}_{q}", mount
            )
            if family != "tpoint":
                yield fourier
                continue
            cause = fourier.cause
        lon, lat, on_sky, whole = "AESA" if mount == "altaz" else "HDXH"
        factors = [
            f"{wave}{axis}{n if n > 1 else ''}" for wave, axis, n in ((lon_wave, lon, p), (lat_wave, lat, q)) if n
        ]
        result = on_sky if cross else lat
        if cross and p and (lat_wave, q) == ("C", 1):  # the usual spelling: HASA2, not HSSA2CE
            result, factors = whole, factors[:1]
        if factors:
            yield replace(find_term(f"tpoint:H{result}{''.join(factors)}", mount), cause=cause)
