"""Health checks, and what is being served."""

import asyncio
from typing import Annotated

from fastapi import Query

from pointd.api.dependencies import Pointd, Reader, TelescopeName
from pointd.api.routing import router_for
from pointd.operations.fits.health import ConfigurationHealth, telescope_health
from pointd.operations.paging import Page
from pointd.operations.views.status import TelescopeStatus, telescope_status, telescope_statuses
from pointd.pointing import TermDescription, describe_terms
from pointd.pointing.frames import Frame
from pointd.validation import Input, Label

router = router_for("status")


class TermFilter(Input):
    model: Label | None = None
    mount: Frame | None = None
    term: list[Label] | None = None
    """Only these, which may be any of an open-ended series."""


@router.get("/healthz")
@router.head("/healthz", include_in_schema=False)
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
@router.head("/readyz", include_in_schema=False)
async def readiness() -> dict[str, str]:
    """Corrections can be answered. The port opens only once that is so, and it stays so without the database."""
    return {"status": "ready"}


@router.get("/v1/terms")
def list_terms(wanted: Annotated[TermFilter, Query()]) -> Page[TermDescription]:
    """Each term's formula and physical cause."""
    return Page(items=describe_terms(wanted.model, wanted.mount, wanted.term))


@router.get("/v1/telescopes/{telescope}/health")
def show_health(name: TelescopeName, pointd: Pointd) -> Page[ConfigurationHealth]:
    """Each active set's RMS on recent observations, less the drift that was served, against what its fit promised."""
    return telescope_health(pointd.database, pointd.live.snapshot, name)


@router.get("/v1/telescopes")
async def list_telescopes(who: Reader, pointd: Pointd) -> Page[TelescopeStatus]:
    """Each telescope that the token may see, with its receivers and their active sets."""
    return await asyncio.to_thread(telescope_statuses, pointd.live.snapshot, who)


@router.get("/v1/telescopes/{telescope}")
async def show_telescope(name: TelescopeName, pointd: Pointd) -> TelescopeStatus:
    """A telescope's site, and the active set and the local offset of each receiver and focus."""
    return telescope_status(pointd.live.snapshot, name)
