"""What differs between SQLite and PostgreSQL."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from sqlalchemy import Connection, Engine


class Timeouts(NamedTuple):
    lock_s: float
    """How long to wait for another writer that shows no sign of working."""
    silence_s: float
    """How long the database, or a writer that holds its lock, may say nothing before the other gives it up."""


FOR_REQUESTS = Timeouts(5, 8)
FOR_WORKERS = Timeouts(20, 60)
"""A finished fit should not be lost because a large upload is being written."""
FOR_MAINTENANCE = Timeouts(60, 3600)


class Backend(Protocol):
    engine: Engine
    where: str
    """Names the database in messages, so it holds no password."""
    file: Path | None
    begin_reading: str
    begin_writing: str

    def create(self) -> None:
        """Make the place for the tables, where that is pointd's to do. Nothing else ever does."""

    def check_present(self, info: Mapping[Any, Any]) -> None:
        """Raise the driver's error if the connection with this `info` leads to a file that has lost its name."""

    def is_outage(self, error: BaseException | None) -> bool:
        """Whether the driver's error is the database's fault, and not pointd's."""

    def is_lock_timeout(self, error: BaseException | None) -> bool:
        """Whether the driver's error says that another writer has the lock."""

    def writer_idle_s(self, connection: Connection) -> float:
        """How long ago the holder of the lock last did anything; infinite if that cannot be told."""

    def after_commit(self) -> None:
        """Upkeep, which never fails."""

    def listen(self, driver_connection: Any) -> None:
        """Ask to be told of commits, where the database can tell."""

    def wait(self, driver_connection: Any, seconds: float, stop: threading.Event) -> None:
        """Return after this long, or sooner if told of a commit."""
