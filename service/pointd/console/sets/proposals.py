"""Reading proposals, and deciding on them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from pointd.console.forms import Form, form_to
from pointd.console.sets import drafts
from pointd.console.sets.drafts import Drafted
from pointd.console.visits import Visiting
from pointd.errors import InputError, PointdError
from pointd.operations.coefficients.decisions import Approval, Rejection
from pointd.operations.coefficients.proposals import ProposalFilter, Status
from pointd.validation import Id

router = APIRouter(prefix="/proposals")


@router.get("")
def console_proposals(
    visit: Visiting,
    telescope: str | None = None,
    status: Status | None = None,
    cursor: Annotated[Id | None, Query()] = None,
) -> Response:
    wanted = ProposalFilter.parse(
        {"telescope": telescope or None, "status": status, "cursor": cursor, "limit": drafts.A_PAGE}
    )
    return visit.page("proposals.html", wanted=wanted, page=visit.pointd.proposals.page(wanted, visit.who))


@router.get("/{number}")
def console_proposal(visit: Visiting, proposal: Drafted) -> Response:
    return drafts.page(visit, proposal)


@router.post("/{number}/decision")
def console_decide(
    visit: Visiting, proposal: Drafted, form: Annotated[Form, form_to("decide on proposals")]
) -> Response:
    decisions, said = visit.pointd.decisions, {"comment": form.text("comment")}
    try:
        if form.text("decision") == "approve":
            approval = Approval.parse({**said, "accept_large_change": form.flag("accept_large_change")})
            decisions.approve(proposal.id, approval, by=visit.who)
        elif form.text("decision") == "reject":
            decisions.reject(proposal.id, Rejection.parse(said), by=visit.who)
        else:
            raise InputError("Choose Approve or Reject.")
    except PointdError as error:
        return drafts.page(visit, proposal, form.refused("decision", error))
    return drafts.sent_to_proposal(proposal.id)
