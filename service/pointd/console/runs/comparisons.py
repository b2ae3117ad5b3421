"""Whether runs, receivers or conditions differ. A comparison changes nothing, so any role may ask for one."""

from typing import Annotated

from fastapi import APIRouter, Response

from pointd.console import choices
from pointd.console.forms import Form, form_to
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.console.wording import ANGLES
from pointd.errors import PointdError
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.fits.comparisons_and_plans import comparison
from pointd.operations.fits.requests import ComparisonRequest
from pointd.pointing.frames import AXES

router = APIRouter(prefix="/compare")


@router.get("")
def console_comparison_form(visit: Visiting, key: Chosen) -> Response:
    return _page(visit, key)


@router.post("/result")
def console_compare(visit: Visiting, key: Chosen, form: Annotated[Form, form_to(None)]) -> Response:
    by, runs = form.text("by"), form.every("run")
    try:
        asked = {
            **choices.terms_asked_for(visit.pointd.live.snapshot, key, form),
            **({} if by in ("receiver", "focus") else {"receiver": key.receiver, "focus": key.focus}),
            "by": by,
            "runs": runs or None,
            "clip_sigma": form.number("clip_sigma"),
        }
        compared = visit.pointd.in_worker(comparison, key.telescope, ComparisonRequest.parse(asked))
    except PointdError as error:
        return _page(visit, key, form.refused("compare", error), ticked=runs)
    return _page(visit, key, compared=compared, ticked=runs, sent=form.as_typed())


def _page(visit: Visit, key: ConfigurationKey, refused: Refused | None = None, **outcome: object) -> Response:
    return visit.page(
        "compare.html",
        refused,
        groupings=_groupings(visit, key),
        runs=choices.newest_runs(visit.pointd, key),
        **{"compared": None, "ticked": [], **outcome},
        **choices.for_configuration(visit.pointd.live.snapshot, key),
    )


def _groupings(visit: Visit, key: ConfigurationKey) -> dict[str, str]:
    """Those that could give this telescope more than one group."""
    telescope = visit.pointd.config.telescope(key.telescope)
    several = {name: len({getattr(each, name) for each in telescope.configurations}) > 1 for name in key._fields[1:]}
    return {
        "run": "runs",
        **{name: label for name, label in (("receiver", "receivers"), ("focus", "foci")) if several[name]},
        "season": "seasons",
        "daylight": "day and night",
        **{f"approach_{axis}": f"directions of approach in {ANGLES[axis].lower()}" for axis in AXES[telescope.mount]},
    }
