"""The terms that an active set was made of, so that a fit can take the same ones again."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pointd.errors import InputError, listing
from pointd.fitting import Dataset
from pointd.operations.fits.requests import ProposingFit
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import find_family, find_term, find_terms
from pointd.pointing.terms.families.vla import PAD_PREFIX
from pointd.pointing.terms.term import SCALE_KEY


class TermsToFit(NamedTuple):
    model: str | None
    terms: list[str] | None
    warnings: Sequence[str] = ()


def of_sets(sets: Iterable[CoefficientSet], mount: Frame, model: str | None = None) -> TermsToFit:
    """The own terms of any of these sets. Where all are of one family, that is the model unless another is given."""
    keys = list(dict.fromkeys(find_term(name, mount).key for each in sets for name in _own(each)))
    families = {key.partition(":")[0] for key in keys if key != SCALE_KEY}
    if len(families) != 1 or (model and find_family(model).name not in families):
        return TermsToFit(model, keys)
    (family,) = families
    # A family may have a usual name for a term, as it has HCES for HHSH, or P9 for the refraction scale.
    usual = {find_term(each.name, mount, family).key: each.name for each in find_family(family).table(mount).terms}
    return TermsToFit(family, [usual.get(key, key.removeprefix(f"{family}:")) for key in keys])


def _own(active: CoefficientSet) -> list[str]:
    """What was surveyed is left out. Only a fit gives a track term or the refraction scale a sigma."""
    surveyed = {key for key in active.values if key.startswith("track:") and key not in active.sigmas}
    own = [key for key in active.without_smooth_terms().values if not (key in surveyed or key.startswith(PAD_PREFIX))]
    return own + [SCALE_KEY] * (SCALE_KEY in active.sigmas and active.refraction.method != "none")


def asked_for(request: ProposingFit, datasets: Sequence[Dataset], mount: Frame) -> TermsToFit:
    """The terms that the request names, or the active sets' own, or else None for the model's usual ones."""
    if request.terms is not None:
        if request.active_terms:
            raise InputError("Either name the terms or ask for the active set's own (active_terms), but not both.")
        return TermsToFit(request.model, request.terms)
    active = [each.active for each in datasets if each.active]
    own = of_sets(active, mount, request.model)
    if not request.active_terms:
        return TermsToFit(request.model, None, _difference(request.model, own, mount))
    if not active:
        raise InputError(f"There is no active set for {listing(datasets)} to take terms from: name a model or terms.")
    if not own.terms:
        raise InputError(f"The active set of {listing(datasets)} has no terms of its own: name a model or terms.")
    return own


def _difference(model: str | None, own: TermsToFit, mount: Frame) -> list[str]:
    if not (model and own.terms):
        return []
    usual, active = (
        {term.key: name for name, term in find_terms(names, mount, model).items()} for names in (None, own.terms)
    )
    more, fewer = ([name for key, name in a.items() if key not in b] for a, b in ((usual, active), (active, usual)))
    if not (said := [f"{verb} {listing(names)}" for verb, names in (("add", more), ("leave out", fewer)) if names]):
        return []
    return [
        f"The usual terms of {model} are not the active set's own: they {', and '.join(said)}. "
        "To fit the set's own terms, use active_terms (--active-terms)."
    ]
