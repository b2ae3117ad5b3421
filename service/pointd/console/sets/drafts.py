"""What the pages of a proposal and of a trial share: their content, their plots, and fitting again."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Response
from fastapi.responses import RedirectResponse

from pointd.api.dependencies import PathId
from pointd.console.forms import Form, form_to
from pointd.console.plot_cache import Plots
from pointd.console.rendering import url
from pointd.console.sets.proposal_view import change_views
from pointd.console.sets.request_view import request_view
from pointd.console.visits import Refused, Visit, Visiting
from pointd.errors import NotFoundError, PointdError
from pointd.operations.coefficients.proposals import Proposal, needs_another_approver
from pointd.operations.fits import details, jobs
from pointd.operations.fits.details import DraftRef
from pointd.operations.fits.records import FitIds
from pointd.operations.views.drift_replays import drift_replays
from pointd.operations.views.plot_subjects import ChangeSubject, FitSubject
from pointd.plots import captions
from pointd.plots.captions import Theme

A_PAGE = 25
PAGES = ("/proposals/{number}", "/trials/{number}")

router = APIRouter()
"""Its routes go below each of PAGES."""


def _drafted(visit: Visiting, number: PathId) -> DraftRef:
    is_trial = visit.request.scope["path"].startswith(url("/trials/"))
    return details.draft_ref(visit.pointd.database, "trial" if is_trial else "proposal", number, visit.who)


Drafted = Annotated[DraftRef, Depends(_drafted)]


async def _from_a_fit(draft: Drafted) -> DraftRef:
    if draft.fit_id is None:
        raise NotFoundError(f"Proposal {draft.id} is not from a fit, so it has no residuals.")
    return draft


FromAFit = Annotated[DraftRef, Depends(_from_a_fit)]


@router.post("/fit-again")
def console_fit_again(visit: Visiting, draft: FromAFit, form: Annotated[Form, form_to("run fits")]) -> Response:
    try:
        return sent_to_fit(visit.pointd.in_worker(jobs.again, draft, form.text("jumps"), visit.who))
    except PointdError as error:
        return page(visit, draft, form.refused("again", error))


@router.get("/fit/{name}.png")
async def console_fit_plot(draft: FromAFit, name: str, plots: Plots, theme: Theme = "light") -> Response:
    return await plots.picture(FitSubject(draft), name, theme)


@router.get("/changes/{index}/{name}.png")
async def console_change_plot(
    draft: Drafted, index: Annotated[int, Path(ge=0)], name: str, plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(ChangeSubject(draft, index), name, theme)


def sent_to_proposal(proposal_id: int) -> Response:
    return RedirectResponse(url(f"/proposals/{proposal_id}"), 303)


def sent_to_fit(ids: FitIds) -> Response:
    """To its proposal, or else to its trial."""
    return sent_to_proposal(ids.proposal_id) if ids.proposal_id else RedirectResponse(url(f"/trials/{ids.fit_id}"), 303)


def page(visit: Visit, ref: DraftRef, refused: Refused | None = None) -> Response:
    pointd = visit.pointd
    draft = (pointd.trials if ref.kind == "trial" else pointd.proposals).get(ref.id, visit.who)
    fit = details.summary(pointd.database, ref.fit_id) if ref.fit_id else None
    return visit.page(
        f"{ref.kind}.html",
        refused,
        ref=ref,
        draft=draft,
        changes=change_views(
            pointd.live.snapshot, draft, drift_replays(pointd.database, ref.fit_id) if ref.fit_id else {}
        ),
        fit=fit,
        asked=request_view(details.asked(pointd.database, ref)) if fit else None,
        is_own=isinstance(draft, Proposal) and needs_another_approver(draft, visit.who, pointd.config),
        plots=captions.of_fit(fit) if fit else [],
        limit_arcsec=pointd.config.approval.large_change_arcsec,
    )
