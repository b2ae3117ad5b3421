"""The usual names of terms that a set holds under a systematic one, such as HCES for HHSH."""

from dataclasses import replace

from pointd.pointing.terms.families import FAMILIES
from pointd.pointing.terms.term import Term

_ALIASES = {
    replace(term, family=name).key: term
    for name, family in FAMILIES.items()
    for table in family.tables.values()
    for term in table.terms
    if term.alias_of not in (None, term.name)
}


def alias_for(key: str) -> Term | None:
    return _ALIASES.get(key)


def with_alias(key: str, family: bool = True) -> str:
    """As in tpoint:HHSH (HCES); or without the family, HHSH (HCES)."""
    name = key if family else key.partition(":")[2]
    return f"{name} ({alias.name})" if (alias := alias_for(key)) else name
