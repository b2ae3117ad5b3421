"""Backing up and restoring an SQLite site, and moving one to PostgreSQL."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import ConflictError, InputError, UnavailableError, listing
from pointd.operations import audit
from pointd.operations.coefficients import edited_settings
from pointd.operations.continuity import going_back, last_good
from pointd.operations.continuity.last_good import Memory
from pointd.operations.service import Service
from pointd.store import copying, in_use, queries, rows, schema, sqlite_files, tables
from pointd.store.backend import FOR_MAINTENANCE
from pointd.store.database import Database, sqlite_url
from pointd.store.last_good_file import DamagedFileError
from pointd.store.sqlite_files import DamagedError

_IDS_SKIPPED = dict.fromkeys(tables.NEVER_REUSED, 10_000) | dict.fromkeys(
    (tables.local_offsets, tables.drift_states), 10_000_000
)
"""Where the replaced database cannot say which ids it gave out. An array may set a million offsets in three days."""


_NOTHING_KNOWN = "Nothing says what was being served. The backup's sets, offsets and pending proposals are all back."


class Restored(NamedTuple):
    kept: Path | None
    """What was there before."""
    carried_over: bool
    """Whether that was the same site's database and could be read, or there was a last good snapshot."""
    came_back: list[str]
    """What has changed for the telescopes and the approvers, a sentence for each thing."""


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
    """A running server follows, unless its database is from a later release."""
    file = _file_of(config, "pg_restore")
    if source.resolve() == file:
        raise InputError(f"{source} is the database itself. Name a backup of it.")
    kept = file.with_name(f"{file.stem}.before-restore-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}{file.suffix}")
    with _ready_to_serve(config, source, file.parent) as copy:
        restored = (_restore_rows if _is_usable(file) else _restore_file)(config, copy, file, kept, source, by)
    if (last_good_file := last_good.file_of(config)) and last_good_file.exists():
        with _database_in(file) as database, suppress(DamagedFileError):
            last_good.write(last_good_file, _memory_of(config, database), None, afresh=True)
    return restored


def _restore_file(config: Config, copy: Path, file: Path, kept: Path, source: Path, by: str) -> Restored:
    """In place of a database that is missing, damaged or newer."""
    if in_use.is_claimed(file) and _is_newer(file):
        raise ConflictError(f"{file} is from a newer pointd, and a server is on it. Stop that first.")
    known = _last_good_memory(config)
    with _database_in(copy) as database, database.writing() as connection:
        said = _finish_restore(connection, source, by, [known] if known else [], knows_all_ids=False)
    _hand_over(copy, like=file if file.exists() else file.parent)
    sqlite_files.move_aside(file, kept)
    sqlite_files.put_in_place(copy, file)
    return Restored(kept if kept.exists() else None, known is not None, said)


def _restore_rows(config: Config, copy: Path, file: Path, kept: Path, source: Path, by: str) -> Restored:
    """In one transaction, so that other processes see all of the old or all of the new."""
    with _database_in(file) as database:
        database.migrate()
        with database.writing() as connection:
            _back_up(file, kept)  # under the lock, so that it lacks nothing that was acknowledged
            known = [_memory_of(config, database), *filter(None, [_last_good_memory(config)])]
            revoked = rows.every(connection, queries.revoked_tokens())
            beginning = _beginning(connection)
            copying.over_sqlite(copy, connection)
            _keep_revoked(connection, revoked)
            # A database that was begun anew knows nothing of what was lost.
            is_same_site = beginning is not None and beginning == _beginning(connection)
            said = _finish_restore(connection, source, by, known, knows_all_ids=is_same_site)
    return Restored(kept, is_same_site, said)


def _memory_of(config: Config, database: Database) -> Memory:
    service = Service(config, database)
    service.sync.catch_up()
    assert service.sync.marks
    return Memory(service.live.snapshot, service.weather.watches, service.sync.revoked, service.sync.marks)


def _last_good_memory(config: Config) -> Memory | None:
    with suppress(UnavailableError):
        if (file := last_good.file_of(config)) and file.exists():
            watches, revoked, marks = last_good.read_traces(file)
            return Memory(last_good.read_as_served(file, config), watches, revoked, marks) if marks else None
    return None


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


def _finish_restore(
    connection: Connection, source: Path, by: str, known: Sequence[Memory], knows_all_ids: bool
) -> list[str]:
    """`known` is what was being served, from the best source first. The result says what has come back."""
    for table, skipped in _IDS_SKIPPED.items():
        highest = max(
            [rows.highest_id(connection, table), *(each.marks.highest_ids.get(table.name, 0) for each in known)]
        )
        rows.spend_ids(connection, table, highest + (0 if knows_all_ids else skipped))
    said = going_back.reconcile(connection, known[0].snapshot, known[0].marks) if known else [_NOTHING_KNOWN]
    going_back.keep_revoked(connection, frozenset().union(*(each.revoked for each in known)), by)
    connection.execute(tables.sessions.delete())  # their holders may have signed out since
    audit.record(connection, by, "restored", file=source.name, came_back=said)
    return said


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
            edited_settings.adopt(
                database, config, lambda: known.snapshot if (known := _last_good_memory(config)) else None
            )
            _memory_of(config, database)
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


def _is_newer(file: Path) -> bool:
    try:
        with _database_in(file) as database, database.reading() as connection:
            schema.is_current(connection, str(file))
    except UnavailableError as error:
        return isinstance(error, schema.NewerSchemaError)
    return False


def _hand_over(copy: Path, like: Path) -> None:
    """What root restores must still be the server's to write."""
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        os.chown(copy, like.stat().st_uid, like.stat().st_gid)
