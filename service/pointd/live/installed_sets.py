"""A configuration, and a coefficient set that has been installed for it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from pointd.atmosphere import Refraction
from pointd.atmosphere.raytrace import RADIO_FROM_M
from pointd.config import Config, Sensor, Station
from pointd.live.settings import PhysicalSettings, StationSettings, with_settings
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

    @cached_property
    def unscaled(self) -> tuple[Refraction, float]:
        """Its refraction at a scale of 1, and the wavelength as far as that depends on it."""
        return replace(self.coefficients.refraction, scale=1.0), min(self.settings.wavelength_m, RADIO_FROM_M)

    @cached_property
    def place_and_scale(self) -> tuple[float, float, float, float]:
        """Its height, latitude and longitude, and the scale of its refraction."""
        own = self.settings
        return own.height_m, own.latitude_deg, own.longitude_deg, self.coefficients.refraction.scale

    @cached_property
    def sky_name(self) -> str:
        """Sets that share this differ in their refraction only by their places and scales."""
        return repr((self.unscaled, self.settings.weather_station, self.settings.fallback_weather_station))


def as_approved(written: Config, active: Iterable[InstalledSet], every: Iterable[InstalledSet]) -> Config:
    """The configuration with the physical settings of the active sets in place of its own.

    A station has the settings that all its telescopes last agreed on, which `every` set so far shows. Stations and
    sensors that an active set needs stay, even if they are no longer written.
    """
    approved = defaultdict[str, dict[tuple[str, str], PhysicalSettings]](dict)
    telescopes, stations, edited = dict(written.telescopes), dict(written.weather_stations), set()
    for each in sorted(active, key=lambda each: -each.id):
        name, own = each.key.telescope, each.settings
        approved[name][each.key[1:]] = own
        edited |= {name} if own != PhysicalSettings.of(written, *each.key) else set()
        for sensor in set(each.coefficients.sensors) - {*telescopes[name].sensors, *BUILT_IN_SENSORS}:
            telescopes[name] = telescopes[name].model_copy(
                update={"sensors": {**telescopes[name].sensors, sensor: Sensor()}}
            )
    for name, station in _agreed_stations(each for each in every if each.key.telescope in approved).items():
        given, physical = stations.get(name), {"height_m": station.height_m, "pressure": station.pressure}
        stations[name] = given.model_copy(update=physical) if given else Station.parse(physical)
    telescopes |= {name: with_settings(telescopes[name], approved[name]) for name in edited}
    return written.model_copy(update={"telescopes": telescopes, "weather_stations": stations})


def _agreed_stations(every: Iterable[InstalledSet]) -> dict[str, StationSettings]:
    """Of the stations in use. A reading is reduced once for all telescopes, so one approval cannot change how."""
    used, agreed = dict[str, dict[str, StationSettings]](), dict[str, StationSettings]()
    votes = defaultdict[str, Counter[StationSettings]](Counter)
    for each in sorted(every, key=lambda each: each.id):
        old, new = used.get(each.key.telescope, {}), each.settings.stations
        used[each.key.telescope] = new
        for name in old.keys() | new.keys():
            votes[name] += Counter([new[name]] if name in new else [])
            votes[name] -= Counter([old[name]] if name in old else [])
            if len(votes[name]) == 1:
                (agreed[name],) = votes[name]
    return {name: station for name, station in agreed.items() if votes[name]}
