"""Fitting stored observations, which ends in a proposal."""

from contextlib import closing
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from pointd.config import Config
from pointd.errors import InputError, NotFoundError, listing
from pointd.fitting import FitReport, fit
from pointd.operations import proposals
from pointd.operations.changes import Change, describe, mixed_family_warnings
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.principal import Principal
from pointd.operations.resolving import measurement_from, weather_warnings
from pointd.operations.sets import RefractionChoice
from pointd.operations.snapshot import InstalledSet, Key, Live
from pointd.operations.workers import Workers
from pointd.pointing import CoefficientSet
from pointd.pointing.families import find_terms
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Flag, Input, Label, Output, Prose


class FitRequest(Input):
    receiver: Label
    focus: Label
    model: Label | None = None
    """The family of the terms that are not written as family:NAME."""
    terms: list[Label] | None = None
    """If left out, the model's usual terms."""
    runs: Annotated[list[Label], Field(min_length=1, max_length=1000)] | None = None
    """If left out, all the runs of this receiver and focus."""
    refraction: RefractionChoice | None = None
    from_scratch: Flag = False
    note: Prose | None = None


class FitSummary(Output):
    fit_id: int
    proposal_id: int
    time: datetime
    by: str
    request: dict[str, Any]
    observations: int
    sky_rms_arcsec: float
    sky_rms_before_arcsec: float


class Fits:
    def __init__(self, database: Database, live: Live, workers: Workers) -> None:
        self._database, self._live, self._workers = database, live, workers
        self._config = live.snapshot.config

    def run(self, telescope: str, request: FitRequest, by: Principal) -> dict[str, Any]:
        """The fit report as JSON, with `fit_id` and `proposal_id`."""
        key = Key(telescope, request.receiver, request.focus)
        self._config.configuration(*key)
        find_terms(request.terms, self._config.telescope(telescope).mount, request.model)
        report, change = self._workers.run(
            partial(_job, self._config, key, self._live.snapshot.active.get(key), request)
        )
        summary = {name: value for name, value in report.items() if name != "residuals"}
        with self._database.writing() as connection:
            asked = request.model_dump(mode="json", exclude_defaults=True)
            stored = {"telescope": telescope, "request": asked, "summary": summary, "residuals": report["residuals"]}
            fit_id = rows.add(connection, tables.fits, by.name, **stored)
            proposal_id = proposals.submit(
                connection,
                telescope,
                "fit",
                [change],
                by,
                note=request.note,
                warnings=report["warnings"],
                fit_id=fit_id,
            )
        return {"fit_id": fit_id, "proposal_id": proposal_id, **report}

    def get(self, telescope: str, fit_id: int) -> dict[str, Any]:
        with self._database.reading() as connection:
            row = rows.first(connection, queries.fit_with_residuals(telescope=telescope, id=fit_id))
        if row is None:
            raise NotFoundError(f"{telescope} has no fit {fit_id}.")
        return {"fit_id": fit_id, "proposal_id": row["proposal_id"], **row["summary"], "residuals": row["residuals"]}

    def page(self, telescope: str, paging: Paging) -> Page[FitSummary]:
        return read_page(self._database, queries.fit_summaries(telescope=telescope), paging, _summary)


def _summary(row: rows.Row) -> FitSummary:
    known = {"fit_id": row["id"], "time": row["created_at"], "by": row["created_by"]}
    return FitSummary(**row["summary"], **known, proposal_id=row["proposal_id"], request=row["request"])


def _job(config: Config, key: Key, base: InstalledSet | None, request: FitRequest) -> tuple[dict[str, Any], Change]:
    """In the fit's own process, which also reads the observations."""
    with closing(Database(config.storage.url)) as database, database.reading() as connection:
        runs = [row["run"] for row in rows.every(connection, queries.runs(**key._asdict()))]
        found = rows.every(connection, queries.in_order(tables.observations, **key._asdict(), run=request.runs))
    if unknown := [run for run in request.runs or () if run not in runs]:
        raise InputError(f"{key} has no run {listing(unknown)}. Its runs: {listing(runs)}.")
    if not found:
        raise InputError(f"{key} has no observations to fit: upload some first.")

    active = base.coefficients if base else None
    report = fit(
        [measurement_from(row) for row in found],
        config.telescope(key.telescope).geometry,
        model=request.model,
        terms=request.terms,
        wavelength_m=config.configuration(*key).wavelength_m,
        active=active,
        refraction=(request.refraction or RefractionChoice()).applied_to((active or CoefficientSet()).refraction),
        from_scratch=request.from_scratch,
    )
    change = describe(config, key, base, report.coefficients)
    warnings = report.warnings + weather_warnings({row["name"]: row["weather"] for row in found})
    if report.refraction.method != "none" and all(row["weather"] == "refracted" for row in found):
        warnings.append(
            f"These targets were already refracted, and the new set will add {report.refraction.method} refraction. "
            "That is right if the control system asks about targets in vacuum; if it refracts them itself, "
            "fit with the refraction method none."
        )
    report = replace(report, warnings=warnings + mixed_family_warnings(change))
    return TypeAdapter(FitReport).dump_python(report, mode="json"), change
