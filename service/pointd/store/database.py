"""Connections, transactions and migration."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, create_engine, event, exc, make_url

from pointd.errors import InputError, UnavailableError

_LOCK_WAIT_S = 5.0


class Database:
    def __init__(self, url: str) -> None:
        try:
            parsed = make_url(url)
        except (exc.ArgumentError, ValueError):
            parsed = None
        if parsed is None or parsed.drivername != "sqlite" or parsed.database in (None, "", ":memory:"):
            raise InputError('storage.url must name an SQLite file, as in "sqlite:///pointd.db".')
        self.url, self._where = url, parsed.database
        self._engine = create_engine(parsed, connect_args={"timeout": _LOCK_WAIT_S}, max_overflow=-1)
        event.listen(self._engine, "connect", _prepare_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A consistent view, which writers do not block."""
        with self._transaction("BEGIN") as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """The only writer for its duration. All or nothing, and on disk once it has ended."""
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except (exc.IntegrityError, exc.ProgrammingError):
            raise
        except exc.DatabaseError as error:
            raise UnavailableError(f"The database {self._where} cannot be used: {error.orig}.") from error

    def migrate(self, revision: str = "head") -> None:
        """Create the tables or bring them up to date, in one transaction."""
        # Imported here because fit processes open the database too, and Alembic is slow to load.
        from alembic import command
        from alembic.config import Config
        from alembic.runtime.migration import MigrationContext
        from alembic.script import ScriptDirectory

        config = Config()
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        scripts = ScriptDirectory.from_config(config)
        with self.reading() as connection:
            found = MigrationContext.configure(connection).get_current_revision()
        if found == scripts.get_current_head():
            return
        if found is not None and found not in {script.revision for script in scripts.walk_revisions()}:
            raise UnavailableError(
                f"The database {self._where} has schema {found}, which is newer than this pointd knows "
                f"({scripts.get_current_head()}). Upgrade pointd. The database was not changed."
            )
        with self.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, revision)

    def close(self) -> None:
        self._engine.dispose()


def _prepare_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    # Left to itself, the driver begins a transaction late and keeps schema changes out of it.
    connection.isolation_level = None
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
