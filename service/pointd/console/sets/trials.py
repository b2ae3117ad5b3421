"""Reading trials, and proposing them."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from pointd.console.forms import Form, form_to
from pointd.console.sets import drafts
from pointd.console.sets.drafts import Drafted
from pointd.console.visits import Visiting
from pointd.errors import PointdError
from pointd.operations.coefficients.trials import TrialFilter, TrialProposal
from pointd.validation import Id

router = APIRouter(prefix="/trials")


@router.get("")
def console_trials(
    visit: Visiting, telescope: str | None = None, cursor: Annotated[Id | None, Query()] = None
) -> Response:
    wanted = TrialFilter.parse({"telescope": telescope or None, "cursor": cursor, "limit": drafts.A_PAGE})
    return visit.page("trials.html", wanted=wanted, page=visit.pointd.trials.page(wanted, visit.who))


@router.get("/{number}")
def console_trial(visit: Visiting, trial: Drafted) -> Response:
    return drafts.page(visit, trial)


@router.post("/{number}/propose")
def console_propose_trial(visit: Visiting, trial: Drafted, form: Annotated[Form, form_to("run fits")]) -> Response:
    try:
        asked = TrialProposal.parse({"note": form.text("note")})
        proposal = visit.pointd.trials.propose(trial.telescope, trial.id, asked, by=visit.who)
    except PointdError as error:
        return drafts.page(visit, trial, form.refused("propose", error))
    return drafts.sent_to_proposal(proposal.proposal_id)
