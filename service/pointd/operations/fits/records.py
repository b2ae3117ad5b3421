"""Fits that have been made."""

import json
from datetime import datetime
from typing import Any

from pointd.config import Config
from pointd.errors import NotFoundError
from pointd.operations.paging import Page, Paging, read_page
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Output


class FitSummary(Output):
    fit_id: int
    proposal_id: int
    time: datetime
    by: str
    request: dict[str, Any]
    observations: int
    sky_rms_arcsec: float
    sky_rms_before_arcsec: float
    cross_validated_rms_arcsec: float | None


def report(config: Config, database: Database, telescope: str, fit_id: int) -> str:
    """As JSON; for a worker process."""
    with database.reading() as connection:
        row = rows.first(connection, queries.fit_with_residuals(telescope=telescope, id=fit_id))
    if row is None:
        raise NotFoundError(f"{telescope} has no fit {fit_id}.")
    ids = {"fit_id": fit_id, "proposal_id": row["proposal_id"]}
    return json.dumps({**ids, **row["summary"], "residuals": row["residuals"]})


def summaries(database: Database, telescope: str, paging: Paging) -> Page[FitSummary]:
    return read_page(database, queries.fit_summaries(telescope=telescope), paging, _summary)


def _summary(row: rows.Row) -> FitSummary:
    known = {"fit_id": row["id"], "time": row["created_at"], "by": row["created_by"]}
    return FitSummary(**row["summary"], **known, proposal_id=row["proposal_id"], request=row["request"])
