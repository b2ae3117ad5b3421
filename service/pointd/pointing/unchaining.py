"""A set that adds its terms and stands for a chained one, for readers that know no chains."""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from pointd.arrays import Floats
from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.frames import Angles, Mount
from pointd.pointing.model import model_of
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.evaluator import evaluated
from pointd.pointing.terms.families import MOST_TERMS, find_term, find_terms

WITHIN_ARCSEC = 0.2
EL_RANGE_DEG = (10.0, 80.0)

_GOOD_ENOUGH_ARCSEC = 0.05
_MARGIN = 0.75
"""Of WITHIN_ARCSEC, for what lies between the points of the grid."""
_MOST_ADDED = 120
_LATER_TERMS = ("tpoint:NRX", "tpoint:NRY")
"""The first release lacks these."""


def unchained(mount: Mount, coefficients: CoefficientSet, flips: bool) -> CoefficientSet | None:
    """The same corrections within 0.2″ from 10° to 80° elevation; None if no such set is found.

    It has the set's own terms and some harmonics, which are chosen one by one. With `flips`, it also holds when the
    mount is flipped. The first call for a set takes about a second.
    """
    own = tuple((key, coefficients.values[key]) for group in coefficients.chain for key in group)
    found = _summed(mount, own, tuple(map(tuple, coefficients.chain)), coefficients.track, flips)
    if found is None:
        return None
    rest = {key: value for key, value in coefficients.values.items() if "*" in key}
    return replace(coefficients, values=found | rest, chain=(), sigmas={}, smooth_terms=())


@lru_cache(maxsize=1024)
def _summed(
    mount: Mount,
    values: tuple[tuple[str, float], ...],
    chain: tuple[tuple[str, ...], ...],
    track: Track | None,
    flips: bool,
) -> dict[str, float] | None:
    az, el = (each.ravel() for each in np.meshgrid(np.arange(0, 360, 5.0), np.linspace(*EL_RANGE_DEG, 29)))
    sides = (False, True) if flips else (False,)
    sky = mount.convert(Angles(np.tile(az, len(sides)), np.tile(el, len(sides))), "altaz", mount.kind)
    flipped, chained = (
        np.repeat(sides, az.size),
        model_of(mount, CoefficientSet(dict(values), track=track, chain=chain)),
    )
    zones = model_of(mount, CoefficientSet(dict(values), track=track)).zones  # within those, a sum raises a flag
    clear = (sky.lat < zones.north_deg) & (sky.lat > zones.south_deg)
    at, flipped = Angles(*np.array(mount.mechanical(sky, flipped))[:, clear]), flipped[clear]
    lon, lat = chained.deltas_arcsec(at, flipped)
    wanted = np.concatenate([lon * np.cos(np.radians(at.lat)), lat])

    own = [term for term in find_terms(dict(values), mount.kind, None).values() if term.key not in _LATER_TERMS]
    terms = list(
        {term.key: term for term in (*own, *(find_term(name, mount.kind, "tpoint") for name in _names(mount)))}.values()
    )
    sums = evaluated(mount, [basis for term in terms for basis in (term.cross, term.along)], at, track)
    design = np.reshape(sums, (len(terms), -1))
    start = np.array([dict(values).get(term.key, 0.0) for term in terms])
    changes = _matched(design, wanted - start @ design, min(_MOST_ADDED, MOST_TERMS - len(own)))
    summed = {term.key: value for term, value in zip(terms, (start + changes).tolist(), strict=True) if value}
    if np.hypot(*(wanted - (start + changes) @ design).reshape(2, -1)).max() > _MARGIN * WITHIN_ARCSEC:
        return None
    return summed if max(map(abs, summed.values()), default=0) < 1e6 else None


def _names(mount: Mount) -> list[str]:
    results, lon, lat = ("SAE", "A", "E") if mount.kind == "altaz" else ("XHD", "H", "D")
    waves = [
        ["", *(f"{wave}{axis}{n}" for wave, n in product("SC", range(1, most + 1)))]
        for axis, most in ((lon, 6), (lat, 10))
    ]
    constants = ["IA", "IE", "CA"] if mount.kind == "altaz" else ["IH", "ID", "CH"]
    return constants + [
        f"H{result}{one}{other}" for result in results[::2] for one, other in product(*waves) if one or other
    ]


def _matched(design: Floats, wanted: Floats, most: int) -> Floats:
    """A weight for each row of `design`, few of them not zero, by orthogonal matching pursuit."""
    gram, right = design @ design.T, design @ wanted
    damped = gram + 1e-9 * np.diag(gram.diagonal()) + 1e-12 * np.eye(len(gram))
    new, left, chosen, weights = damped.copy(), right.copy(), list[int](), np.zeros(len(design))
    while (
        len(chosen) < most
        and np.hypot(*(wanted - weights[chosen] @ design[chosen]).reshape(2, -1)).max() > _GOOD_ENOUGH_ARCSEC
    ):
        gains = left**2 / np.maximum(new.diagonal(), 1e-30)
        gains[chosen] = -1
        chosen.append(best := int(gains.argmax()))
        left -= new[best] * left[best] / new[best, best]
        new -= np.outer(new[best], new[best]) / new[best, best]
        weights[chosen] = np.linalg.solve(damped[np.ix_(chosen, chosen)], right[chosen])
    return weights
