"""The whole site at a glance. All but the proposals comes from memory, so it outlives the database."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from pointd.errors import UnavailableError
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.fits.datasets import keys_of
from pointd.operations.fits.health import ConfigurationHealth
from pointd.operations.sensors import sensor_statuses
from pointd.operations.service import Service
from pointd.operations.weather.intake import StationStatus
from pointd.store import console_queries, rows, tables
from pointd.tracking.schemas import DriftStatus

REFRACTION_AT_DEG = (10.0, 45.0)

_MOST_WAITING_SHOWN = 6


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
    def needs_attention(self) -> bool:
        degraded = self.health and self.health.state == "degraded"
        return bool(not self.active or degraded or (self.drift and (self.drift.held or self.drift.at_bound)))


@dataclass(frozen=True)
class TelescopeNow:
    name: str
    configurations: list[ConfigurationNow]
    weather: StationStatus | None
    """Of the station whose reading is in use; None for the standard atmosphere."""
    expects_weather: bool
    waiting: int
    stale_sensors: list[str]
    """Only those that an active set uses."""

    @property
    def weather_is_doubtful(self) -> bool:
        return bool(self.weather.stale or self.weather.suspect) if self.weather else self.expects_weather

    @property
    def needs_attention(self) -> bool:
        ailing = any(each.needs_attention for each in self.configurations)
        return ailing or self.weather_is_doubtful or self.waiting > 0 or bool(self.stale_sensors)


@dataclass(frozen=True)
class Overview:
    time: datetime
    telescopes: list[TelescopeNow]
    stations: list[StationStatus]
    waiting: int | None
    """How many proposals await approval; None while the database is away."""
    newest_waiting: list[Proposal]

    @property
    def drifts_at_bound(self) -> list[str]:
        return [str(c.key) for each in self.telescopes for c in each.configurations if c.drift and c.drift.at_bound]

    @property
    def stale_sensors(self) -> list[str]:
        return [f"{name} of {each.name}" for each in self.telescopes for name in each.stale_sensors]


class Overviews:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._health: dict[ConfigurationKey, ConfigurationHealth] = {}
        self._proposal = lru_cache(maxsize=4 * _MOST_WAITING_SHOWN)(self._read_proposal)

    def now(self, who: Principal, without_database: bool = False) -> Overview:
        """`without_database` spares waiting for one that has just failed."""
        service, now = self._service, datetime.now(UTC)
        snapshot, counts, newest = service.live.snapshot, Counter[str](), list[Proposal]()
        if not without_database:
            try:
                counts, newest = self._waiting(snapshot, who)
                self._health = dict(service.health.current())
            except UnavailableError:
                without_database = True
        names = (name for name in service.config.weather_stations if who.sees_station(name, service.config))
        stations = {name: service.weather.status(name) for name in names}
        telescopes = [
            TelescopeNow(
                name,
                [self._configuration(snapshot, key, now) for key in keys_of(service.config, name)],
                stations[reading.station] if (reading := snapshot.reading_for(name, now)) else None,
                bool(settings.stations),
                counts[name],
                _stale_sensors(snapshot, name),
            )
            for name, settings in service.config.telescopes.items()
            if who.sees_telescope(name)
        ]
        return Overview(now, telescopes, list(stations.values()), None if without_database else counts.total(), newest)

    def _waiting(self, snapshot: Snapshot, who: Principal) -> tuple[Counter[str], list[Proposal]]:
        with self._service.database.reading() as connection:
            query = console_queries.pending_proposals(who.telescopes_to_list(None, snapshot.config))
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

    def _configuration(self, snapshot: Snapshot, key: ConfigurationKey, now: datetime) -> ConfigurationNow:
        active = snapshot.active.get(key)
        if active is None:
            return ConfigurationNow(key, None, None, [], None)
        curve = snapshot.serving(key).refraction_at(now.timestamp()).curve
        health, question = self._health.get(key), DriftQuestion(receiver=key.receiver, focus=key.focus)
        return ConfigurationNow(
            key,
            active,
            health if health and health.coefficient_set == active.id else None,
            curve.lift_arcsec(np.array(REFRACTION_AT_DEG)).tolist(),
            snapshot.offset_in_effect(active, now),
            drift_status(snapshot, key.telescope, question) if active.coefficients.drift else None,
        )


def _stale_sensors(snapshot: Snapshot, telescope: str) -> list[str]:
    active = (snapshot.active.get(key) for key in keys_of(snapshot.config, telescope))
    if not (used := {name for each in active if each for name in each.coefficients.sensors}):
        return []
    return [each.sensor for each in sensor_statuses(snapshot, telescope).items if each.stale and each.sensor in used]
