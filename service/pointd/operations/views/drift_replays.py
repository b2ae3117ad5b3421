"""Why a stored fit's `"drift": "auto"` came out as it did."""

from typing import Any

from pointd.store import console_queries, rows
from pointd.store.database import Database

Replays = dict[tuple[str, str] | None, dict[str, Any] | None]
"""The JSON of each, by receiver and focus; under None for a fit of only one."""


def drift_replays(database: Database, fit_id: int) -> Replays:
    with database.reading() as connection:
        (fit,) = rows.every(connection, console_queries.fit_fields(fit_id, ("drift_replay", "configurations")))
    joint = fit["configurations"] or ()
    return {
        None: fit["drift_replay"],
        **{(each["receiver"], each["focus"]): each.get("drift_replay") for each in joint},
    }
