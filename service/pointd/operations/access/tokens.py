"""Creating, listing and revoking tokens. Only a token's digest is stored."""

import secrets
from collections.abc import Sequence
from datetime import datetime

from pointd.config import Config
from pointd.errors import InputError, NotFoundError, listing
from pointd.live.principal import Principal, Role, digest_of
from pointd.operations import audit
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
    secret = "pointd_" + secrets.token_urlsafe(32)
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
