"""The weather as it is, as it was, and what was refused."""

from datetime import datetime
from typing import Self

from pointd.live.weather_readings import Reading
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.weather.stored_readings import reading_from
from pointd.store import queries, tables
from pointd.store.database import Database
from pointd.validation import Output, Time


class WeatherRecord(Output):
    weather_reading: str
    time: datetime
    pressure_hpa: float
    """At the station, even if it reports sea-level pressure."""
    temperature_c: float
    dew_point_c: float | None
    relative_humidity_pct: float | None
    """Null, as the dew point then is, while no humidity has been measured and 50 % is assumed."""
    suspect: str | None
    """Why corrections from it have the flag `weather_suspect`, if they do."""

    @classmethod
    def of(cls, reading: Reading, time: datetime, **more: object) -> Self:
        air = {name: getattr(reading.air, name) for name in ("pressure_hpa", "temperature_c")}
        for name in ("dew_point_c", "relative_humidity_pct"):
            air[name] = None if reading.humidity_assumed else getattr(reading.air, name)
        return cls.model_validate(
            {"weather_reading": reading.id, "time": time, "suspect": reading.suspicion, **air, **more}
        )


class Refusal(Output):
    time: datetime
    channel: str | None
    """Null where the whole was refused."""
    reason: str
    sent: str
    by: str


class WeatherFilter(Paging):
    since: Time | None = None
    until: Time | None = None


def history(database: Database, station: str, wanted: WeatherFilter) -> Page[WeatherRecord]:
    with database.reading() as connection:
        query = queries.weather_to_list(connection, station, wanted.since, wanted.until)
    return read_page(database, query, wanted, lambda row: WeatherRecord.of(reading_from(row), row["time"]))


def refusals(database: Database, station: str, paging: Paging) -> Page[Refusal]:
    query = queries.rows_of(tables.weather_refusals, station=station)
    return read_page(database, query, paging, lambda row: Refusal(**row, time=row["created_at"], by=row["created_by"]))
