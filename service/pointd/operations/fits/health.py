"""How each active set is doing on the observations that have come in since it was proposed."""

import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import UnavailableError
from pointd.fitting import Health, health
from pointd.fitting.drift.scans import Scans
from pointd.fitting.reporting.health import health_of
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.snapshot import Snapshot, SnapshotHolder
from pointd.maths import SCALAR
from pointd.operations.as_served import batch_as_served
from pointd.operations.fits.datasets import keys_of
from pointd.operations.paging import Page
from pointd.operations.stored import drift_state_from, measurement_from
from pointd.pointing.drift import DriftEstimate, DriftField
from pointd.store import console_queries, queries, rows, tables
from pointd.store.database import Database

RECENT = 50
_MOST_STATES = 4 * RECENT
"""Each scan adds a state of the drift, and so does each mask and each act of an operator."""
_WAIT_S = 2.0
_MOST_ENTRIES = 1000
"""Of the audit trail, that are read to learn which telescopes have changed. Beyond that, all are taken to have."""
_STILL_TELLING = timedelta(days=7)
"""Observations from longer before a set was proposed are of another telescope, however lately they were uploaded."""


@dataclass(frozen=True)
class ConfigurationHealth(Health):
    receiver: str
    focus: str
    coefficient_set: int


def telescope_health(database: Database, snapshot: Snapshot, telescope: str) -> Page[ConfigurationHealth]:
    with database.reading() as connection:
        return Page(items=_of_telescope(connection, snapshot, telescope))


class HealthCache:
    """The health of every active set, worked out again only for telescopes to which something has happened."""

    def __init__(self, database: Database, live: SnapshotHolder) -> None:
        self._database, self._live, self._turn = database, live, threading.Lock()
        self._audit_id, self._active = 0, dict[ConfigurationKey, InstalledSet]()
        self._known: Mapping[ConfigurationKey, ConfigurationHealth] = {}

    def current(self) -> Mapping[ConfigurationKey, ConfigurationHealth]:
        """While the database is away, or another thread is at it, what was last known."""
        if self._turn.acquire(timeout=_WAIT_S):
            try:
                with suppress(UnavailableError), self._database.reading() as connection:
                    self._refresh(connection)
            finally:
                self._turn.release()
        return self._known

    def _refresh(self, connection: Connection) -> None:
        snapshot, known, audit_id = self._live.snapshot, dict(self._known), queries.latest_audit_id(connection)
        changed = {key.telescope for key, each in snapshot.active.items() if self._active.get(key) != each}
        if audit_id - self._audit_id > _MOST_ENTRIES:
            changed |= {key.telescope for key in snapshot.active}
        else:
            changed |= set(connection.scalars(queries.telescopes_audited_after(self._audit_id)))
        for name in changed & snapshot.config.telescopes.keys():
            known |= {
                ConfigurationKey(name, each.receiver, each.focus): each
                for each in _of_telescope(connection, snapshot, name)
            }
        self._known, self._audit_id, self._active = known, audit_id, dict(snapshot.active)


def _of_telescope(connection: Connection, snapshot: Snapshot, telescope: str) -> list[ConfigurationHealth]:
    config, items = snapshot.config, []
    for key in keys_of(config, telescope):
        if active := snapshot.active.get(key):
            # The snapshot may be a moment ahead of this view of the database.
            for stored in rows.every(connection, queries.coefficient_sets(id=active.id)):
                since = stored["proposed_at"]
                query = queries.recent_observations(RECENT, since, since - _STILL_TELLING, **key._asdict())
                found = vars(_health(config, connection, active, rows.every(connection, query)))
                items.append(
                    ConfigurationHealth(**found, receiver=key.receiver, focus=key.focus, coefficient_set=active.id)
                )
    return items


def _health(config: Config, connection: Connection, active: InstalledSet, observed: Sequence[rows.Row]) -> Health:
    recent, coefficients = [measurement_from(row) for row in observed], active.coefficients
    if not (recent and coefficients.drift):
        return health(recent, active.geometry, coefficients, active.settings.wavelength_m)
    scans = Scans.of(batch_as_served(config, connection, active, recent), coefficients)
    residuals = scans.residuals.copy()
    for row, estimate in enumerate(_known_before(connection, active, [each["created_at"] for each in observed])):
        instant = scans.seconds[row], scans.sun[row], scans.air_at(row)
        field = DriftField(active.geometry.kind, coefficients.drift, estimate, *instant)
        residuals[row] -= scans.axes[row] @ field.at(SCALAR, *scans.places[row].tolist())[:2]
    return health_of(residuals, coefficients.expected_rms_arcsec)


def _known_before(connection: Connection, active: InstalledSet, arrivals: list[datetime]) -> list[DriftEstimate | None]:
    """The drift as it stood when each scan arrived, so that no scan is judged by what was learnt from itself."""
    query = console_queries.in_force_since(tables.drift_states, active.id, min(arrivals))
    newest_first = rows.every(connection, query.limit(_MOST_STATES))
    before = (next((row for row in newest_first if row["created_at"] < each), None) for each in arrivals)
    return [drift_state_from(row).estimate if row else None for row in before]
