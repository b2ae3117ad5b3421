"""Weather as it is stored."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection

from pointd.atmosphere import Air
from pointd.atmosphere.channel_checks import ChannelChecks
from pointd.config import Config
from pointd.live.weather_readings import Reading, preferred
from pointd.store import queries, rows, tables

_WATCH = TypeAdapter(ChannelChecks)
_SAME_IF_EQUAL = {
    tables.weather_readings: ("station", "time", "sent"),
    tables.weather_refusals: ("station", "created_at", "sent", "channel"),
}


class Record(NamedTuple):
    """A row that is yet to be stored."""

    table: str
    values: dict[str, Any]


def air_from(row: rows.Row) -> Air:
    return Air(row["pressure_hpa"], row["temperature_c"], row["vapour_pressure_hpa"])


def reading_from(row: rows.Row) -> Reading:
    return reading_with(row["station"], row["oldest_time"], air_from(row), watch_from(row))


def reading_with(station: str, time: datetime, air: Air, watch: ChannelChecks) -> Reading:
    return Reading(station, time, air, watch.suspicion, watch.interval_s, "humidity" not in watch.good)


def watch_from(row: rows.Row) -> ChannelChecks:
    return _WATCH.validate_python(row["watch"])


def watch_json(watch: ChannelChecks) -> object:
    return _WATCH.dump_python(watch, mode="json", exclude_defaults=True)


def stored_reading(connection: Connection, query: queries.Query) -> Reading | None:
    row = rows.first(connection, query)
    return reading_from(row) if row else None


def reading_at(
    connection: Connection, config: Config, telescope: str, time: datetime, arrived: bool = False
) -> Reading | None:
    """The one that the telescope would use at this time; with `arrived`, only of those that were stored by then."""
    latest = [queries.weather_latest_first(station, time) for station in config.telescope(telescope).stations]
    found = (stored_reading(connection, queries.added_by(query, time) if arrived else query) for query in latest)
    return preferred([each for each in found if each], time, config)


def reading_record(reading: Reading, time: datetime, watch: ChannelChecks, sent: str, by: str) -> Record:
    values = {"time": time, "oldest_time": reading.time, "watch": watch_json(watch), **asdict(reading.air)}
    return Record(tables.weather_readings.name, values | _origin(reading.station, sent, by))


def refusal_record(station: str, channel: str | None, reason: str, sent: str, by: str) -> Record:
    return Record(tables.weather_refusals.name, {"channel": channel, "reason": reason} | _origin(station, sent, by))


def _origin(station: str, sent: str, by: str) -> dict[str, Any]:
    return {"station": station, "sent": sent, "created_by": by, "created_at": datetime.now(UTC)}


def store(connection: Connection, records: Sequence[Record]) -> None:
    """Those that are not there yet: a station may send a reading again, and the answer to a commit may be lost."""
    for table, names in _SAME_IF_EQUAL.items():
        new = {tuple(each.values[name] for name in names): each.values for each in records if each.table == table.name}
        if new:
            indexed = {name: list({values[name] for values in new.values()}) for name in names[:2]}
            for key in connection.execute(queries.columns_of(table, names, **indexed)).all():
                new.pop(tuple(key), None)
        if new:
            connection.execute(table.insert(), list(new.values()))
