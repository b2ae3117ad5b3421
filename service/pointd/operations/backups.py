"""Backing up and restoring an SQLite site, and moving one to PostgreSQL."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import ConflictError, InputError, UnavailableError, listing
from pointd.operations import audit
from pointd.operations.service import Service
from pointd.store import copying, in_use, queries, rows, schema, sqlite_files, tables
from pointd.store.backend import FOR_MAINTENANCE
from pointd.store.database import Database, sqlite_url
from pointd.store.sqlite_files import DamagedError

_IDS_SKIPPED = dict.fromkeys(tables.NEVER_REUSED, 10_000) | dict.fromkeys(
    (tables.local_offsets, tables.drift_states), 10_000_000
)
"""Where the replaced database cannot say which ids it gave out. An array may set a million offsets in three days."""


class Restored(NamedTuple):
    kept: Path | None
    """What was there before."""
    carried_over: bool
    """Whether that was the same site's database and could be read, for its revocations and its ids."""


def back_up(config: Config, target: Path, replace: bool = False) -> None:
    file = _file_of(config, "pg_dump --format=custom")
    if not file.exists():
        raise InputError(f"There is no database {file} to back up.")
    if target.resolve() in (file, *sqlite_files.companions_of(file)):
        raise InputError(f"{target} is the database itself. Choose another name.")
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name the file to write.")
    if in_use.is_claimed(target):
        raise ConflictError(f"A server is running on {target}. Choose another name.")
    for each in (target, *sqlite_files.companions_of(target)):
        if each.exists() and not replace:
            raise InputError(f"{each} already exists, and was left alone. Choose another name, or give --force.")
    _back_up(file, target, replace)


def _back_up(file: Path, target: Path, replace: bool = False) -> None:
    with sqlite_files.checked_copy(file, target.parent) as copy:
        sqlite_files.seal(copy)
        sqlite_files.put_in_place(copy, target, replace)


def restore(config: Config, source: Path, by: str) -> Restored:
    """A running server follows, unless its database is missing, damaged or from a later release."""
    file = _file_of(config, "pg_restore")
    if source.resolve() == file:
        raise InputError(f"{source} is the database itself. Name a backup of it.")
    kept = file.with_name(f"{file.stem}.before-restore-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}{file.suffix}")
    with _ready_to_serve(config, source, file.parent) as copy:
        if _is_usable(file):
            return _restore_rows(copy, file, kept, source, by)
        if in_use.is_claimed(file):
            raise ConflictError(f"{file} is missing, damaged or newer, and a server is on it. Stop that first.")
        with _database_in(copy) as database, database.writing() as connection:
            _skip_ids(connection)
            _finish_restore(connection, source, by)
        _hand_over(copy, like=file if file.exists() else file.parent)
        sqlite_files.move_aside(file, kept)
        sqlite_files.put_in_place(copy, file)
    return Restored(kept if kept.exists() else None, carried_over=False)


def _restore_rows(copy: Path, file: Path, kept: Path, source: Path, by: str) -> Restored:
    """In one transaction, so that other processes see all of the old or all of the new."""
    with _database_in(file) as database:
        database.migrate()
        with database.writing() as connection:
            _back_up(file, kept)  # under the lock, so that it lacks nothing that was acknowledged
            spent = {table: rows.highest_id(connection, table) for table in tables.NEVER_REUSED}
            revoked = rows.every(connection, queries.revoked_tokens())
            beginning = _beginning(connection)
            copying.over_sqlite(copy, connection)
            _keep_revoked(connection, revoked)
            # A server that finds its database gone begins a new one, which knows nothing of what was lost.
            is_same_site = beginning is not None and beginning == _beginning(connection)
            if not is_same_site:
                _skip_ids(connection)
            for table, highest in spent.items():
                rows.spend_ids(connection, table, highest)
            _finish_restore(connection, source, by)
    return Restored(kept, carried_over=is_same_site)


def _keep_revoked(connection: Connection, revoked: Sequence[rows.Row]) -> None:
    """Even tokens that this backup lacks: another one, which has them in force, may be restored next."""
    restored = {row["digest"]: row for row in rows.every(connection, queries.in_order(tables.tokens))}
    for row in revoked:
        if (same := restored.get(row["digest"])) is None:
            rows.add(connection, tables.tokens, row["created_by"], **{name: row[name] for name in row if name != "id"})
        elif same["revoked_at"] is None:
            connection.execute(queries.revocation([same["id"]]))


def _beginning(connection: Connection) -> rows.Row | None:
    return rows.first(connection, queries.in_order(tables.audit))


def _skip_ids(connection: Connection) -> None:
    for table, skipped in _IDS_SKIPPED.items():
        rows.spend_ids(connection, table, rows.highest_id(connection, table) + skipped)


def _finish_restore(connection: Connection, source: Path, by: str) -> None:
    connection.execute(tables.sessions.delete())  # their holders may have signed out since
    audit.record(connection, by, "restored", file=source.name)


def copy_to_postgres(config: Config, source: Path, by: str) -> dict[str, int]:
    """The rows that were copied, by table. The source is not changed."""
    with closing(Database(config.storage.url, FOR_MAINTENANCE)) as target:
        if target.file:
            raise InputError("storage.url names SQLite. Set it to the empty PostgreSQL database to copy into.")
        if in_use.is_claimed(source):
            raise ConflictError(
                f"A server is running on {source}. Stop it first, or what it stores next is left behind."
            )
        with (
            _ready_to_serve(config, source, source.parent) as copy,
            _database_in(copy) as original,
            original.reading() as reading,
            target.writing() as writing,
        ):
            schema.upgrade(writing, target.where)
            if used := [name for name, count in copying.counts(writing).items() if count]:
                raise ConflictError(f"The database {target.where} already has {listing(used)}. Nothing was copied.")
            copying.into_postgres(reading, writing)
            if (counts := copying.counts(writing)) != copying.counts(reading):
                raise UnavailableError(f"The database {target.where} did not take every row. Nothing was copied.")
            audit.record(writing, by, "copied from SQLite", file=source.name)
    return counts


@contextmanager
def _ready_to_serve(config: Config, source: Path, folder: Path) -> Iterator[Path]:
    """A temporary copy: checked, at the present schema, and fit for this configuration."""
    sqlite_files.check_seal(source)
    with sqlite_files.checked_copy(source, folder) as copy:
        with _database_in(copy) as database:
            with database.writing() as connection:
                schema.upgrade(connection, str(source))
            Service(config, database).sync.catch_up()
        yield copy


def _database_in(file: Path) -> closing[Database]:
    return closing(Database(sqlite_url(file), FOR_MAINTENANCE))


def _file_of(config: Config, instead: str) -> Path:
    with closing(Database(config.storage.url)) as database:
        if database.file is None:
            raise InputError(f"storage.url names PostgreSQL, and this command is for SQLite. Use {instead}.")
        return database.file.resolve()


def _is_usable(file: Path) -> bool:
    try:
        if not file.exists():
            return False
        sqlite_files.check(file)
    except DamagedError:
        return False
    with _database_in(file) as database, database.reading() as connection:
        return schema.is_known(connection)


def _hand_over(copy: Path, like: Path) -> None:
    """What root restores must still be the server's to write."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        os.chown(copy, like.stat().st_uid, like.stat().st_gid)
