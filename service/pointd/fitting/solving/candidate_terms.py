"""The terms that a model might lack: those with a physical cause, and harmonics."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from itertools import product

from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES, find_family, find_term
from pointd.pointing.terms.families.vla import PAD_PREFIX
from pointd.pointing.terms.term import EMPIRICAL, Term

Orders = tuple[int, int]
"""Of a harmonic, in `lon` and in `lat`."""

_FOURIER_LETTERS = {"SS": "a", "CS": "b", "SC": "c", "CC": "d"}
_SMOOTH_ORDERS = sorted({*product(range(5), range(4)), *product(range(9), range(2)), *product([0], range(9))})
"""Gears, encoders and tracks ripple along one axis, so those harmonics go higher than the mixed ones."""
_SMOOTH_PHYSICAL: dict[Frame, list[str]] = {"altaz": ["CA", "IE", "TX"], "equatorial": ["CH", "ID", "TF", "TX", "DAF"]}
"""What no harmonic gives: the constants, and the flexures that are not one."""


@cache
def candidate_terms(mount: Frame, model: str | None) -> dict[str, Term]:
    """By the name that each has beside `model`; the model's own terms first. Some are equal to others."""
    family = find_family(model).name if model else None
    own = [find_term(term.name, mount, family) for term in FAMILIES[family].table(mount).terms] if family else []
    own = [term for term in own if term.unit == "arcsec" and not term.key.startswith(PAD_PREFIX)]
    harmonics = [term for term, _ in _harmonics(mount, family, product(range(5), range(3)))]
    terms = {term.key: term for term in reversed([*own, *harmonics])}
    return {term.name if term.family == family else term.key: term for term in reversed(terms.values())}


@cache
def smooth_terms(mount: Frame, model: str | None) -> dict[Term, Orders]:
    """What a smooth fit may add to `model`. A term that is no harmonic, or is constant, counts as of order 1."""
    harmonics = _harmonics(mount, find_family(model).name if model else None, _SMOOTH_ORDERS)
    physical = {find_term(name, mount, "tpoint"): (1, 0) for name in _SMOOTH_PHYSICAL[mount]}
    return physical | {term: orders for term, orders in harmonics if any(orders)}


def _harmonics(mount: Frame, family: str | None, orders: Iterable[Orders]) -> Iterator[tuple[Term, Orders]]:
    """In TPOINT's spelling where the model is TPOINT's or the mount equatorial, and otherwise in Condon's."""
    wanted = set(orders)
    waves = [("C", 0), *product("SC", range(1, max(map(max, wanted)) + 1))]
    for cross, (lon_wave, p), (lat_wave, q) in product((True, False), waves, waves):
        if (p, q) not in wanted:
            continue
        cause = EMPIRICAL
        if mount == "altaz":
            fourier = find_term(
                f"fourier:{'xel' if cross else 'el'}_{_FOURIER_LETTERS[lon_wave + lat_wave]}{p}_{q}", mount
            )
            if family != "tpoint":
                yield fourier, (p, q)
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
            yield replace(find_term(f"tpoint:H{result}{''.join(factors)}", mount), cause=cause), (p, q)
