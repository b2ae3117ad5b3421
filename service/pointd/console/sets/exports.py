"""A set as a file for another program: what the file would lose, and the file itself."""

from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query, Response

from pointd.console.visits import Chosen, Refused, Visiting
from pointd.errors import InputError
from pointd.formats import WrittenModel
from pointd.formats.models.exchange import ModelFormat
from pointd.live.installed_sets import InstalledSet
from pointd.operations.coefficients.model_files import ModelExport
from pointd.operations.service import Service
from pointd.validation import Id

router = APIRouter(prefix="/export")

_FILES: dict[ModelFormat, tuple[str, str]] = {
    "json": ("pointd’s JSON", "json"),
    "tpoint": ("TPOINT", "mod"),
    "katpoint": ("katpoint", "txt"),
    "field-system": ("Field System", "ctl"),
}
"""The name of each format, and the ending of its files."""


async def _exported(
    visit: Visiting, key: Chosen, coefficient_set: Annotated[Id | None, Query()] = None
) -> InstalledSet:
    snapshot = visit.pointd.live.snapshot
    return snapshot.set_of(key, coefficient_set) if coefficient_set else snapshot.active_set(key)


_Exported = Annotated[InstalledSet, Depends(_exported)]


@router.get("")
def console_export(visit: Visiting, exported: _Exported, format: ModelFormat = "json") -> Response:
    try:
        written, refused = _written(visit.pointd, exported, format), None
    except InputError as error:
        written, refused = None, Refused("export", error, {})
    formats = {each: _FILES[each][0] for each in get_args(ModelFormat)}
    return visit.page(
        "export.html", refused, key=exported.key, exported=exported, formats=formats, format=format, written=written
    )


@router.get("/file")
def console_export_file(visit: Visiting, exported: _Exported, format: ModelFormat = "json") -> Response:
    name = f"{exported.key.telescope}-set-{exported.id}.{_FILES[format][1]}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(_written(visit.pointd, exported, format).content, headers=headers, media_type="text/plain")


def _written(pointd: Service, exported: InstalledSet, format: ModelFormat) -> WrittenModel:
    telescope, receiver, focus = exported.key
    wanted = ModelExport(receiver=receiver, focus=focus, format=format, coefficient_set=exported.id)
    return pointd.model_files.export_model(telescope, wanted)
