"""What a proposal would change in one configuration, worked out when it is made."""

from dataclasses import replace

from pointd.atmosphere import Refraction
from pointd.config import Config
from pointd.errors import listing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.pointing import CoefficientSet
from pointd.pointing.movement import Movement, beam_movement
from pointd.pointing.terms.families import find_term
from pointd.pointing.terms.families.vla import PAD_PREFIX
from pointd.pointing.terms.term import SCALE_KEY
from pointd.validation import Output

_ADDITIONS = ("refraction:", "fourier:", "track:", PAD_PREFIX)


class TermChange(Output):
    old: float | None
    """Null where the set does not have the term."""
    new: float | None
    change: float
    sigma: float | None
    """The error of the new value or, if that is unknown, of the old."""
    change_sigmas: float | None
    unit: str
    smooth: bool = False
    """A smooth fit added it, so that it means nothing by itself."""


class Change(Output):
    receiver: str
    focus: str
    base_set: int | None
    """The set that was active when the proposal was made."""
    coefficients: CoefficientSet
    old_refraction: Refraction | None
    terms: dict[str, TermChange]
    movement: Movement
    """Of the beam. For a first set, against no terms at all."""


def describe(config: Config, key: ConfigurationKey, base: InstalledSet | None, new: CoefficientSet) -> Change:
    """Compare a new set with its base: each term's change, and how far the beam would move."""
    telescope, wavelength_m = config.telescope(key.telescope), config.configuration(*key).wavelength_m
    old = base.coefficients if base else CoefficientSet(refraction=replace(new.refraction, scale=1.0))
    terms, before, after = {}, dict(old.values), dict(new.values)
    if old.refraction.scale != new.refraction.scale:
        before[SCALE_KEY], after[SCALE_KEY] = old.refraction.scale, new.refraction.scale
    for name in before | after:
        change = after.get(name, 0.0) - before.get(name, 0.0)
        sigma = new.sigmas.get(name, old.sigmas.get(name))
        terms[name] = TermChange(
            old=before.get(name),
            new=after.get(name),
            change=change,
            sigma=sigma,
            change_sigmas=change / sigma if sigma else None,
            unit=find_term(name, telescope.mount).unit,
            smooth=name in (new if name in after else old).smooth_terms,
        )
    return Change(
        receiver=key.receiver,
        focus=key.focus,
        base_set=base.id if base else None,
        coefficients=new,
        old_refraction=old.refraction if base else None,
        terms=terms,
        movement=beam_movement(telescope.geometry, old, new, wavelength_m, telescope.reach),
    )


def mixed_family_warnings(change: Change) -> list[str]:
    """Moving to another family leaves the old one's terms in, which is rarely what was meant."""
    # The others are made to be added to a model.
    whole = {name: term for name, term in change.terms.items() if not (term.smooth or name.startswith(_ADDITIONS))}
    families = {name.partition(":")[0] for name, term in whole.items() if term.new is not None}
    before = {name.partition(":")[0] for name, term in whole.items() if term.old is not None}
    kept, added = sorted(families & before), sorted(families - before)
    if not (kept and added):
        return []
    return [
        f"The new {listing(added)} terms add to the active {listing(kept)} terms. To replace them, use from_scratch."
    ]
