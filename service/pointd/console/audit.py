"""The audit trail."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from pointd.console.visits import Visiting
from pointd.operations.audit import AuditFilter, trail
from pointd.validation import Id

router = APIRouter(prefix="/audit")

_A_PAGE = 50


@router.get("")
def console_audit(
    visit: Visiting, telescope: str | None = None, cursor: Annotated[Id | None, Query()] = None
) -> Response:
    wanted = AuditFilter.parse({"telescope": telescope or None, "cursor": cursor, "limit": _A_PAGE})
    page = trail(visit.pointd.config, visit.pointd.database, wanted, visit.who)
    return visit.page("audit.html", wanted=wanted, page=page)
