"""Stored fits, as pages show them. What reads every residual takes a `config` first: it is for a worker process."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Table

from pointd.config import Config
from pointd.errors import NotFoundError
from pointd.formats import Observation
from pointd.live.principal import Principal
from pointd.operations.coefficients import drafts
from pointd.operations.coefficients.used_observations import UsedRun
from pointd.plots.residuals import Residuals
from pointd.store import console_queries, queries, rows, tables
from pointd.store.database import Database

_SUMMARY = (
    "improves",
    "observations",
    "sky_rms_arcsec",
    "sky_rms_before_arcsec",
    "axis_rms_arcsec",
    "reduced_chi_squared",
    "added_terms",
    "removed_terms",
    "advice",
    "jumps",
    "model_error_arcsec",
    "weighed_down",
)
_IDS_AT_ONCE = 500
_LARGEST = 25


Kind = Literal["proposal", "trial"]
_STORED: dict[Kind, tuple[Table, str]] = {"proposal": (tables.proposals, "id"), "trial": (tables.trials, "fit_id")}
"""The table of each, and the column of the id that it goes by."""


@dataclass(frozen=True)
class DraftRef:
    """Of a proposal or a trial. Its time tells it from another that has its id after the database is restored."""

    kind: Kind
    id: int
    telescope: str
    fit_id: int | None
    created_at: datetime

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


@dataclass(frozen=True)
class StoredRequest:
    origin: str
    request: dict[str, Any]
    runs: list[UsedRun]
    """Those that the fit used any of."""


@dataclass(frozen=True)
class Outlier:
    id: str
    receiver: str
    focus: str
    run: str
    posted: dict[str, Any]
    masked: bool
    residual_arcsec: dict[str, float]
    size_arcsec: float


_last_read: dict[DraftRef, tuple[dict[str, Any], Residuals]] = {}
"""The worker is kept between jobs, and the next is often for the same fit in the other theme."""


def draft_columns(kind: Kind, draft_id: int, *names: str) -> queries.Query:
    table, key = _STORED[kind]
    return queries.columns_of(table, names, **{key: draft_id})


def draft_ref(database: Database, kind: Kind, draft_id: int, who: Principal) -> DraftRef:
    with database.reading() as connection:
        row = rows.first(connection, draft_columns(kind, draft_id, "telescope", "fit_id", "created_at"))
    if row is None:
        raise NotFoundError(f"There is no {kind} {draft_id}.")
    drafts.check_sees(who, row["telescope"], f"{kind} {draft_id}")
    return DraftRef(kind, draft_id, **row)


def summary(database: Database, fit_id: int) -> dict[str, Any]:
    with database.reading() as connection:
        (row,) = rows.every(connection, console_queries.fit_fields(fit_id, _SUMMARY))
    return dict(row)


def asked(database: Database, draft: DraftRef) -> StoredRequest:
    """Of a trial, or of a proposal that is from a fit."""
    table, _ = _STORED[draft.kind]
    with database.reading() as connection:
        (row,) = rows.every(connection, console_queries.fit_request(table, draft.fit_id))
    return StoredRequest(row["origin"], row["request"], [UsedRun(**each) for each in row["runs"] or ()])


def is_flipped(posted: dict[str, Any]) -> bool:
    """As a fit takes a stored observation: by what it states, or else by its encoder readings."""
    return Observation.model_construct(**posted).is_flipped()


def with_residuals(config: Config, database: Database, draft: DraftRef) -> tuple[dict[str, Any], Residuals]:
    """The report of the draft's fit, and its residuals as arrays."""
    if draft not in _last_read:
        _last_read.clear()
        _last_read[draft] = _read(config, database, draft)
    return _last_read[draft]


def _read(config: Config, database: Database, draft: DraftRef) -> tuple[dict[str, Any], Residuals]:
    with database.reading() as connection:
        (fit,) = rows.every(connection, queries.rows_of(tables.fits, id=draft.fit_id))
        ids, times = [each["id"] for each in fit["residuals"]], dict[str, datetime]()
        for start in range(0, len(ids), _IDS_AT_ONCE):
            query = console_queries.observation_times(draft.telescope, ids[start : start + _IDS_AT_ONCE])
            times |= {row["name"]: row["time"] for row in rows.every(connection, query)}
    whole, mount = {**fit["summary"], "residuals": fit["residuals"]}, config.telescope(draft.telescope).geometry
    return fit["summary"], Residuals.of(whole, mount, [times.get(each) for each in ids])


def outliers(config: Config, database: Database, draft: DraftRef) -> list[Outlier]:
    """The observations with the largest residuals after the fit."""
    _, residuals = with_residuals(config, database, draft)
    largest = {residuals.ids[row]: row for row in residuals.largest(_LARGEST).tolist()}
    with database.reading() as connection:
        found = rows.every(connection, queries.observations(telescope=draft.telescope, name=list(largest)))
    listed = [
        Outlier(
            id=stored["name"],
            **{name: stored[name] for name in ("receiver", "focus", "run", "posted", "masked")},
            residual_arcsec=residuals.of_row(largest[stored["name"]]),
            size_arcsec=float(residuals.sizes_arcsec[largest[stored["name"]]]),
        )
        for stored in found
    ]
    return sorted(listed, key=lambda each: -each.size_arcsec)
