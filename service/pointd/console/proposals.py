"""Reading proposals, and deciding on them."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Response
from fastapi.responses import RedirectResponse

from pointd.api.dependencies import PathId
from pointd.console.forms import Form, form_to
from pointd.console.plot_cache import Plots
from pointd.console.proposal_view import change_views
from pointd.console.rendering import url
from pointd.console.request_view import request_view
from pointd.console.visits import Refused, Visit, Visiting
from pointd.errors import InputError, NotFoundError, PointdError
from pointd.operations.coefficients.decisions import Approval, Rejection
from pointd.operations.coefficients.proposals import ProposalFilter, Status, needs_another_approver
from pointd.operations.fits import details, jobs
from pointd.operations.fits.details import ProposalRef
from pointd.operations.views.plot_subjects import ChangeSubject, FitSubject
from pointd.plots import captions
from pointd.plots.captions import Theme
from pointd.validation import Id

router = APIRouter(prefix="/proposals")

_A_PAGE = 25


def _heading(visit: Visiting, proposal_id: PathId) -> ProposalRef:
    return details.proposal_ref(visit.pointd.database, proposal_id, visit.who)


_Proposal = Annotated[ProposalRef, Depends(_heading)]


async def _from_a_fit(proposal: _Proposal) -> ProposalRef:
    if proposal.fit_id is None:
        raise NotFoundError(f"Proposal {proposal.id} is not from a fit, so it has no residuals.")
    return proposal


FromAFit = Annotated[ProposalRef, Depends(_from_a_fit)]


@router.get("")
def console_proposals(
    visit: Visiting,
    telescope: str | None = None,
    status: Status | None = None,
    cursor: Annotated[Id | None, Query()] = None,
) -> Response:
    wanted = ProposalFilter.parse(
        {"telescope": telescope or None, "status": status, "cursor": cursor, "limit": _A_PAGE}
    )
    return visit.page("proposals.html", wanted=wanted, page=visit.pointd.proposals.page(wanted, visit.who))


@router.get("/{proposal_id}")
def console_proposal(visit: Visiting, proposal_id: PathId) -> Response:
    return _page(visit, proposal_id)


@router.post("/{proposal_id}/decision")
def console_decide(
    visit: Visiting, proposal_id: PathId, form: Annotated[Form, form_to("decide on proposals")]
) -> Response:
    decisions, said = visit.pointd.decisions, {"comment": form.text("comment")}
    try:
        if form.text("decision") == "approve":
            approval = Approval.parse({**said, "accept_large_change": form.flag("accept_large_change")})
            decisions.approve(proposal_id, approval, by=visit.who)
        elif form.text("decision") == "reject":
            decisions.reject(proposal_id, Rejection.parse(said), by=visit.who)
        else:
            raise InputError("Choose Approve or Reject.")
    except PointdError as error:
        return _page(visit, proposal_id, form.refused("decision", error))
    return sent_to_proposal(proposal_id)


@router.post("/{proposal_id}/fit-again")
def console_fit_again(visit: Visiting, proposal: FromAFit, form: Annotated[Form, form_to("run fits")]) -> Response:
    try:
        return sent_to_proposal(visit.pointd.in_worker(jobs.again, proposal, visit.who))
    except PointdError as error:
        return _page(visit, proposal.id, form.refused("again", error))


@router.get("/{proposal_id}/fit/{name}.png")
async def console_fit_plot(proposal: FromAFit, name: str, plots: Plots, theme: Theme = "light") -> Response:
    return await plots.picture(FitSubject(proposal), name, theme)


@router.get("/{proposal_id}/changes/{index}/{name}.png")
async def console_change_plot(
    proposal: _Proposal, index: Annotated[int, Path(ge=0)], name: str, plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(ChangeSubject(proposal, index), name, theme)


def sent_to_proposal(proposal_id: int) -> Response:
    return RedirectResponse(url(f"/proposals/{proposal_id}"), 303)


def _page(visit: Visit, proposal_id: int, refused: Refused | None = None) -> Response:
    pointd = visit.pointd
    proposal = pointd.proposals.get(proposal_id, visit.who)
    fit = details.summary(pointd.database, proposal.fit_id) if proposal.fit_id else None
    return visit.page(
        "proposal.html",
        refused,
        proposal=proposal,
        changes=change_views(pointd.live.snapshot, proposal),
        fit=fit,
        asked=request_view(details.asked(pointd.database, proposal_id)) if fit else None,
        is_own=needs_another_approver(proposal, visit.who, pointd.config),
        plots=captions.of_fit(fit) if fit else [],
        limit_arcsec=pointd.config.approval.large_change_arcsec,
    )
