"""Commands for the machine that runs the server: `init`, `serve` and `token`."""

import getpass
from collections.abc import Iterator
from contextlib import closing, contextmanager
from enum import StrEnum
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast, get_args

import typer

from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show_page, warn, when
from pointd.config import Config, load_config
from pointd.errors import InputError, counted
from pointd.live.principal import Principal, Role

if TYPE_CHECKING:
    from pointd.store.database import Database

# The server's modules are imported where they are used: they would double every other command's start-up time.

token_commands = typer.Typer(help="Create, list and revoke tokens. Needs the database, not the server.")

_RoleOption = StrEnum("_RoleOption", get_args(Role))  # type: ignore[misc]


def init(config: options.ConfigFile = options.DEFAULT_CONFIG) -> None:
    """Write a commented configuration file, and say what to do next."""
    if config.exists():
        raise InputError(f"{config} already exists, and was left alone. Choose another name with --config.")
    config.parent.mkdir(parents=True, exist_ok=True)
    config.write_bytes(files("pointd.cli").joinpath("example.toml").read_bytes())
    flag = "" if config == options.DEFAULT_CONFIG else f" --config {config}"
    say(
        f"Wrote {config}. Next:\n\n"
        "1. Edit it: your telescope, its receivers and its weather station.\n"
        "2. Make a token for each system and person. Each is shown only once.\n"
        f"     pointd token create control-system --role control{flag}\n"
        f"     pointd token create weather-station --role weather{flag}\n"
        f"     pointd token create night-operator --role operator{flag}\n"
        f"     pointd token create engineer --role approver{flag}\n"
        "3. Start the server.\n"
        f"     pointd serve{flag}\n"
        "4. Corrections are served once a set is approved. With the operator's token in POINTD_TOKEN:\n"
        "     pointd proposals create --receiver X --model von-hoerner P4=0\n"
        "   and with the approver's:\n"
        "     pointd proposals approve 1\n"
        "   Or do both in the console, at http://127.0.0.1:8400/"
    )


def serve(
    config: options.ConfigFile = options.DEFAULT_CONFIG,
    new_database: Annotated[
        bool,
        typer.Option("--new-database", help="If the database is lost, begin an empty one, with no sets or tokens."),
    ] = False,
) -> None:
    """Run the server."""
    from pointd.daemon import process

    process.serve(config, new_database)


@contextmanager
def _database(path: Path) -> Iterator[tuple[Config, "Database"]]:
    from pointd.operations.access import tokens
    from pointd.store.database import Database

    config = load_config(path)
    with closing(Database(config.storage.url)) as database:
        tokens.make_ready(config, database)
        yield config, database


def local_user() -> str:
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):  # in a container, the user may have no name
        return "command line"


@token_commands.command("create")
def create_token(
    name: Annotated[str, typer.Argument(help="The person or system that will hold it.")],
    role: Annotated[list[_RoleOption], typer.Option(help="What it may do. Can be repeated.")],
    telescope: Annotated[list[str] | None, typer.Option(help="Limit it to this telescope. Can be repeated.")] = None,
    station: Annotated[list[str] | None, typer.Option(help="Limit it to this station. Can be repeated.")] = None,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    """Print a new token, and nothing else. It cannot be shown again."""
    from pointd.operations.access import tokens

    holder = Principal(
        name, tuple(cast(Role, each.value) for each in role), tuple(telescope or ()), tuple(station or ())
    )
    with _database(config) as (settings, database):
        print(tokens.create(settings, database, holder, local_user()))


@token_commands.command("list")
def list_tokens(config: options.ConfigFile = options.DEFAULT_CONFIG, as_json: options.AsJson = False) -> None:
    """List the tokens, without their secrets."""
    from pointd.operations.access import tokens

    def row(token: Json) -> tuple[object, ...]:
        roles, limits = ", ".join(token["roles"]), ", ".join(token["telescopes"] + token["stations"])
        return token["id"], token["name"], roles, limits, when(token["created_at"]), when(token["revoked_at"])

    with _database(config) as (_, database):
        listed = {"items": [each.model_dump(mode="json") for each in tokens.every(database)]}
    columns = ["Id>", "Name", "Roles", "Limited to", "Created (UTC)", "Revoked"]
    show_page(listed, as_json, columns, row)


@token_commands.command("revoke")
def revoke_token(
    name: Annotated[str, typer.Argument(help="Whose tokens to revoke.")],
    token_id: Annotated[int | None, typer.Option("--id", help="Only this one of them.")] = None,
    config: options.ConfigFile = options.DEFAULT_CONFIG,
) -> None:
    """Revoke tokens. A running server refuses them within a second."""
    from pointd.operations.access import tokens

    revoked = tokens.revoke_everywhere(load_config(config), name, token_id, local_user())
    say(f"Revoked {counted(revoked.tokens, 'token')} of {name}.")
    warn(revoked.warnings)
