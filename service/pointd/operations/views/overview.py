"""The site, or one telescope, at a glance. All but the proposals comes from memory, so it outlives the database."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from pointd.errors import UnavailableError
from pointd.live.array_corrections import ArrayQuestion, ArrayRequest
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.principal import ANYONE, Principal
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.fits.datasets import keys_of
from pointd.operations.fits.health import ConfigurationHealth
from pointd.operations.sensors import sensor_statuses
from pointd.operations.service import Service
from pointd.operations.views.weather_use import stations_in_use, uses_weather
from pointd.operations.weather.intake import StationStatus
from pointd.store import console_queries, rows, tables
from pointd.tracking.schemas import DriftStatus

REFRACTION_AT_DEG = (10.0, 45.0)

_MOST_WAITING_SHOWN = 6

WeatherTrouble = Literal["missing", "stale", "suspect", "fallback"]
Trouble = Literal["no set", "degraded", "held", "at bound"]


@dataclass(frozen=True)
class ConfigurationNow:
    """What one configuration is being answered with."""

    key: ConfigurationKey
    active: InstalledSet | None
    health: ConfigurationHealth | None
    refraction_arcsec: list[float]
    """At each of REFRACTION_AT_DEG; empty without a set."""
    offset: LocalOffset | None
    drift: DriftStatus | None = None
    """None while it is off."""

    @property
    def troubles(self) -> list[Trouble]:
        found: dict[Trouble, object] = {
            "no set": not self.active,
            "degraded": self.health and self.health.state == "degraded",
            "held": self.drift and self.drift.held,
            "at bound": self.drift and self.drift.at_bound,
        }
        return [name for name, holds in found.items() if holds]


@dataclass(frozen=True)
class TelescopeNow:
    name: str
    configurations: list[ConfigurationNow]
    weather: StationStatus | None
    """Of the station whose reading is in use; None for the standard atmosphere."""
    stations: list[str]
    """In order of preference."""
    uses_weather: bool
    waiting: int
    stale_sensors: list[str]
    """Only those that an active set uses."""
    failing_polls: list[StationStatus]
    """Its stations that have a `source_problem`, if the weather moves its beam."""

    @property
    def weather_trouble(self) -> WeatherTrouble | None:
        """Only with the reading that is in use, and only if that moves the beam."""
        if not (self.uses_weather and self.stations):
            return None
        if self.weather is None:
            return "missing"
        if self.weather.stale or self.weather.suspect:
            return "stale" if self.weather.stale else "suspect"
        return None if self.weather.station == self.stations[0] else "fallback"

    @property
    def needs_attention(self) -> bool:
        ailing = any(each.troubles for each in self.configurations)
        return bool(ailing or self.weather_trouble or self.waiting or self.stale_sensors or self.failing_polls)


@dataclass(frozen=True)
class Overview:
    time: datetime
    telescopes: list[TelescopeNow]
    """Those that need attention come first."""
    stations: list[StationStatus]
    waiting: int | None
    """How many proposals await approval; None while the database is away."""
    newest_waiting: list[Proposal]
    stations_in_use: set[str]

    def troubled(self, trouble: Trouble) -> list[ConfigurationKey]:
        return [now.key for each in self.telescopes for now in each.configurations if trouble in now.troubles]

    def stations_with(self, trouble: WeatherTrouble) -> list[str]:
        """For a fallback, the station that is being relied on."""
        ailing = (each for each in self.telescopes if each.weather_trouble == trouble)
        return list(
            dict.fromkeys(n for each in ailing for n in ([each.weather.station] if each.weather else each.stations))
        )

    @property
    def failing_polls(self) -> list[StationStatus]:
        return list({station.station: station for each in self.telescopes for station in each.failing_polls}.values())

    @property
    def stale_sensors(self) -> list[str]:
        return [f"{name} of {each.name}" for each in self.telescopes for name in each.stale_sensors]


class Overviews:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._health: dict[ConfigurationKey, ConfigurationHealth] = {}
        self._proposal = lru_cache(maxsize=4 * _MOST_WAITING_SHOWN)(self._read_proposal)

    def now(self, who: Principal, only: str | None = None, without_database: bool = False) -> Overview:
        """`only` names one telescope. `without_database` spares waiting for one that has just failed."""
        service, now = self._service, datetime.now(UTC)
        snapshot, counts, newest = service.live.snapshot, Counter[str](), list[Proposal]()
        if not without_database:
            try:
                counts, newest = self._waiting(snapshot, who, only)
                self._health = dict(service.health.current())
            except UnavailableError:
                without_database = True
        names = (name for name in service.config.weather_stations if who.sees_station(name, service.config))
        stations = {name: service.weather.status(name) for name in names}
        seen = [key for key in snapshot.active if who.sees_telescope(key.telescope) and only in (None, key.telescope)]
        lifts = _refraction_arcsec(snapshot, seen)
        telescopes = [
            TelescopeNow(
                name,
                [self._configuration(snapshot, key, now, lifts) for key in keys_of(service.config, name)],
                stations[reading.station] if (reading := snapshot.reading_for(name, now)) else None,
                settings.stations,
                uses_weather(snapshot, name),
                counts[name],
                _stale_sensors(snapshot, name),
                [
                    stations[each]
                    for each in settings.stations
                    if stations[each].source_problem and uses_weather(snapshot, name)
                ],
            )
            for name, settings in service.config.telescopes.items()
            if who.sees_telescope(name) and only in (None, name)
        ]
        telescopes.sort(key=lambda each: not each.needs_attention)
        waiting = None if without_database else counts.total()
        return Overview(now, telescopes, list(stations.values()), waiting, newest, stations_in_use(snapshot))

    def _waiting(self, snapshot: Snapshot, who: Principal, only: str | None) -> tuple[Counter[str], list[Proposal]]:
        with self._service.database.reading() as connection:
            query = console_queries.pending_proposals(who.telescopes_to_list(only, snapshot.config))
            pending = rows.every(connection, query)
            last_masked = console_queries.last_added(connection, tables.masks)
        now = datetime.now(UTC)
        offsets = tuple(each.id for each in snapshot.offsets.last.values() if each.expires_at > now)
        state = (max(snapshot.sets, default=0), last_masked, offsets)
        newest = [self._proposal(row["id"], who, (row["created_at"], *state)) for row in pending[:_MOST_WAITING_SHOWN]]
        return Counter(row["telescope"] for row in pending), newest

    def _read_proposal(self, proposal_id: int, who: Principal, _version: tuple[object, ...]) -> Proposal:
        """A pending proposal changes only with the sets, masks and offsets, or if a restore gives its id away."""
        return self._service.proposals.get(proposal_id, who)

    def _configuration(
        self, snapshot: Snapshot, key: ConfigurationKey, now: datetime, lifts: Mapping[ConfigurationKey, list[float]]
    ) -> ConfigurationNow:
        active = snapshot.active.get(key)
        if active is None:
            return ConfigurationNow(key, None, None, [], None)
        health, question = self._health.get(key), DriftQuestion(receiver=key.receiver, focus=key.focus)
        return ConfigurationNow(
            key,
            active,
            health if health and health.coefficient_set == active.id else None,
            lifts[key],
            snapshot.offset_in_effect(active, now),
            drift_status(snapshot, key.telescope, question) if active.coefficients.drift else None,
        )


def _refraction_arcsec(snapshot: Snapshot, keys: list[ConfigurationKey]) -> dict[ConfigurationKey, list[float]]:
    """Asked as an array, since tracing each antenna of a large one would take a second."""
    if not keys:
        return {}
    telescopes, receiver, focus = map(list, zip(*keys, strict=True))
    asked: dict[str, Any] = {"telescopes": telescopes, "receiver": receiver, "focus": focus, "az_deg": 0.0}
    lifts = []
    for el_deg in REFRACTION_AT_DEG:
        tick = ArrayRequest(snapshot, ArrayQuestion.model_construct(**asked, el_deg=el_deg), ANYONE)
        list(tick.steps())
        lifts.append(tick.answer["refraction_arcsec"])
    return dict(zip(keys, np.transpose(lifts).tolist(), strict=True))


def _stale_sensors(snapshot: Snapshot, telescope: str) -> list[str]:
    active = (snapshot.active.get(key) for key in keys_of(snapshot.config, telescope))
    if not (used := {name for each in active if each for name in each.coefficients.sensors}):
        return []
    return [each.sensor for each in sensor_statuses(snapshot, telescope).items if each.stale and each.sensor in used]
