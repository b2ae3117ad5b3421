"""Coefficient sets as they are stored, and their history."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from pointd.errors import NotFoundError
from pointd.operations.installed import InstalledSet, Key
from pointd.operations.offset_log import LocalOffset
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.snapshot import Live
from pointd.pointing import CoefficientSet, Offset
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Label, Output

_STORED = TypeAdapter(CoefficientSet)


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
    proposal_id: int
    origin: str
    proposed_by: str
    note: str | None
    installed_by: str
    installed_at: datetime
    comment: str | None


def to_json(coefficients: CoefficientSet) -> dict[str, Any]:
    return asdict(coefficients)


def from_json(content: dict[str, Any]) -> CoefficientSet:
    return _STORED.validate_python(content)


def key_from(row: rows.Row) -> Key:
    return Key(row["telescope"], row["receiver"], row["focus"])


def offset_from(row: rows.Row) -> LocalOffset:
    offset = Offset(row["cross_arcsec"], row["along_arcsec"])
    return LocalOffset(row["id"], key_from(row), row["coefficient_set"], offset, row["expires_at"])


def installed_from(row: rows.Row) -> InstalledSet:
    return InstalledSet(
        row["id"], key_from(row), row["version"], row["mount"], from_json(row["content"]), row["created_at"]
    )


def stored_active(connection: Connection, key: Key) -> InstalledSet | None:
    row = rows.first(connection, queries.sets_newest_first(*key))
    return installed_from(row) if row else None


class Sets:
    def __init__(self, database: Database, live: Live) -> None:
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
        installed = installed_from(row)
        active = self._live.snapshot.active.get(installed.key)
        return SetRecord(
            **row,
            active=active is not None and active.id == installed.id,
            coefficients=installed.coefficients,
            installed_by=row["created_by"],
            installed_at=row["created_at"],
        )
