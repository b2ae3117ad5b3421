"""`pointd token`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, cast, get_args

import typer

from pointd.cli.local.user import local_user
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show_page, warn, when
from pointd.config import Config, load_config
from pointd.errors import counted
from pointd.live.principal import Principal, Role
from pointd.operations.access import tokens
from pointd.store.database import Database

commands = typer.Typer()

_RoleOption = StrEnum("_RoleOption", get_args(Role))  # type: ignore[misc]


@contextmanager
def _database(path: Path) -> Iterator[tuple[Config, Database]]:
    config = load_config(path)
    with closing(Database(config.storage.url)) as database:
        tokens.make_ready(config, database)
        yield config, database


@commands.command("create")
def create_token(
    name: Annotated[str, typer.Argument(help="The person or system that will hold it.")],
    role: Annotated[list[_RoleOption], typer.Option(help="What it may do. Can be repeated.")],
    telescope: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Limit it to this telescope. Can be repeated.")
    ] = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Limit it to this station. Can be repeated.")
    ] = None,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    """Print a new token, and nothing else. It cannot be shown again."""
    holder = Principal(
        name, tuple(cast(Role, each.value) for each in role), tuple(telescope or ()), tuple(station or ())
    )
    with _database(config) as (settings, database):
        print(tokens.create(settings, database, holder, local_user()))


@commands.command("list")
def list_tokens(config: options.ConfigFile = options.DEFAULT_CONFIG, as_json: options.AsJson = False) -> None:
    """List the tokens, without their secrets."""

    def row(token: Json) -> tuple[object, ...]:
        roles, limits = ", ".join(token["roles"]), ", ".join(token["telescopes"] + token["stations"])
        return token["id"], token["name"], roles, limits, when(token["created_at"]), when(token["revoked_at"])

    with _database(config) as (_, database):
        listed = {"items": [each.model_dump(mode="json") for each in tokens.every(database)]}
    columns = ["Id>", "Name", "Roles", "Limited to", "Created (UTC)", "Revoked"]
    show_page(listed, as_json, columns, row)


@commands.command("revoke")
def revoke_token(
    name: Annotated[str, typer.Argument(help="Whose tokens to revoke.")],
    token_id: Annotated[int | None, typer.Option("--id", help="Only this one of them.")] = None,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    """Revoke tokens. A running server refuses them within a second."""
    revoked = tokens.revoke_everywhere(load_config(config), name, token_id, local_user())
    say(f"Revoked {counted(revoked.tokens, 'token')} of {name}.")
    warn(revoked.warnings)
