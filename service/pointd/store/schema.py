"""Which schema a database has, and bringing it up to date."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from pointd.errors import UnavailableError

_MIGRATIONS = Path(__file__).with_name("migrations")


class NewerSchemaError(UnavailableError):
    """A later release has migrated the database, so waiting will not help."""


def _known() -> list[str]:
    """In order. Each migration's file is named after its revision."""
    return sorted(file.name.partition("_")[0] for file in _MIGRATIONS.glob("versions/[0-9]*.py"))


def _revision_of(connection: Connection) -> str | None:
    """None where pointd has made no tables."""
    if not inspect(connection).has_table("alembic_version"):
        return None
    return connection.execute(text("SELECT version_num FROM alembic_version")).scalar()


def is_known(connection: Connection) -> bool:
    """Whether this release or an earlier one has made its tables."""
    return _revision_of(connection) in _known()


def is_current(connection: Connection, where: str) -> bool:
    """An error if it is from a later release."""
    found, latest = _revision_of(connection), _known()[-1]
    if found not in (None, *_known()):
        raise NewerSchemaError(
            f"The database {where} has schema {found}, which is newer than this pointd knows ({latest}). "
            "Upgrade pointd. The database was not changed."
        )
    return found == latest


def upgrade(connection: Connection, where: str, revision: str = "head") -> None:
    """Within the caller's transaction."""
    if not is_current(connection, where):
        # Imported only now, because Alembic is slow to load and would stay in the server's memory.
        from alembic import command
        from alembic.config import Config

        config = Config()
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        config.attributes["connection"] = connection
        command.upgrade(config, revision)
