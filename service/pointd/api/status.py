"""Health checks, and what is being served."""

from fastapi import APIRouter

from pointd.api.dependencies import Pointd, Reader, TelescopeName
from pointd.operations.paging import Page
from pointd.operations.status import TelescopeStatus, telescope_status, telescope_statuses

router = APIRouter(tags=["status"])


@router.get("/healthz")
async def health() -> dict[str, str]:
    """The process is alive."""
    return {"status": "ok"}


@router.get("/readyz")
async def readiness() -> dict[str, str]:
    """Corrections can be answered. The port opens only once that is so, and it stays so without the database."""
    return {"status": "ready"}


@router.get("/v1/telescopes")
async def list_telescopes(who: Reader, pointd: Pointd) -> Page[TelescopeStatus]:
    return telescope_statuses(pointd.live.snapshot, who)


@router.get("/v1/telescopes/{telescope}")
async def show_telescope(name: TelescopeName, pointd: Pointd) -> TelescopeStatus:
    return telescope_status(pointd.live.snapshot, name)
