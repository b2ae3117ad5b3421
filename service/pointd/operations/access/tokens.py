"""Creating, listing and revoking tokens. Only a token's digest is stored."""

import secrets
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from typing import NamedTuple

from pointd.config import Config
from pointd.errors import InputError, NotFoundError, UnavailableError, listing
from pointd.live.principal import Principal, Role, digest_of
from pointd.operations import audit
from pointd.operations.continuity import last_good
from pointd.store import queries, rows, tables
from pointd.store.database import Database
from pointd.validation import Output


class Token(Output):
    id: int
    name: str
    roles: list[Role]
    telescopes: list[str]
    stations: list[str]
    created_at: datetime
    revoked_at: datetime | None


def create(config: Config, database: Database, holder: Principal, by: str) -> str:
    """Returns the secret, which cannot be had again."""
    name = holder.name.strip()
    if not (0 < len(name) <= 100 and name.isprintable()):
        raise InputError("A token's name must be 1 to 100 printable characters: the person or system that holds it.")
    for telescope in holder.telescopes:
        config.telescope(telescope)
    for station in holder.stations:
        config.station(station)
    # A weather console takes a password of 40 characters, and a path of 64.
    secret = "pointd_" + secrets.token_urlsafe(16 if set(holder.roles) == {"weather"} else 32)
    grant = {"name": name, "roles": holder.roles, "telescopes": holder.telescopes, "stations": holder.stations}
    with database.writing() as connection:
        token_id = rows.add(connection, tables.tokens, by, digest=digest_of(secret), **grant)
        audit.record(connection, by, "token created", None, token=token_id, **grant)
    return secret


def every(database: Database) -> list[Token]:
    with database.reading() as connection:
        return [Token(**row) for row in rows.every(connection, queries.in_order(tables.tokens))]


def revoke(database: Database, name: str, token_id: int | None, by: str) -> Sequence[int]:
    """Revoke all the tokens of this name, or the one with this id; returns their ids."""
    with database.writing() as connection:
        live = rows.every(connection, queries.live_tokens())
        ids = [row["id"] for row in live if row["name"] == name and token_id in (None, row["id"])]
        if not ids:
            known = listing(f"{row['name']} ({row['id']})" for row in live)
            raise NotFoundError(f"There is no such token of {name!r} to revoke. In force: {known}.")
        connection.execute(queries.revocation(ids))
        audit.record(connection, by, "token revoked", name=name, tokens=ids)
    return ids


class Revoked(NamedTuple):
    tokens: int
    warnings: list[str]


def make_ready(config: Config, database: Database) -> None:
    """Migrate the database; and make it, unless this site has had one."""
    file = last_good.file_of(config)
    database.migrate(create=not (file and file.exists()))


def revoke_everywhere(config: Config, name: str, token_id: int | None, by: str) -> Revoked:
    """In the database and in the last good snapshot; or only in that, while the database is away."""
    file, warnings = last_good.file_of(config), []
    try:
        with closing(Database(config.storage.url)) as database:
            make_ready(config, database)
            ids = list(revoke(database, name, token_id, by))
            with database.reading() as connection:
                digests = [row["digest"] for row in rows.every(connection, queries.rows_of(tables.tokens, id=ids))]
    except UnavailableError as error:
        if not (file and file.exists()):
            raise
        if token_id is not None:
            raise UnavailableError(
                error, " Without it, only all the tokens of a name can be revoked: leave out --id."
            ) from None
        known = last_good.read_tokens(file)
        if not (digests := [digest for digest, each in known.items() if each.name == name]):
            names = listing(sorted({each.name for each in known.values()}))
            raise UnavailableError(
                error, f" The last good snapshot has no token of {name!r}, only of {names}."
            ) from None
        warnings.append(f"{error} The revocation holds on this machine now, and its server stores it when it can.")
    if file and file.exists():
        last_good.add_revoked(file, digests)
    return Revoked(len(digests), warnings)
