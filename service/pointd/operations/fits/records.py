"""Fits that have been made."""

import json
from datetime import datetime
from typing import Any, NamedTuple

from pointd.config import Config
from pointd.errors import NotFoundError
from pointd.operations.coefficients import approval_warnings, drafts, trials
from pointd.operations.paging import Page, Paging, read_page
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Output


class FitIds(NamedTuple):
    fit_id: int
    proposal_id: int | None


class FitFilter(Paging):
    trials: bool = False
    """List the trials, proposed or not, instead of the fits that have a proposal."""


class FitSummary(Output):
    fit_id: int
    proposal_id: int | None
    """Null only for a trial that has not been proposed."""
    time: datetime
    by: str
    request: dict[str, Any]
    observations: int
    sky_rms_arcsec: float
    sky_rms_before_arcsec: float
    cross_validated_rms_arcsec: float | None


def as_json(ids: FitIds, summary: dict[str, Any], changes: list[Any], residuals: list[Any]) -> str:
    """A fit's report, with what it would change."""
    return json.dumps({**ids._asdict(), "stale": False, **summary, "changes": changes, "residuals": residuals})


def report(config: Config, database: Database, telescope: str, fit_id: int) -> str:
    """As JSON; for a worker process. A trial that has not been proposed is held against the present."""
    with database.reading() as connection:
        row = rows.first(connection, queries.whole_fits(telescope=telescope, id=fit_id))
        if row is None:
            raise NotFoundError(f"{telescope} has no fit {fit_id}.")
        summary = row["summary"]
        if row["proposal_id"] is None:
            (trial,) = rows.every(connection, queries.rows_of(tables.trials, fit_id=fit_id))
            reason = trials.why_stale(connection, trial)
            present = [reason] if reason else approval_warnings.observation_warnings(connection, trial)
            summary = summary | {
                "stale": bool(reason),
                "verdict_lines": drafts.verdict_lines(summary, bool(reason)),
                "warnings": present + summary["warnings"],
            }
    return as_json(FitIds(fit_id, row["proposal_id"]), summary, row["changes"], row["residuals"])


def summaries(database: Database, telescope: str, wanted: FitFilter) -> Page[FitSummary]:
    return read_page(database, queries.fit_summaries(wanted.trials, telescope=telescope), wanted, _summary)


def _summary(row: rows.Row) -> FitSummary:
    known = {"fit_id": row["id"], "time": row["created_at"], "by": row["created_by"]}
    return FitSummary(**row["summary"], **known, proposal_id=row["proposal_id"], request=row["request"])
