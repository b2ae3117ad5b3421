"""How each active set is doing on the observations that have come in since it was proposed."""

from dataclasses import dataclass
from datetime import timedelta

from pointd.fitting import Health, health
from pointd.operations.datasets import keys_of
from pointd.operations.paging import Page
from pointd.operations.resolving import measurement_from
from pointd.operations.snapshot import Snapshot
from pointd.store import queries, rows
from pointd.store.database import Database

RECENT = 50
_STILL_TELLING = timedelta(days=7)
"""Observations from longer before a set was proposed are of another telescope, however lately they were uploaded."""


@dataclass(frozen=True)
class ConfigurationHealth(Health):
    receiver: str
    focus: str
    coefficient_set: int


def telescope_health(database: Database, snapshot: Snapshot, telescope: str) -> Page[ConfigurationHealth]:
    config, items = snapshot.config, []
    with database.reading() as connection:
        for key in keys_of(config, telescope):
            if active := snapshot.active.get(key):
                (stored,) = rows.every(connection, queries.coefficient_sets(id=active.id))
                recent = rows.every(
                    connection,
                    queries.recent_observations(
                        RECENT, stored["proposed_at"], stored["proposed_at"] - _STILL_TELLING, **key._asdict()
                    ),
                )
                mount, wavelength_m = config.telescope(telescope).geometry, config.configuration(*key).wavelength_m
                found = health([measurement_from(row) for row in recent], mount, active.coefficients, wavelength_m)
                items.append(
                    ConfigurationHealth(
                        **vars(found), receiver=key.receiver, focus=key.focus, coefficient_set=active.id
                    )
                )
    return Page(items=items)
