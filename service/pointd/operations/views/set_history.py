"""How a configuration's coefficients have changed from set to set."""

from itertools import pairwise

from pointd.fitting.comparing.timeline import jump_sigmas
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.snapshot import Snapshot
from pointd.pointing.terms.term import SCALE_KEY

MOST_SETS = 200


def recent_sets(snapshot: Snapshot, key: ConfigurationKey) -> list[InstalledSet]:
    """Oldest first."""
    own = [each for each in snapshot.sets.values() if each.key == key]
    return sorted(own, key=lambda each: each.version)[-MOST_SETS:]


def terms_of(sets: list[InstalledSet]) -> list[str]:
    """Those of the newest set first, less smooth ones. The refraction scale counts if it was ever other than 1."""
    terms: dict[str, object] = {}
    for each in reversed(sets):
        terms.update(each.coefficients.without_smooth_terms().values)
    return [*terms, *[SCALE_KEY] * any(each.coefficients.refraction.scale != 1 for each in sets)]


def jumps(sets: list[InstalledSet]) -> dict[int, dict[str, float]]:
    """By set and term, the jumps from the set before, in sigmas."""
    return {
        new.id: {
            term: size
            for term in (*new.coefficients.values, SCALE_KEY)
            if (size := jump_sigmas(old.coefficients, new.coefficients, term))
        }
        for old, new in pairwise(sets)
    }
