"""A configuration's newest observations, and how far each was from the active set's model."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from math import isnan
from typing import Any

import numpy as np
from sqlalchemy import Connection

from pointd.arrays import Floats
from pointd.config import Config
from pointd.fitting.drift.scans import Scans
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations import stored
from pointd.operations.as_served import batch_as_served
from pointd.operations.service import Service
from pointd.store import queries, rows

MOST_SCANS = 8

_EVER = datetime(1900, 1, 1, tzinfo=UTC)
_SLIGHT = 0.05
"""An axis that was not measured may have this much bearing on one of the mount's, and no more."""


@dataclass(frozen=True)
class LastScan:
    id: int
    time: datetime
    posted: dict[str, Any]
    cross_arcsec: float | None
    """With `along_arcsec`, measured less the model, on the mount's own axes. None if the scan does not tell."""
    along_arcsec: float | None


class LastScans:
    """Open pages ask every few seconds, so the residuals are worked out again only when the scans are others."""

    def __init__(self, service: Service) -> None:
        self._service = service
        self._known: dict[ConfigurationKey, tuple[object, list[LastScan]]] = {}

    def of(self, active: InstalledSet) -> list[LastScan]:
        """Newest first, less those that are masked."""
        with self._service.database.reading() as connection:
            found = rows.every(
                connection, queries.recent_observations(MOST_SCANS, _EVER, _EVER, **active.key._asdict())
            )
            version = (active.id, active.installed_at, [(row["id"], row["created_at"]) for row in found])
            known_version, scans = self._known.get(active.key, (None, []))
            if known_version != version:
                residuals = on_mount_axes(self._service.config, connection, active, found).tolist()
                scans = [
                    LastScan(row["id"], row["time"], row["posted"], *(None if isnan(each) else each for each in pair))
                    for row, pair in zip(found, residuals, strict=True)
                ]
                self._known[active.key] = version, scans
        return scans


def on_mount_axes(
    config: Config, connection: Connection, installed: InstalledSet, observed: Sequence[rows.Row]
) -> Floats:
    """Residuals in arcsec along the mount's own axes, as the drift is, whichever were measured; NaN if unknown."""
    if not observed:
        return np.empty((0, 2))
    batch = batch_as_served(config, connection, installed, [stored.measurement_from(row) for row in observed])
    scans = Scans.of(batch, installed.coefficients)
    back, measured = np.linalg.pinv(np.nan_to_num(scans.axes)), scans.residuals[:, None, :]
    residuals: Floats = np.where(np.isnan(measured) & (np.abs(back) < _SLIGHT), 0.0, back * measured).sum(axis=2)
    return residuals
