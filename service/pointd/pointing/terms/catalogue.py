"""The terms, described for people."""

from collections.abc import Sequence
from dataclasses import dataclass

from pointd.errors import InputError
from pointd.pointing.frames import AXES, Frame
from pointd.pointing.terms.families import FAMILIES, find_family, find_term
from pointd.pointing.terms.term import Term

_SYMBOLS: dict[Frame, tuple[str, str]] = {"altaz": ("X", "ΔE"), "equatorial": ("Y", "ΔD")}


@dataclass(frozen=True)
class TermDescription:
    model: str
    name: str
    mount: Frame
    formula: str
    unit: str
    cause: str
    default: bool
    """Fitted when no terms are named."""


def describe_terms(
    model: str | None = None, mount: Frame | None = None, terms: Sequence[str] | None = None
) -> list[TermDescription]:
    """Give the formula, unit and physical cause of terms, for people to read.

    They are the listed terms of the family `model`, or of all families; or just `terms`, which may be any of an
    open-ended series. `mount` is "altaz" or "equatorial", or None for both. InputError for an unknown name.
    """
    if terms:
        return [each for name in terms for each in _named(name, model, mount)]
    families = [find_family(model)] if model else list(FAMILIES.values())
    if model and mount:
        families[0].table(mount)
    return [
        _describe(family.term(name, kind), kind)
        for family in families
        for kind, table in family.tables.items()
        if mount in (None, kind)
        for name in dict.fromkeys([*(term.name for term in table.terms), *table.default])
    ]


def _named(name: str, model: str | None, mount: Frame | None) -> list[TermDescription]:
    found, errors = [], []
    for kind in [mount] if mount else AXES:
        try:
            found.append(_describe(find_term(name, kind, model), kind))
        except InputError as error:
            errors.append(error)
    if not found:
        raise max(errors, key=lambda error: len(str(error)))  # the one that lists the family's terms
    return found


def _describe(term: Term, mount: Frame) -> TermDescription:
    parts = [
        f"{symbol} = {basis}" for symbol, basis in zip(_SYMBOLS[mount], (term.cross, term.along), strict=True) if basis
    ]
    formula = "multiplies the refraction" if term.scales_refraction else "; ".join(parts) or "no effect"
    default = term.name in FAMILIES[term.family].table(mount).default
    return TermDescription(term.family, term.name, mount, formula, term.unit, term.cause, default)
