"""Reads what a subject needs, and draws it. It loads matplotlib, so only worker processes import it."""

from dataclasses import replace
from datetime import UTC, datetime
from functools import partial
from itertools import pairwise
from statistics import median

import numpy as np

from pointd.config import Config
from pointd.errors import NotFoundError
from pointd.fitting.comparing.timeline import timeline
from pointd.operations import stored
from pointd.operations.coefficients.changes import Change
from pointd.operations.fits import details
from pointd.operations.views import drift_history
from pointd.operations.views.plot_subjects import (
    MOST_COVERED,
    WEATHER_SPAN,
    ChangeSubject,
    CoverageSubject,
    DriftSubject,
    FitSubject,
    HistorySubject,
    Pictures,
    Subject,
    WeatherSubject,
)
from pointd.operations.views.set_history import MOST_SETS
from pointd.operations.views.term_aliases import with_alias
from pointd.operations.weather.stored_readings import air_from
from pointd.plots import azimuth_table, captions, coverage, drift, history, weather
from pointd.plots.canvas import Drawing, png
from pointd.plots.captions import SQUARE, UPRIGHT, WIDE, Size, Theme
from pointd.plots.fit import fit_drawings, movement_drawings
from pointd.plots.movement import Replacement
from pointd.plots.residuals import directions
from pointd.pointing import CoefficientSet
from pointd.pointing.terms.families import find_term
from pointd.store import console_queries, queries, rows, tables
from pointd.store.database import Database

_Sized = dict[str, tuple[Drawing, Size]]


def pictures(config: Config, database: Database, subject: Subject, theme: Theme) -> Pictures:
    match subject:
        case FitSubject():
            drawings = _fit(config, database, subject)
        case ChangeSubject():
            drawings = _change(config, database, subject)
        case CoverageSubject():
            drawings = _coverage(config, database, subject)
        case HistorySubject():
            drawings = _history(config, database, subject)
        case WeatherSubject():
            drawings = _weather(config, database, subject)
        case DriftSubject():
            drawings = _drift(config, database, subject)
    return {name: png(drawing, size, theme) for name, (drawing, size) in drawings.items()}


def _fit(config: Config, database: Database, subject: FitSubject) -> _Sized:
    fit, residuals = details.with_residuals(config, database, subject.draft)
    drawings = fit_drawings(fit, residuals)
    return {caption.name: (drawings[caption.name], caption.size) for caption in captions.of_fit(fit)}


def _change(config: Config, database: Database, subject: ChangeSubject) -> _Sized:
    draft = subject.draft
    with database.reading() as connection:
        changes = connection.execute(details.draft_columns(draft.kind, draft.id, "changes")).scalar_one()
        if subject.index >= len(changes):
            raise NotFoundError(f"{str(draft).capitalize()} has no such change.")
        change = Change.model_validate(changes[subject.index])
        if change.base_set:
            (base,) = rows.every(connection, queries.rows_of(tables.coefficient_sets, id=change.base_set))
            old = stored.from_json(base["content"])
        else:
            old = CoefficientSet(refraction=replace(change.coefficients.refraction, scale=1.0))
    telescope = config.telescope(draft.telescope)
    wavelength_m = config.configuration(draft.telescope, change.receiver, change.focus).wavelength_m
    replacement = Replacement(telescope.geometry, old, change.coefficients, wavelength_m, telescope.reach)
    drawings: _Sized = {name: (drawing, SQUARE) for name, drawing in movement_drawings(replacement).items()}
    if table := change.coefficients.azimuth_table:
        caption = captions.of_azimuth_table(table)
        drawings[caption.name] = (partial(azimuth_table.draw, table, old.azimuth_table), caption.size)
    return drawings


def _coverage(config: Config, database: Database, subject: CoverageSubject) -> _Sized:
    with database.reading() as connection:
        query = console_queries.observation_targets(**subject.key._asdict(), run=subject.run)
        found = [dict(row) for row in rows.every(connection, query if subject.run else query.limit(MOST_COVERED))][::-1]
    altaz = directions(config.telescope(subject.key.telescope).geometry, found, "altaz")
    masked = np.array([row["masked"] for row in found], dtype=np.bool_)
    return {"coverage": (partial(coverage.draw, altaz, masked), SQUARE)}


def _history(config: Config, database: Database, subject: HistorySubject) -> _Sized:
    with database.reading() as connection:
        query = queries.sets_newest_first(*subject.key).where(tables.coefficient_sets.c.id <= subject.last_set)
        installed = [stored.installed_from(row, config) for row in rows.every(connection, query.limit(MOST_SETS))]
    in_time = [(each.installed_at, each.coefficients) for each in reversed(installed)]
    mount = config.telescope(subject.key.telescope).mount
    timelines = {
        f"{with_alias(term)}, {find_term(term, mount).unit}": timeline(in_time, term) for term in subject.terms
    }
    return {"history": (partial(history.draw, timelines), captions.history_size(len(timelines)))}


def _weather(config: Config, database: Database, subject: WeatherSubject) -> _Sized:
    """The day up to the last reading, so that a station that has gone quiet still shows how it ended."""
    station = subject.station
    with database.reading() as connection:
        since = (console_queries.last_weather_time(connection, station) or datetime.now(UTC)) - WEATHER_SPAN
        readings = rows.every(connection, console_queries.air_since(station, since))
        refusals = rows.every(connection, console_queries.refusals_since(station, since))
    gaps_s = [(later["time"] - row["time"]).total_seconds() for row, later in pairwise(readings)]
    drawing = partial(
        weather.draw,
        [(row["time"], air_from(row), row["measured_vapour_hpa"] is not None) for row in readings],
        [(row["created_at"], row["channel"]) for row in refusals],
        config.station(station).stale_after_s(median(gaps_s or [0])),
    )
    return {"weather": (drawing, WIDE)}


def _drift(config: Config, database: Database, subject: DriftSubject) -> _Sized:
    with database.reading() as connection:
        followed = drift_history.followed(config, connection, subject)
    return {"drift": (partial(drift.draw, followed, narrow=subject.narrow), UPRIGHT if subject.narrow else WIDE)}
