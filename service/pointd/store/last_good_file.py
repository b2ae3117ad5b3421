"""The file of the last good snapshot: a small, private SQLite database of texts, by kind and key.

Being a database, it changes atomically and a row at a time, and a command can change it beside a running server.
"""

import os
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pointd.errors import UnavailableError

_FORMAT = 1
_LOCK_S = 5.0


class DamagedFileError(UnavailableError):
    """Nothing can be had from it, so it may as well be made anew."""


class Item(NamedTuple):
    key: str
    content: str
    retired_s: float | None
    """When it stopped being in effect. It is then kept for a while, for pins."""


class Items:
    """Within one transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def of(self, *kinds: str) -> defaultdict[str, list[Item]]:
        found, query = defaultdict[str, list[Item]](list), "SELECT key, content, retired_s FROM items WHERE kind = ?"
        for kind in kinds:
            found[kind] = list(map(Item._make, self._connection.execute(query, [kind])))
        return found

    def keys_in_effect(self, kind: str) -> set[str]:
        query = "SELECT key FROM items WHERE kind = ? AND retired_s IS NULL"
        return {key for (key,) in self._connection.execute(query, [kind])}

    def put(self, kind: str, items: list[Item], replace: bool = True) -> None:
        statement = f"INSERT OR {'REPLACE' if replace else 'IGNORE'} INTO items VALUES (?, ?, ?, ?)"
        self._connection.executemany(statement, [(kind, *each) for each in items])

    def retire(self, kind: str, keys: set[str], time_s: float) -> None:
        statement = "UPDATE items SET retired_s = ? WHERE kind = ? AND key = ?"
        self._connection.executemany(statement, [(time_s, kind, key) for key in keys])

    def drop_retired(self, before_s: float) -> None:
        self._connection.execute("DELETE FROM items WHERE retired_s < ?", [before_s])

    def drop_all_but(self, *kinds: str) -> None:
        self._connection.execute(f"DELETE FROM items WHERE kind NOT IN ({', '.join('?' * len(kinds))})", kinds)


class LastGoodFile:
    def __init__(self, path: Path) -> None:
        self.path = path

    def exists(self) -> bool:
        with suppress(OSError):
            return self.path.stat().st_size > 0
        return False

    @contextmanager
    def reading(self) -> Iterator[Items]:
        with self._opened() as connection:
            connection.execute("BEGIN")
            yield Items(connection)

    @contextmanager
    def writing(self) -> Iterator[Items]:
        """All or nothing, and on disk once it has ended. It makes the file if there is none."""
        self._create()
        with self._opened() as connection:
            for statement in ("PRAGMA synchronous = EXTRA", "PRAGMA fullfsync = ON", "BEGIN IMMEDIATE"):
                connection.execute(statement)
            if connection.execute("PRAGMA user_version").fetchone() == (0,):
                connection.execute("CREATE TABLE items (kind, key, content, retired_s, PRIMARY KEY (kind, key))")
                connection.execute("CREATE INDEX retired ON items (retired_s)")
                connection.execute(f"PRAGMA user_version = {_FORMAT}")
            yield Items(connection)
            connection.execute("COMMIT")

    def remove(self) -> None:
        for each in (Path(f"{self.path}-journal"), self.path):
            each.unlink(missing_ok=True)

    def _create(self) -> None:
        try:
            # An existing file is never opened here: closing it would let go of this process's SQLite locks on it.
            os.close(os.open(self.path, os.O_CREAT | os.O_EXCL, 0o600))
            if hasattr(os, "geteuid") and os.geteuid() == 0:  # what root makes must still be the server's to write
                os.chown(self.path, self.path.parent.stat().st_uid, self.path.parent.stat().st_gid)
        except FileExistsError:
            return
        except OSError as error:
            raise UnavailableError(f"The last good snapshot cannot be kept in {self.path}: {error.strerror}.") from None

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.resolve().as_uri()}?mode=rw"
        try:
            with closing(sqlite3.connect(address, _LOCK_S, uri=True, isolation_level=None)) as connection:
                if connection.execute("PRAGMA user_version").fetchone()[0] > _FORMAT:
                    raise UnavailableError(f"The last good snapshot {self.path} is from a newer pointd.")
                yield connection
        except sqlite3.DatabaseError as error:
            is_damaged = error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
            kind = DamagedFileError if is_damaged else UnavailableError
            raise kind(f"The last good snapshot {self.path} cannot be used: {error}.") from None
