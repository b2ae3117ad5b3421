"""The families of terms, and finding a term by its name."""

from collections.abc import Iterable
from functools import lru_cache

from pointd.errors import InputError, listing
from pointd.pointing.frames import AXES, Frame
from pointd.pointing.terms.families.field_system import FIELD_SYSTEM
from pointd.pointing.terms.families.fourier import FOURIER
from pointd.pointing.terms.families.gb_45ft import GB_45FT
from pointd.pointing.terms.families.gb_140ft import GB_140FT, GB_140FT_1977
from pointd.pointing.terms.families.tpoint import TPOINT
from pointd.pointing.terms.families.track import TRACK
from pointd.pointing.terms.families.vla import VLA
from pointd.pointing.terms.families.von_hoerner import VON_HOERNER
from pointd.pointing.terms.term import Family, Term, TermTable

MOST_TERMS = 200

_SCALE = TermTable([Term("scale", "refraction scale", unit="factor", scales_refraction=True)], default=["scale"])
_REFRACTION = Family("refraction", dict.fromkeys(AXES, _SCALE))

FAMILIES = {
    family.name: family
    for family in (
        VON_HOERNER,
        GB_45FT,
        VLA,
        FOURIER,
        TRACK,
        FIELD_SYSTEM,
        GB_140FT,
        GB_140FT_1977,
        TPOINT,
        _REFRACTION,
    )
}


def find_family(name: str) -> Family:
    """By its name, in any case; InputError, listing the families, if it is unknown."""
    family = FAMILIES.get(name.strip().lower())
    if family is None:
        raise InputError(f"There is no model {name!r}; there are {listing(FAMILIES)}.")
    return family


@lru_cache(maxsize=4096)
def find_term(name: str, mount: Frame, model: str | None = None) -> Term:
    """A term by `family:NAME`, or by `NAME` alone within the family `model`. `NAME*x` is that times the sensor x."""
    if "*" in name:
        plain, _, sensor = name.partition("*")
        return find_term(plain, mount, model).times(sensor.strip().lower())
    family, _, bare = name.rpartition(":")
    family = family or model or ""
    if not family:
        raise InputError(f"{name!r} does not say its family: name a model, or write it as family:{name}.")
    return find_family(family).term(bare.strip(), mount)


def find_terms(names: Iterable[str] | None, mount: Frame, model: str | None) -> dict[str, Term]:
    """Terms under the names that they were asked for by; the model's default ones if `names` is None."""
    table = find_family(model).table(mount) if model is not None else None
    if names is None:
        if table is None:
            raise InputError("Name a model or some terms.")
        names = table.default
    terms: dict[str, Term] = {}
    asked_as: dict[str, str] = {}
    for name in names:
        term = find_term(name, mount, model)
        if term.key in asked_as:
            raise InputError(f"{asked_as[term.key]} and {name} are the same term: name it once.")
        if len(terms) == MOST_TERMS:
            raise InputError(f"A model may have at most {MOST_TERMS} terms.")
        terms[name], asked_as[term.key] = term, name
    return terms
