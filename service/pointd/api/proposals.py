"""Proposals, decisions, and the history that they leave."""

from typing import Annotated

from fastapi import Query, Response

from pointd.api.bodies import JsonRoute, page_response
from pointd.api.dependencies import Approver, PathId, Pointd, Proposer, Reader, TelescopeName
from pointd.api.routing import router_for
from pointd.operations import audit
from pointd.operations.audit import AuditEntry, AuditFilter
from pointd.operations.coefficients.decisions import Approval, Installation, Rejection
from pointd.operations.coefficients.proposals import Proposal, ProposalFilter, Rollback, SurveyProposal, TypedProposal
from pointd.operations.coefficients.sets import ConfigurationFilter, SetRecord
from pointd.operations.paging import Page

router = router_for("proposals and history", "/v1", route_class=JsonRoute)


@router.post("/telescopes/{telescope}/proposals")
def propose(who: Proposer, name: TelescopeName, typed: TypedProposal, pointd: Pointd) -> Proposal:
    """Propose typed coefficients. They merge into the active set, unless `from_scratch`."""
    return pointd.proposals.propose(name, typed, by=who)


@router.post("/telescopes/{telescope}/track-surveys")
def propose_track(who: Proposer, name: TelescopeName, survey: SurveyProposal, pointd: Pointd) -> Proposal:
    """Propose the `track` terms that a survey of the track's height gives."""
    return pointd.proposals.from_survey(name, survey, by=who)


@router.post("/telescopes/{telescope}/rollbacks")
def roll_back(who: Proposer, name: TelescopeName, rollback: Rollback, pointd: Pointd) -> Proposal:
    """Propose going back to an earlier set."""
    return pointd.proposals.roll_back(name, rollback, by=who)


@router.get("/proposals", response_model=Page[Proposal])
def list_proposals(who: Reader, wanted: Annotated[ProposalFilter, Query()], pointd: Pointd) -> Response:
    """The proposals of every telescope that the token may see, whether pending or decided."""
    return page_response(pointd.proposals.page(wanted, who))


@router.get("/proposals/{proposal_id}")
def show_proposal(who: Reader, proposal_id: PathId, pointd: Pointd) -> Proposal:
    """What a proposal changes, how far that moves the beam, and any decision on it."""
    return pointd.proposals.get(proposal_id, who)


@router.post("/proposals/{proposal_id}/approve")
def approve(who: Approver, proposal_id: PathId, pointd: Pointd, approval: Approval | None = None) -> Installation:
    """Install the proposal. When this answers, the new set is on disk and being served."""
    return pointd.decisions.approve(proposal_id, approval or Approval(), by=who)


@router.post("/proposals/{proposal_id}/reject")
def reject(who: Approver, proposal_id: PathId, pointd: Pointd, rejection: Rejection | None = None) -> Proposal:
    """Close a pending proposal without installing it."""
    return pointd.decisions.reject(proposal_id, rejection or Rejection(), by=who)


@router.get("/telescopes/{telescope}/coefficient-sets", response_model=Page[SetRecord])
def list_sets(name: TelescopeName, wanted: Annotated[ConfigurationFilter, Query()], pointd: Pointd) -> Response:
    """Every set that has been installed, with who proposed it and who approved it."""
    return page_response(pointd.sets.history(name, wanted))


@router.get("/telescopes/{telescope}/coefficient-sets/{set_id}")
def show_set(name: TelescopeName, set_id: PathId, pointd: Pointd) -> SetRecord:
    """The set that an answer named, whether or not it is still active."""
    return pointd.sets.get(name, set_id)


@router.get("/audit", response_model=Page[AuditEntry])
def audit_trail(who: Reader, wanted: Annotated[AuditFilter, Query()], pointd: Pointd) -> Response:
    """Who did what, and when."""
    return page_response(audit.trail(pointd.config, pointd.database, wanted, who))
