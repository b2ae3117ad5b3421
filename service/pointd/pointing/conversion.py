"""Rewriting a model in another family, by what its terms do and not by what they are called."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from pointd.arrays import Floats
from pointd.errors import InputError, listing
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.frames import Angles, Mount
from pointd.pointing.terms.basis import LATITUDE
from pointd.pointing.terms.evaluator import evaluated
from pointd.pointing.terms.families import find_family, find_term, find_terms
from pointd.pointing.terms.term import Term

_SAME_ARCSEC = 1e-6


def converted(
    coefficients: CoefficientSet, mount: Mount, family: str, without: Collection[str] = (), called: str | None = None
) -> CoefficientSet:
    """The same corrections from the terms of `family` alone, less those in `without`.

    The other terms are projected on the family's at 1,500 mechanical positions, and must be matched there to 1e-6″.
    Otherwise InputError names those that cannot be, and calls the family `called`. A coefficient that changes loses
    its sigma.
    """
    table = find_family(family).table(mount.kind)
    terms = {
        term: coefficients.values[name] for name, term in find_terms(coefficients.values, mount.kind, None).items()
    }
    kept = {term.key: value for term, value in terms.items() if term.family == family and term.name not in without}
    foreign = {term: value for term, value in terms.items() if term.key not in kept and value}

    # Mechanical angles of both senses and wraps: what is equal here is equal as a formula.
    rng = np.random.default_rng(0)
    at = Angles(rng.uniform(-270, 450, 1500), rng.uniform(-20, 200, 1500))

    def effect(term: Term) -> Floats:
        return np.concatenate(evaluated(mount, [term.cross, term.along], at, coefficients.track))

    names = [term.name for term in table.terms if term.name not in without and not term.scales_refraction]
    names += [name for term in foreign for name in _harmonics_in(term, mount)] if family == "tpoint" else []
    basis: list[Term] = []
    spanned = np.zeros((3000, 0))
    for term in (find_term(name, mount.kind, family) for name in dict.fromkeys(names)):
        new = _beyond(effect(term), spanned)
        if np.linalg.norm(new) > 1e-6 * np.linalg.norm(effect(term)):
            basis.append(term)
            spanned = np.column_stack([spanned, new / np.linalg.norm(new)])

    total = sum((value * effect(term) for term, value in foreign.items()), np.zeros(3000))
    if np.abs(_beyond(total, spanned)).max() > _SAME_ARCSEC:
        unheld = [t.key for t, value in foreign.items() if np.abs(_beyond(value * effect(t), spanned)).max() > 1e-9]
        raise InputError(
            f"The {called or family} model has no terms that can stand for {listing(unheld)}. Fit without those first."
        )
    design = np.column_stack([effect(term) for term in basis])
    sizes = np.abs(design).max(axis=0)
    values, sigmas = dict(kept), {key: sigma for key, sigma in coefficients.sigmas.items() if key in kept}
    for term, share, size in zip(
        basis, np.linalg.lstsq(design / sizes, total)[0].tolist(), sizes.tolist(), strict=True
    ):
        if abs(share) > _SAME_ARCSEC / 10:
            values[term.key] = values.get(term.key, 0.0) + share / size
            sigmas.pop(term.key, None)
    return replace(coefficients, values=values, sigmas=sigmas)


def _beyond(effect: Floats, spanned: Floats) -> Floats:
    """What of it these orthonormal columns cannot do. Twice, since once leaves rounding error."""
    for _ in range(2):
        effect = effect - spanned @ (spanned.T @ effect)
    return effect


def _harmonics_in(term: Term, mount: Mount) -> Iterator[str]:
    """The names of the TPOINT harmonics that have the shapes of a term's products."""
    for result, basis in zip("SE" if mount.kind == "altaz" else "XD", (term.cross, term.along), strict=True):
        for product, _ in basis.parts:
            varying = [each for each in product if each.angle != LATITUDE and each.function != "track"]
            if 1 <= len(varying) <= 2 and all(each.function in ("sin", "cos") for each in varying):
                factors = (f"{f.function[0].upper()}{f.angle.symbol}{f.angle.multiple}" for f in varying)
                yield find_term(f"tpoint:H{result}{''.join(factors)}", mount.kind).key.removeprefix("tpoint:")
