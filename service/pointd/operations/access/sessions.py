"""Sign-ins to the console. Only a session's digest is stored, and it has just the rights of its token."""

import secrets
import threading
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection

from pointd.errors import UnauthorizedError, UnavailableError
from pointd.live.principal import Principal, digest_of
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.sync import Sync
from pointd.store import console_queries, queries, rows, tables
from pointd.store.database import Database

_MOST_REMEMBERED = 2000


@dataclass(frozen=True)
class Session:
    who: Principal
    from_memory: bool
    """The database could not be asked."""


class _Grant(NamedTuple):
    token_digest: str
    expires_at: datetime


class Sessions:
    """The database decides, so that all replicas agree. While it is away, each goes by what it last saw."""

    def __init__(self, database: Database, live: SnapshotHolder, sync: Sync) -> None:
        self._database, self._live, self._sync = database, live, sync
        self._lock = threading.Lock()
        self._remembered: dict[str, _Grant] = {}
        self._to_delete: set[str] = set()

    def sign_in(self, token: str) -> str:
        """Returns the session's secret."""
        token_digest, now = digest_of(token.strip()), datetime.now(UTC)
        self._sync.catch_up()
        who = self._live.snapshot.principals.get(token_digest)
        if who is None:
            raise UnauthorizedError("The token is unknown, or has been revoked.")
        secret = secrets.token_urlsafe(32)
        grant = _Grant(token_digest, now + timedelta(seconds=self._live.snapshot.config.access.session_s))
        with self._database.writing() as connection:
            connection.execute(console_queries.sessions_to_end([], now))
            rows.add(connection, tables.sessions, who.name, digest=digest_of(secret), **grant._asdict())
        self._remember(digest_of(secret), grant)
        return secret

    def find(self, secret: str) -> Session | None:
        """None if it has ended in any way."""
        digest, from_memory = digest_of(secret), False
        if digest in self._to_delete:
            self._delete_ended()
            return None
        try:
            with self._database.reading() as connection:
                grant = _stored(connection, digest)
            self._remember(digest, grant)
            if grant and grant.token_digest not in self._live.snapshot.principals:
                self._sync.catch_up()  # another replica may have learnt of the token first
        except UnavailableError:
            grant, from_memory = self._remembered.get(digest), True
            if grant is None:
                raise
        else:
            self._delete_ended()
        if grant is None or grant.expires_at <= datetime.now(UTC):
            return None
        who = self._live.snapshot.principals.get(grant.token_digest)
        return Session(who, from_memory) if who else None

    def sign_out(self, secret: str) -> None:
        """It ends here at once, and on other replicas as soon as the database can be told."""
        self._to_delete.add(digest_of(secret))
        self._remember(digest_of(secret), None)
        self._delete_ended()

    def _delete_ended(self) -> None:
        if ended := list(self._to_delete):
            with suppress(UnavailableError):
                with self._database.writing() as connection:
                    connection.execute(console_queries.sessions_to_end(ended, datetime.now(UTC)))
                self._to_delete.difference_update(ended)

    def _remember(self, digest: str, grant: _Grant | None) -> None:
        with self._lock:
            self._remembered.pop(digest, None)
            if grant:
                self._remembered[digest] = grant
            if len(self._remembered) > _MOST_REMEMBERED:
                del self._remembered[next(iter(self._remembered))]


def _stored(connection: Connection, digest: str) -> _Grant | None:
    row = rows.first(connection, queries.rows_of(tables.sessions, digest=digest))
    return _Grant(row["token_digest"], row["expires_at"]) if row else None
