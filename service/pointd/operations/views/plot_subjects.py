"""What can be drawn. A subject says all that its pictures depend on, so they can be kept under it."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations.fits.details import DraftRef
from pointd.store import console_queries, tables
from pointd.store.database import Database

WEATHER_SPAN = timedelta(hours=24)
MOST_COVERED = 5000
"""A map of all runs is of this many of the newest observations. That of one run is of all of it."""

Pictures = dict[str, bytes]
"""PNG files, by name."""


@dataclass(frozen=True)
class FitSubject:
    draft: DraftRef


@dataclass(frozen=True)
class ChangeSubject:
    draft: DraftRef
    index: int


@dataclass(frozen=True)
class CoverageSubject:
    key: ConfigurationKey
    run: str | None
    last_audited: datetime | None


@dataclass(frozen=True)
class HistorySubject:
    key: ConfigurationKey
    terms: tuple[str, ...]
    last_set: int


@dataclass(frozen=True)
class WeatherSubject:
    station: str
    last_added: tuple[datetime | None, ...]


@dataclass(frozen=True)
class DriftSubject:
    coefficient_set: int
    hours: int
    until: datetime
    last_added: tuple[datetime | None, ...]
    narrow: bool


Subject = FitSubject | ChangeSubject | CoverageSubject | HistorySubject | WeatherSubject | DriftSubject


def coverage_now(database: Database, key: ConfigurationKey, run: str | None) -> CoverageSubject:
    """Every upload and every mask adds to the telescope's audit trail."""
    with database.reading() as connection:
        return CoverageSubject(key, run, console_queries.last_added(connection, tables.audit, telescope=key.telescope))


def weather_now(database: Database, station: str) -> WeatherSubject:
    with database.reading() as connection:
        logs = (tables.weather_readings, tables.weather_refusals)
        return WeatherSubject(station, tuple(console_queries.last_added(connection, each) for each in logs))


def drift_now(database: Database, active: InstalledSet, hours: int, narrow: bool = False) -> DriftSubject:
    """Up to the end of this minute, since the drift fades even while nothing is added."""
    until = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=1)
    with database.reading() as connection:
        last_added = (
            console_queries.last_added(connection, tables.audit, telescope=active.key.telescope),
            console_queries.last_added(connection, tables.observations, **active.key._asdict()),
            console_queries.last_added(connection, tables.drift_states, coefficient_set=active.id),
        )
    return DriftSubject(active.id, hours, until, last_added, narrow)
