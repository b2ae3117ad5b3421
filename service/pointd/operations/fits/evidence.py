"""What a verdict needs besides the observations that are fitted: newer ones, and what each active set has seen."""

from dataclasses import replace
from datetime import UTC, datetime

from sqlalchemy import Connection, select

from pointd.config import Config
from pointd.fitting import ActiveFit, Dataset, Measurement, Selection
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations import stored
from pointd.operations.fits.datasets import LoadedDatasets
from pointd.store import queries, rows, tables

_MOST_LATER = 1000
_MOST_SETS_BACK = 50


def with_evidence(
    config: Config, connection: Connection, loaded: LoadedDatasets, selection: Selection
) -> LoadedDatasets:
    """With `later` and `active_fit` in each dataset."""
    datasets = [
        replace(
            dataset,
            later=_later(config, connection, key, dataset, selection),
            active_fit=_active_fit(connection, base) if base and dataset.measurements else None,
        )
        for dataset, (key, base) in zip(loaded.datasets, loaded.bases.items(), strict=True)
    ]
    return replace(loaded, datasets=datasets)


def _later(
    config: Config, connection: Connection, key: ConfigurationKey, dataset: Dataset, selection: Selection
) -> list[Measurement]:
    if (last := max((each.time for each in dataset.measurements if each.time), default=None)) is None:
        return []
    query = queries.recent_observations(_MOST_LATER, datetime(1970, 1, 1, tzinfo=UTC), last, **key._asdict())
    newer = [stored.measurement_from(row) for row in reversed(rows.every(connection, query))]
    return selection.later(newer, config.telescope(key.telescope).geometry, dataset.measurements)


def _active_fit(connection: Connection, active: InstalledSet) -> ActiveFit | None:
    """The fit that gave these coefficients, which a rollback may since have installed again."""
    for row in rows.every(connection, queries.sets_newest_first(*active.key).limit(_MOST_SETS_BACK)):
        if stored.from_json(row["content"]) == active.coefficients:
            fits = select(tables.fits.c.summary, tables.fits.c.residuals).join_from(tables.fits, tables.proposals)
            if fit := rows.first(connection, fits.where(tables.proposals.c.id == row["proposal_id"])):
                return ActiveFit.of({**fit["summary"], "residuals": fit["residuals"]})
    return None
