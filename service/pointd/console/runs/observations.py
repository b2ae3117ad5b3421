"""Uploading observations, looking at them, masking them and fitting them."""

from dataclasses import dataclass
from pathlib import PurePath
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from pointd.console import choices
from pointd.console.forms import Form, form_to
from pointd.console.plot_cache import Plots
from pointd.console.sets.drafts import sent_to_fit
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.errors import InputError, PointdError, counted
from pointd.formats.text import MOST_FILE_BYTES
from pointd.live.installed_sets import ConfigurationKey
from pointd.operations.fits import jobs
from pointd.operations.fits.requests import FitRequest
from pointd.operations.observations.files import FileUpload
from pointd.operations.observations.intake import ObservationFilter
from pointd.operations.observations.masking import Masking
from pointd.operations.views import plot_subjects
from pointd.operations.views.plot_subjects import CoverageSubject
from pointd.plots.captions import SQUARE, Theme
from pointd.validation import Id, Label

router = APIRouter(prefix="/observations")

_A_PAGE = 50
_FIT_FLAGS = ("active_terms", "smooth", "auto", "from_scratch", "noise_floor", "trial")


@dataclass(frozen=True)
class _View:
    """Which observations the page shows."""

    key: ConfigurationKey
    run: str | None = None
    cursor: int | None = None


async def _view(
    key: Chosen, run: Annotated[Label | None, Query()] = None, cursor: Annotated[Id | None, Query()] = None
) -> _View:
    return _View(key, run, cursor)


_Viewed = Annotated[_View, Depends(_view)]


def _coverage(visit: Visiting, view: _Viewed) -> CoverageSubject:
    return plot_subjects.coverage_now(visit.pointd.database, view.key, view.run)


@router.get("")
def console_observations(visit: Visiting, view: _Viewed) -> Response:
    return _page(visit, view)


@router.get("/coverage.png")
async def console_coverage_plot(
    subject: Annotated[CoverageSubject, Depends(_coverage)], plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(subject, "coverage", theme)


@router.post("/upload")
def console_upload(
    visit: Visiting, view: _Viewed, form: Annotated[Form, form_to("post observations", MOST_FILE_BYTES)]
) -> Response:
    key = view.key
    try:
        name, content = form.file("file")
        given = {
            **{field: form.text(field) for field in ("time", "date_order", "coefficient_set")},
            "run": form.text("run") or PurePath(name).stem,
            **({} if form.flag("own_receivers") else {"receiver": key.receiver, "focus": key.focus}),
            "refracted": form.flag("refracted"),
            "azimuth": form.text("azimuth") or "north-east",
            "column": [each.strip() for each in (form.text("column") or "").split(",") if each.strip()],
        }
        receipt = visit.pointd.add_file(key.telescope, content, FileUpload.parse(given), by=visit.who)
    except PointdError as error:
        return _page(visit, view, form.refused("upload", error))
    done = f"{counted(receipt.accepted, 'observation')} added."
    if receipt.duplicates:
        done += f" Already stored, and left as they were: {receipt.duplicates}."
    # Rows may name runs of their own, or have been stored under another before.
    in_that_run = ObservationFilter(receiver=key.receiver, focus=key.focus, run=receipt.run, limit=1)
    run = receipt.run if visit.pointd.observations.page(key.telescope, in_that_run).items else None
    return _page(visit, _View(key, run), done=done, warnings=receipt.warnings)


@router.post("/mask")
def console_mask(visit: Visiting, view: _Viewed, form: Annotated[Form, form_to("mask observations")]) -> Response:
    action = form.text("action")
    try:
        said = {"masked": action in ("mask", "mask-run"), "reason": form.text("reason")}
        if action in ("mask-run", "unmask-run"):
            which = Masking.parse({**said, "run": view.run})
        elif action in ("mask", "unmask") and (ids := form.every("id")):
            which = Masking.parse({**said, "ids": ids})
        else:
            raise InputError("Tick the observations first, and then choose Mask or Unmask.")
        masked = visit.pointd.mask(view.key.telescope, which, by=visit.who)
    except PointdError as error:
        return _page(visit, view, form.refused("mask", error), ticked=form.every("id"))
    done = f"{counted(masked.changed, 'observation')} {'masked' if masked.masked else 'unmasked'}."
    return _page(visit, view, done=done, warnings=masked.warnings)


@router.post("/fit")
def console_fit(visit: Visiting, view: _Viewed, form: Annotated[Form, form_to("run fits")]) -> Response:
    key = view.key
    try:
        asked = {
            **{field: form.text(field) for field in ("model", "note")},
            **{field: form.flag(field) for field in _FIT_FLAGS},
            "jumps": form.text("jumps") or "warn",
            "drift": form.text("drift") or "keep",
            "receiver": key.receiver,
            "focus": key.focus,
            "terms": form.words("terms") or None,
            "runs": [view.run] if view.run else None,
            "select": {field: form.text(field) for field in ("since", "until")},
            "clip_sigma": form.number("clip_sigma"),
            "refraction": {"method": form.text("refraction")} if form.flag("refraction") else None,
        }
        request = FitRequest.parse(asked)
        jobs.check_size(visit.pointd.config, visit.pointd.database, key.telescope, request)
        ids = visit.pointd.in_worker(jobs.single_ids, key.telescope, request, visit.who)
    except PointdError as error:
        return _page(visit, view, form.refused("fit", error))
    return sent_to_fit(ids)


def _page(visit: Visit, view: _View, refused: Refused | None = None, **outcome: object) -> Response:
    observations, (telescope, receiver, focus) = visit.pointd.observations, view.key
    wanted = ObservationFilter(receiver=receiver, focus=focus, run=view.run, cursor=view.cursor, limit=_A_PAGE)
    return visit.page(
        "observations.html",
        refused,
        view=view,
        runs=choices.newest_runs(visit.pointd, view.key),
        page=observations.page(telescope, wanted),
        most_bytes=MOST_FILE_BYTES,
        size=SQUARE,
        most_covered=plot_subjects.MOST_COVERED,
        **{"done": None, "warnings": [], "ticked": [], **outcome},
        **choices.for_configuration(visit.pointd.live.snapshot, view.key),
    )
