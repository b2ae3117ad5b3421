"""Taking the values of a telescope's sensors, and saying which are in effect."""

from datetime import UTC, datetime, timedelta
from typing import Annotated

from pydantic import Field

from pointd.config import Sensor
from pointd.errors import InputError, listing
from pointd.formats.observation import SensorValues
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.operations.paging import Page
from pointd.store import drift_queries, rows, tables
from pointd.store.database import Database
from pointd.tracking.varying import MOST_AHEAD_S, SensorValue
from pointd.validation import Input, Output, Time


class SensorPush(Input):
    values: Annotated[SensorValues, Field(min_length=1)]
    time: Time | None = None
    """When they were measured; now, if left out. Values that are older than those in effect are kept as history."""


class SensorReceipt(Output):
    time: datetime
    accepted: list[str]
    refused: dict[str, str]
    """By name, why. Such a sensor keeps its last good value."""


class SensorStatus(Output):
    sensor: str
    unit: str | None
    value: float | None
    """Null until it has reported."""
    time: datetime | None
    age_s: float | None
    max_age_s: float
    stale: bool


class Sensors:
    def __init__(self, database: Database, live: SnapshotHolder) -> None:
        self._database, self._live = database, live

    def push(self, telescope: str, push: SensorPush, by: Principal) -> SensorReceipt:
        """InputError if a name is unknown, or if every value is refused."""
        configured, now = self._live.snapshot.config.telescope(telescope).sensors, datetime.now(UTC)
        if unknown := [name for name in push.values if name not in configured]:
            raise InputError(
                f"{telescope} has no sensor {listing(unknown)}: add it under [telescopes.{telescope}.sensors]. "
                f"Its sensors: {listing(configured)}. Nothing was stored."
            )
        if push.time and push.time > now + timedelta(seconds=MOST_AHEAD_S):
            raise InputError(f"time is {(push.time - now).total_seconds():.0f} s ahead of the server's clock.")
        time, accepted, refused = min(push.time or now, now), {}, {}
        with self._database.writing() as connection:
            for name, value in push.values.items():
                last = rows.first(connection, drift_queries.sensor_latest_first(telescope, name, time))
                if reason := _refusal(configured[name], value, time, last):
                    refused[name] = reason
                    continue
                if not last or (last["time"], last["value"]) != (time, value):
                    reading = {"telescope": telescope, "sensor": name, "time": time, "value": value}
                    rows.add(connection, tables.sensor_readings, by.name, **reading)
                accepted[name] = SensorValue(value, time.timestamp(), configured[name].max_age_s)
        if not accepted:
            raise InputError(" ".join(f"{name}: {reason}" for name, reason in refused.items()))
        self._live.update(lambda snapshot: snapshot.with_sensors({telescope: accepted}))
        return SensorReceipt(time=time, accepted=list(accepted), refused=refused)


def _refusal(settings: Sensor, value: float, time: datetime, last: rows.Row | None) -> str | None:
    if settings.range and not settings.range[0] <= value <= settings.range[1]:
        return f"{value:g} is outside its range of {settings.range[0]:g} to {settings.range[1]:g}."
    if last and (rate := settings.max_rate_per_s):
        seconds = max((time - last["time"]).total_seconds(), 1.0)
        if abs(value - last["value"]) > rate * seconds:
            return f"It went from {last['value']:g} to {value:g} in {seconds:.0f} s, which is over {rate:g} a second."
    return None


def sensor_statuses(snapshot: Snapshot, telescope: str) -> Page[SensorStatus]:
    items, now_s = [], datetime.now(UTC).timestamp()
    for name, settings in snapshot.config.telescope(telescope).sensors.items():
        last = snapshot.sensors.get(telescope, {}).get(name)
        age_s = max(now_s - last.time_s, 0.0) if last else None
        items.append(
            SensorStatus(
                sensor=name,
                unit=settings.unit,
                value=last.value if last else None,
                time=datetime.fromtimestamp(last.time_s, UTC) if last else None,
                age_s=age_s,
                max_age_s=settings.max_age_s,
                stale=last is None or last.is_stale(now_s),
            )
        )
    return Page(items=items)
