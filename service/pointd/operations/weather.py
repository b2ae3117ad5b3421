"""Taking weather readings, and looking them up."""

import logging
import threading
from collections import deque
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Connection

from pointd.atmosphere import Air
from pointd.atmosphere.checks import check_pressure_at_height, checked_air
from pointd.errors import InputError, UnavailableError
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.principal import Principal
from pointd.operations.readings import Reading
from pointd.operations.snapshot import Live
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Input, Number, Output, Time

_CLOCK_SKEW = timedelta(minutes=2)
_MOST_UNSAVED = 100_000

logger = logging.getLogger(__name__)


class WeatherPush(Input):
    pressure_hpa: Number
    temperature_c: Number
    dew_point_c: Number | None = None
    relative_humidity_pct: Number | None = None
    time: Time | None = None
    """When it was measured; now, if left out."""


class WeatherRecord(Output):
    weather_reading: str
    time: datetime
    pressure_hpa: float
    """At the station, even if it reports sea-level pressure."""
    temperature_c: float
    dew_point_c: float | None
    relative_humidity_pct: float


class WeatherReceipt(WeatherRecord):
    in_effect: bool
    """False if a newer reading had already arrived: this one went to history only."""
    stored: bool
    """False if the database could not be written. The reading is used all the same, and stored later."""
    warnings: list[str]


class StationStatus(Output):
    station: str
    max_age_s: float
    reading: WeatherRecord | None
    age_s: float | None
    stale: bool


class WeatherFilter(Paging):
    since: Time | None = None
    until: Time | None = None


class _Unsaved(NamedTuple):
    reading: Reading
    posted: dict[str, Any]
    by: str
    arrived: datetime


def air_from(row: rows.Row) -> Air:
    return Air(row["pressure_hpa"], row["temperature_c"], row["vapour_pressure_hpa"])


def reading_from(row: rows.Row) -> Reading:
    return Reading(row["station"], row["time"], air_from(row))


def stored_reading(connection: Connection, query: queries.Query) -> Reading | None:
    row = rows.first(connection, query)
    return reading_from(row) if row else None


def _record(reading: Reading) -> WeatherRecord:
    air = reading.air
    return WeatherRecord(
        weather_reading=reading.id,
        time=reading.time,
        pressure_hpa=air.pressure_hpa,
        temperature_c=air.temperature_c,
        dew_point_c=air.dew_point_c,
        relative_humidity_pct=air.relative_humidity_pct,
    )


class Weather:
    def __init__(self, database: Database, live: Live) -> None:
        self._database, self._live, self._config = database, live, live.snapshot.config
        self._unsaved: deque[_Unsaved] = deque(maxlen=_MOST_UNSAVED)
        self._saving = threading.Lock()

    def load(self) -> None:
        """Put each station's last stored reading in effect."""
        with self._database.reading() as connection:
            for station in self._config.weather_stations:
                if reading := stored_reading(connection, queries.weather_latest_first(station, datetime.now(UTC))):
                    self._use(reading)

    def push(self, station: str, push: WeatherPush, by: Principal) -> WeatherReceipt:
        by.check_station(station, self._config, writing=True)
        reading = Reading(station, _time_of(push), self._air_of(station, push))
        # In effect first: tracking must have the weather even while the database is away.
        in_effect, arrived = self._use(reading), datetime.now(UTC)
        humidity = push.relative_humidity_pct or 0
        warnings = [f"relative_humidity_pct is only {humidity:g}: if that is a fraction, send per cent."] * (
            0 < humidity <= 1
        )
        self._unsaved.append(_Unsaved(reading, push.model_dump(mode="json", exclude_none=True), by.name, arrived))
        return WeatherReceipt(**dict(_record(reading)), in_effect=in_effect, stored=self.save(), warnings=warnings)

    def save(self) -> bool:
        """Store the readings that are waiting; whether that worked."""
        if not self._unsaved:
            return True
        if not self._saving.acquire(timeout=1):
            return False
        try:
            if waiting := list(self._unsaved):
                with self._database.writing() as connection:
                    for each in waiting:
                        _store(connection, each)
                for _ in waiting:
                    self._unsaved.popleft()
        except UnavailableError as error:
            logger.warning("Weather is in use but not yet stored. %s", error)
            return False
        finally:
            self._saving.release()
        return True

    def status(self, station: str) -> StationStatus:
        max_age_s = self._config.station(station).max_age_s
        reading, now = self._live.snapshot.weather.get(station), datetime.now(UTC)
        return StationStatus(
            station=station,
            max_age_s=max_age_s,
            reading=_record(reading) if reading else None,
            age_s=reading.age_s(now) if reading else None,
            stale=reading is None or reading.is_stale(now, self._config),
        )

    def statuses(self, who: Principal) -> Page[StationStatus]:
        names = [name for name in self._config.weather_stations if who.sees_station(name, self._config)]
        return Page(items=[self.status(name) for name in names])

    def history(self, station: str, wanted: WeatherFilter) -> Page[WeatherRecord]:
        query = queries.weather_between(station, wanted.since, wanted.until)
        return read_page(self._database, query, wanted, lambda row: _record(reading_from(row)))

    def _use(self, reading: Reading) -> bool:
        return self._live.update(lambda snapshot: snapshot.with_reading(reading)).weather[reading.station] == reading

    def _air_of(self, name: str, push: WeatherPush) -> Air:
        station = self._config.station(name)
        sea_level = station.pressure == "sea-level"
        air = checked_air(
            push.pressure_hpa,
            push.temperature_c,
            push.dew_point_c,
            push.relative_humidity_pct,
            sea_level_from_m=station.height_m if sea_level else None,
        )
        other = "station" if sea_level else "sea-level"
        mend = f'If the station reports {other} pressure, set pressure = "{other}" under [weather_stations.{name}].'
        if sea_level:
            mend = f"That is the {push.pressure_hpa:g} that was sent, taken as sea-level pressure. {mend}"
        check_pressure_at_height(air, station.height_m, station.pressure_tolerance_hpa, mend)
        return air


def _time_of(push: WeatherPush) -> datetime:
    now = datetime.now(UTC)
    if push.time and push.time > now + _CLOCK_SKEW:
        raise InputError(
            f"time is {push.time:%Y-%m-%d %H:%M:%S} UTC, but it is only {now:%Y-%m-%d %H:%M:%S} now. "
            "Check the station's clock and time zone, or leave time out."
        )
    # A clock that runs a little fast must not shut out the readings that follow.
    return min(push.time or now, now)


def _store(connection: Connection, unsaved: _Unsaved) -> None:
    reading, posted, by, arrived = unsaved
    values = {"station": reading.station, "time": reading.time, **asdict(reading.air)}
    if rows.first(connection, queries.rows_of(tables.weather_readings, **values)) is None:
        rows.add(connection, tables.weather_readings, by, created_at=arrived, posted=posted, **values)
