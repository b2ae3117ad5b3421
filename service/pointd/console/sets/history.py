"""The sets that a configuration has had, and going back to one."""

from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from pointd.console.forms import Form, form_to
from pointd.console.plot_cache import Plots
from pointd.console.sets.drafts import sent_to_proposal
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import NotFoundError, PointdError
from pointd.fitting.comparing.timeline import JUMP_SIGMAS
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations.coefficients.proposals import Rollback
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.views import set_history
from pointd.operations.views.plot_subjects import HistorySubject
from pointd.plots.captions import Theme, history_size
from pointd.validation import Id

router = APIRouter(prefix="/history")

_SETS_A_PAGE = 25
_TERMS_A_PLOT = 12

_Group = Annotated[int, Query(ge=0)]
"""Which dozen of the terms is plotted."""


def _subject(visit: Visiting, key: Chosen, group: _Group = 0) -> HistorySubject:
    sets = set_history.recent_sets(visit.pointd.live.snapshot, key)
    if group >= len(groups := _groups(sets)):
        raise NotFoundError(f"{key} has no such terms to plot.")
    return HistorySubject(key, tuple(groups[group]), sets[-1].id)


@router.get("")
def console_history(
    visit: Visiting, key: Chosen, group: _Group = 0, cursor: Annotated[Id | None, Query()] = None
) -> Response:
    return _page(visit, key, group=group, cursor=cursor)


@router.get("/terms.png")
async def console_history_plot(
    subject: Annotated[HistorySubject, Depends(_subject)], plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(subject, "history", theme)


@router.post("/rollback")
def console_roll_back(visit: Visiting, key: Chosen, form: Annotated[Form, form_to("propose coefficients")]) -> Response:
    try:
        asked = {field: form.text(field) for field in ("coefficient_set", "note")}
        rollback = Rollback.parse({"receiver": key.receiver, "focus": key.focus, **asked})
        proposal = visit.pointd.proposals.roll_back(key.telescope, rollback, by=visit.who)
    except PointdError as error:
        return _page(visit, key, form.refused("rollback", error))
    return sent_to_proposal(proposal.proposal_id)


def _groups(sets: list[InstalledSet]) -> list[list[str]]:
    terms = set_history.terms_of(sets)
    return [terms[start : start + _TERMS_A_PLOT] for start in range(0, len(terms), _TERMS_A_PLOT)]


def _page(
    visit: Visit, key: ConfigurationKey, refused: Refused | None = None, group: int = 0, cursor: int | None = None
) -> Response:
    sets = set_history.recent_sets(visit.pointd.live.snapshot, key)
    groups = _groups(sets)
    group = min(group, max(len(groups) - 1, 0))
    wanted = ConfigurationFilter(receiver=key.receiver, focus=key.focus, cursor=cursor, limit=_SETS_A_PAGE)
    return visit.page(
        "history.html",
        refused,
        key=key,
        sets=sets,
        groups=groups,
        group=group,
        size=history_size(len(groups[group])) if groups else None,
        jumps=set_history.jumps(sets),
        jump_sigmas=JUMP_SIGMAS,
        cursor=cursor,
        page=visit.pointd.sets.history(key.telescope, wanted),
    )
