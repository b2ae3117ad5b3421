"""Coefficient sets as they are stored, and their history."""

from dataclasses import asdict
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from pointd.atmosphere import Refraction
from pointd.atmosphere.methods import Method
from pointd.errors import NotFoundError
from pointd.operations.paging import Page, Paging, read_page
from pointd.operations.snapshot import InstalledSet, Key, Live
from pointd.pointing import CoefficientSet
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Input, Label, Number, Output


class RefractionChoice(Input):
    """What is left out stays as in the active set; but a new method starts at a scale of 1."""

    method: Method | None = None
    scale: Number | None = None

    def applied_to(self, active: Refraction) -> Refraction:
        method = self.method or active.method
        kept_scale = active.scale if method == active.method else 1.0
        return Refraction(method, kept_scale if self.scale is None else self.scale)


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
    return CoefficientSet(content["values"], Refraction(**content["refraction"]), content["sigmas"])


def installed_from(row: rows.Row) -> InstalledSet:
    key = Key(row["telescope"], row["receiver"], row["focus"])
    return InstalledSet(row["id"], key, row["version"], row["mount"], from_json(row["content"]))


def stored_active(connection: Connection, key: Key) -> InstalledSet | None:
    row = rows.first(connection, queries.sets_newest_first(*key))
    return installed_from(row) if row else None


class Sets:
    def __init__(self, database: Database, live: Live) -> None:
        self._database, self._live = database, live

    def history(self, telescope: str, wanted: ConfigurationFilter) -> Page[SetRecord]:
        self._live.snapshot.config.check_filter(telescope, wanted.receiver, wanted.focus)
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
