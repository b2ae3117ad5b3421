"""What the forms offer to choose from."""

from functools import cache
from typing import get_args

from pointd.atmosphere.methods import Method
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.operations.fits import own_terms
from pointd.pointing import TermDescription, describe_terms
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES

_USUAL_MODEL: dict[Frame, str] = {"altaz": "von-hoerner", "equatorial": "tpoint"}


def for_configuration(snapshot: Snapshot, key: ConfigurationKey) -> dict[str, object]:
    """The model that is offered first is that of the active set's own terms, or of the first of them."""
    mount, active = snapshot.config.telescope(key.telescope).mount, snapshot.active.get(key)
    own = own_terms.of_sets([active.coefficients] if active else [], mount)
    first_term = own.terms[0] if own.terms else ""
    return {
        "key": key,
        "active": active,
        "models": _models(mount),
        "own_terms": own,
        "usual_model": own.model or first_term.partition(":")[0] or _USUAL_MODEL[mount],
        "methods": get_args(Method),
    }


@cache
def _models(mount: Frame) -> dict[str, list[TermDescription]]:
    return {name: describe_terms(name, mount) for name, family in FAMILIES.items() if mount in family.tables}
