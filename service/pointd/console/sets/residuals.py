"""A fit's largest residuals: masking them, and fitting again."""

from typing import Annotated

from fastapi import APIRouter, Response

from pointd.console.forms import Form, form_to
from pointd.console.sets.drafts import FromAFit, sent_to_fit
from pointd.console.visits import Refused, Visit, Visiting
from pointd.errors import InputError, PointdError
from pointd.operations.fits import details, jobs
from pointd.operations.fits.details import DraftRef
from pointd.operations.observations.masking import Masked, Masking

router = APIRouter(prefix="/residuals")
"""Its routes go below the page of a proposal, and of a trial."""


@router.get("")
def console_largest_residuals(visit: Visiting, draft: FromAFit) -> Response:
    return _page(visit, draft)


@router.post("/mask")
def console_mask_residuals(
    visit: Visiting, draft: FromAFit, form: Annotated[Form, form_to("mask observations")]
) -> Response:
    try:
        if not (ids := form.every("id")):
            raise InputError("Tick the observations first.")
        masking = Masking.parse({"ids": ids, "reason": form.text("reason")})
        masked = visit.pointd.mask(draft.telescope, masking, by=visit.who)
    except PointdError as error:
        return _page(visit, draft, form.refused("mask", error), ticked=form.every("id"))
    return _page(visit, draft, masked=masked)


@router.post("/fit-again")
def console_fit_again_from_residuals(
    visit: Visiting, draft: FromAFit, form: Annotated[Form, form_to("run fits")]
) -> Response:
    try:
        return sent_to_fit(visit.pointd.in_worker(jobs.again, draft, None, visit.who))
    except PointdError as error:
        return _page(visit, draft, form.refused("again", error))


def _page(
    visit: Visit,
    draft: DraftRef,
    refused: Refused | None = None,
    masked: Masked | None = None,
    ticked: list[str] | None = None,
) -> Response:
    return visit.page(
        "residuals.html",
        refused,
        ref=draft,
        outliers=visit.pointd.read_in_worker(details.outliers, draft),
        masked=masked,
        ticked=ticked or [],
    )
