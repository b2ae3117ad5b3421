"""Whole files in and out: models, and observations."""

from typing import Annotated

from fastapi import Query, Response
from fastapi.responses import PlainTextResponse

from pointd.api.bodies import ChunksResponse
from pointd.api.dependencies import FILE_BODY, Body, LargeBody, Observer, Pointd, Proposer, TelescopeName
from pointd.api.routing import router_for
from pointd.formats import WrittenModel
from pointd.formats.models.exchange import MODELS_IN_WORDS
from pointd.formats.observation import Receipt
from pointd.formats.runs.reading import RUNS_IN_WORDS
from pointd.operations.coefficients.model_files import ModelExport, ModelImport, TableImport
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.large_answers import answer_in_chunks
from pointd.operations.observations import files
from pointd.operations.observations.files import FileExport, FileUpload

router = router_for("files", "/v1/telescopes/{telescope}")


@router.post("/model-file", openapi_extra=FILE_BODY, description=f"Propose the model in {MODELS_IN_WORDS} or our JSON.")
def import_model(
    who: Proposer, name: TelescopeName, given: Annotated[ModelImport, Query()], body: Body, pointd: Pointd
) -> Proposal:
    return pointd.model_files.import_model(name, body, given, by=who)


@router.post("/azimuth-table", openapi_extra=FILE_BODY)
def import_azimuth_table(
    who: Proposer, name: TelescopeName, given: Annotated[TableImport, Query()], body: Body, pointd: Pointd
) -> Proposal:
    """Propose the look-up table in a CSV of `az_deg` and corrections."""
    return pointd.model_files.import_table(name, body, given, by=who)


@router.post("/azimuth-table/removal")
def drop_azimuth_table(
    who: Proposer, name: TelescopeName, given: Annotated[TableImport, Query()], pointd: Pointd
) -> Proposal:
    """Propose doing without it."""
    return pointd.model_files.import_table(name, None, given, by=who)


@router.get("/model-file")
def export_model(name: TelescopeName, wanted: Annotated[ModelExport, Query()], pointd: Pointd) -> WrittenModel:
    """A set, converted for another program."""
    return pointd.model_files.export_model(name, wanted)


@router.post(
    "/observation-file",
    openapi_extra=FILE_BODY,
    description=f"{RUNS_IN_WORDS}. Uploading it again adds nothing.",
)
def upload_observations(
    who: Observer, name: TelescopeName, given: Annotated[FileUpload, Query()], body: LargeBody, pointd: Pointd
) -> Receipt:
    return pointd.add_file(name, body, given, by=who)


@router.get("/observation-file", response_class=PlainTextResponse)
def export_observations(name: TelescopeName, wanted: Annotated[FileExport, Query()], pointd: Pointd) -> Response:
    """Stored observations, as the text of a file."""
    return ChunksResponse(pointd.in_worker(answer_in_chunks, files.export, name, wanted), "text/plain")
