"""Proposals that need no fit: typed coefficients, and imported models."""

from dataclasses import asdict
from typing import Annotated, get_args

from fastapi import APIRouter, Response

from pointd.console import choices
from pointd.console.forms import Form, form_to
from pointd.console.sets.drafts import sent_to_proposal
from pointd.console.visits import Chosen, Refused, Visit, Visiting
from pointd.console.wording import DRIFT_SETTINGS
from pointd.errors import InputError, PointdError, listing
from pointd.formats.models.exchange import ModelFormat
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations.coefficients.choices import DriftSettings
from pointd.operations.coefficients.model_files import ModelImport
from pointd.operations.coefficients.proposals import TypedProposal
from pointd.runtime.workers import joined

router = APIRouter(prefix="/propose")

_MOST_MODEL_BYTES = 2**20


@router.get("")
def console_proposal_forms(visit: Visiting, key: Chosen) -> Response:
    return _page(visit, key)


@router.post("/typed")
def console_type(visit: Visiting, key: Chosen, form: Annotated[Form, form_to("propose coefficients")]) -> Response:
    try:
        refraction = {"method": form.text("refraction"), "scale": form.number("refraction_scale")}
        typed = {
            **_which_and_why(key, form),
            "model": form.text("model"),
            "coefficients": form.coefficients("coefficients"),
            "refraction": refraction if any(each is not None for each in refraction.values()) else None,
            "from_scratch": form.flag("from_scratch"),
            "drift": _drift(form, visit.pointd.live.snapshot.active.get(key)),
        }
        proposal = visit.pointd.proposals.propose(key.telescope, TypedProposal.parse(typed), by=visit.who)
    except PointdError as error:
        return _page(visit, key, form.refused("typed", error))
    return sent_to_proposal(proposal.proposal_id)


@router.post("/import")
def console_import(
    visit: Visiting, key: Chosen, form: Annotated[Form, form_to("propose coefficients", _MOST_MODEL_BYTES)]
) -> Response:
    try:
        _, content = form.file("file")
        given = {**_which_and_why(key, form), "format": form.text("format"), "refraction": form.text("refraction")}
        proposal = visit.pointd.model_files.import_model(
            key.telescope, joined(content), ModelImport.parse(given), visit.who
        )
    except PointdError as error:
        return _page(visit, key, form.refused("import", error))
    return sent_to_proposal(proposal.proposal_id)


def _drift(form: Form, active: InstalledSet | None) -> str | dict[str, float]:
    """A setting that is left empty stays as in the active set."""
    typed = {name: value for name in DRIFT_SETTINGS if (value := form.number(name)) is not None}
    if not typed:
        return "off" if form.flag("drift_off") else "keep"
    if form.flag("drift_off"):
        raise InputError("Either type the drift's settings or tick “Switch the drift off”, but not both.")
    settings = (asdict(active.coefficients.drift) if active and active.coefficients.drift else {}) | typed
    needed = (name for name in DRIFT_SETTINGS if DriftSettings.model_fields[name].is_required())
    if lacking := [f"“{DRIFT_SETTINGS[name]}”" for name in needed if name not in settings]:
        raise InputError(f"To switch the drift on, also fill in {listing(lacking)}.")
    return settings


def _which_and_why(key: ConfigurationKey, form: Form) -> dict[str, str | None]:
    return {"receiver": key.receiver, "focus": key.focus, "note": form.text("note")}


def _page(visit: Visit, key: ConfigurationKey, refused: Refused | None = None) -> Response:
    offered = choices.for_configuration(visit.pointd.live.snapshot, key)
    return visit.page("propose.html", refused, formats=get_args(ModelFormat), most_bytes=_MOST_MODEL_BYTES, **offered)
