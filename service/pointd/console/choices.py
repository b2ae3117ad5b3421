"""What the forms offer to choose from."""

from functools import cache
from typing import get_args

from pointd.atmosphere.methods import Method
from pointd.console.forms import Form
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.fits import own_terms
from pointd.operations.observations.intake import RunRecord
from pointd.operations.paging import Page
from pointd.operations.service import Service
from pointd.pointing import TermDescription, describe_terms
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES

_USUAL_MODEL: dict[Frame, str] = {"altaz": "von-hoerner", "equatorial": "tpoint"}
_MOST_RUNS = 100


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


def terms_asked_for(
    snapshot: Snapshot, key: ConfigurationKey, form: Form, of_direction_only: bool = False
) -> dict[str, object]:
    """`model` and `terms`, for a request that cannot itself ask for the active set's own.

    `of_direction_only` leaves out those of the set's terms that go with a sensor.
    """
    active, named = snapshot.active.get(key), form.words("terms")
    if named or not (active and form.flag("active_terms")):
        return {"model": form.text("model"), "terms": named or None}
    own = own_terms.of_sets([active.coefficients], snapshot.config.telescope(key.telescope).mount)
    return {"model": own.model, "terms": [each for each in own.terms or () if not (of_direction_only and "*" in each)]}


def newest_runs(pointd: Service, key: ConfigurationKey) -> Page[RunRecord]:
    wanted = ConfigurationFilter(receiver=key.receiver, focus=key.focus, limit=_MOST_RUNS)
    return pointd.observations.runs(key.telescope, wanted)


@cache
def _models(mount: Frame) -> dict[str, list[TermDescription]]:
    return {name: describe_terms(name, mount) for name, family in FAMILIES.items() if mount in family.tables}
