"""Coefficient sets as they are stored, and their history."""

from datetime import datetime

from pointd.errors import NotFoundError
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.stored import from_json, key_from
from pointd.pointing import CoefficientSet, Drift
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Label, Output


class ConfigurationFilter(Paging):
    receiver: Label | None = None
    focus: Label | None = None


class SetRecord(Output):
    id: int
    telescope: str
    receiver: str
    focus: str
    active: bool
    coefficients: CoefficientSet
    drift: Drift | None
    """The same as within `coefficients`."""
    settings: PhysicalSettings | None
    """Those that it was approved under, and is served with."""
    proposal_id: int
    origin: str
    proposed_by: str
    note: str | None
    installed_by: str
    installed_at: datetime
    comment: str | None


class Sets:
    def __init__(self, database: Database, live: SnapshotHolder) -> None:
        self._database, self._live = database, live

    def history(self, telescope: str, wanted: ConfigurationFilter) -> Page[SetRecord]:
        self._live.snapshot.config.matching(telescope, wanted.receiver, wanted.focus)
        query = queries.coefficient_sets(telescope=telescope, receiver=wanted.receiver, focus=wanted.focus)
        return read_page(self._database, query, wanted, self._record)

    def get(self, telescope: str, set_id: int) -> SetRecord:
        with self._database.reading() as connection:
            row = rows.first(connection, queries.coefficient_sets(telescope=telescope, id=set_id))
        if row is None:
            raise NotFoundError(f"{telescope} has no coefficient set {set_id}.")
        return self._record(row)

    def _record(self, row: rows.Row) -> SetRecord:
        active, coefficients = self._live.snapshot.active.get(key_from(row)), from_json(row["content"])
        return SetRecord(
            **row,
            active=active is not None and active.id == row["id"],
            coefficients=coefficients,
            drift=coefficients.drift,
            installed_by=row["created_by"],
            installed_at=row["created_at"],
        )
