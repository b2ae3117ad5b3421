"""A weather reading, and the string that names it in answers.

The string holds the reading itself, with a checksum over it and the station's name. So it is issued
and understood without the database, on any server, however old it is.
"""

import base64
import struct
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from operator import attrgetter

from pointd.atmosphere import Air
from pointd.atmosphere.air import raised
from pointd.config import Config, Station
from pointd.errors import NotFoundError
from pointd.live.settings import PhysicalSettings
from pointd.tracking.ready_weather import DEFAULT_READING as DEFAULT_READING
from pointd.tracking.ready_weather import first_choice

_ANY_STATION = Station(height_m=0, pressure="station")
_VERSION = "w1"
_LAYOUT = struct.Struct(">q3d")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


@dataclass(frozen=True)
class Reading:
    station: str
    time: datetime
    """Of its oldest channel."""
    air: Air
    """At the station's height."""
    suspicion: str | None = None
    interval_s: float = 0.0
    """The usual time between the station's readings; 0 if that is not known."""
    humidity_assumed: bool = False

    @cached_property
    def id(self) -> str:
        body = _LAYOUT.pack((self.time - _EPOCH) // _TICK, *astuple(self.air))
        checksum = zlib.crc32(self.station.encode() + body).to_bytes(4)
        return _VERSION + base64.urlsafe_b64encode(body + checksum).decode()

    def age_s(self, now: datetime) -> float:
        return max(0.0, (now - self.time).total_seconds())

    def max_age_s(self, config: Config) -> float:
        """A pin may be from a station that is no longer configured."""
        return config.weather_stations.get(self.station, _ANY_STATION).stale_after_s(self.interval_s)

    def is_stale(self, now: datetime, config: Config) -> bool:
        return self.age_s(now) > self.max_age_s(config)


def reading_named(name: str, stations: Iterable[str], telescope: str) -> Reading | None:
    """The reading that an answer for this telescope named; None for the standard atmosphere."""
    if name == DEFAULT_READING:
        return None
    with suppress(ValueError, OverflowError, struct.error):
        ticks, *air = _LAYOUT.unpack(base64.urlsafe_b64decode(name.removeprefix(_VERSION))[:-4])
        for station in stations:
            if (reading := Reading(station, _EPOCH + ticks * _TICK, Air(*air))).id == name:
                return reading
    raise NotFoundError(
        f"weather_reading {name[:60]!r} is not a reading for {telescope}: copy it whole from one of its answers."
    )


def preferred(readings: Sequence[Reading], time: datetime, config: Config) -> Reading | None:
    """Of the readings of a telescope's stations, the one to use at this time; see `first_choice`."""
    if not readings:
        return None
    return first_choice(
        readings, lambda each: each.is_stale(time, config), attrgetter("suspicion"), lambda each: each.time.timestamp()
    )


def air_at(config: Config, settings: PhysicalSettings, reading: Reading | None) -> Air:
    """The reading carried to the telescope's height, or the standard atmosphere there."""
    if reading is None:
        return Air.standard(settings.height_m)
    return raised(reading.air, settings.height_m - height_of(config, settings, reading))


def height_of(config: Config, settings: PhysicalSettings, reading: Reading) -> float:
    """Of its station, as that was approved."""
    return (settings.stations.get(reading.station) or config.station(reading.station)).height_m
