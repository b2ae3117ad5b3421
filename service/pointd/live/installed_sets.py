"""A configuration, and a coefficient set that has been installed for it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from pointd.config import Config, Sensor, Station
from pointd.live.settings import PhysicalSettings, with_settings
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.frames import Frame
from pointd.pointing.sun import BUILT_IN_SENSORS


class ConfigurationKey(NamedTuple):
    """A configuration: what a coefficient set belongs to."""

    telescope: str
    receiver: str
    focus: str

    def __str__(self) -> str:
        return f"{self.telescope} {self.receiver}/{self.focus}"


@dataclass(frozen=True)
class InstalledSet:
    id: int
    key: ConfigurationKey
    version: int
    mount: Frame
    coefficients: CoefficientSet
    installed_at: datetime
    settings: PhysicalSettings

    @cached_property
    def geometry(self) -> Mount:
        return Mount(self.mount, self.settings.site)


def as_approved(written: Config, active: Iterable[InstalledSet]) -> Config:
    """The configuration with the physical settings of the active sets in place of its own.

    A station takes the written settings as soon as one of its telescopes has been approved under them. Stations and
    sensors that an active set needs stay, even if they are no longer written.
    """
    approved = defaultdict[str, dict[tuple[str, str], PhysicalSettings]](dict)
    telescopes, stations, edited, confirmed = dict(written.telescopes), dict(written.weather_stations), set(), set()
    for each in sorted(active, key=lambda each: -each.id):
        name, own = each.key.telescope, each.settings
        approved[name][each.key[1:]] = own
        edited |= {name} if own != PhysicalSettings.of(written, *each.key) else set()
        for sensor in set(each.coefficients.sensors) - {*telescopes[name].sensors, *BUILT_IN_SENSORS}:
            telescopes[name] = telescopes[name].model_copy(
                update={"sensors": {**telescopes[name].sensors, sensor: Sensor()}}
            )
        for station in (station for station in own.stations.values() if station.name not in confirmed):
            given, physical = (
                written.weather_stations.get(station.name),
                {"height_m": station.height_m, "pressure": station.pressure},
            )
            stations[station.name] = given.model_copy(update=physical) if given else Station.parse(physical)
            confirmed |= {station.name} if stations[station.name] == given else set()
    telescopes |= {name: with_settings(telescopes[name], approved[name]) for name in edited}
    return written.model_copy(update={"telescopes": telescopes, "weather_stations": stations})
