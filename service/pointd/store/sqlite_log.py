"""Checkpoints of SQLite's write-ahead log, clear of the WAL-reset bug (https://sqlite.org/wal.html#walresetbug).

In the versions that have it, a commit that starts the log afresh just as another connection begins a checkpoint can
corrupt the database. SQLite's own checkpoints run after the write lock has been given up, so they allow that. With
such a version they are turned off, and pointd makes its own while it holds the lock.
"""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

MOST_BYTES = 2**22
"""As SQLite's own default of 1,000 pages. A log that is started afresh is cut back to this size."""

_FIXED_IN = (3, 51, 3)
_BACKPORTS = {(3, 44): 6, (3, 50): 7}


def has_reset_bug(version: tuple[int, int, int] = sqlite3.sqlite_version_info) -> bool:
    return version < _FIXED_IN and not (version[:2] in _BACKPORTS and version[2] >= _BACKPORTS[version[:2]])


def pragmas() -> list[str]:
    """For every connection that writes."""
    # On macOS, a plain fsync leaves the data in the drive's cache. Elsewhere, fullfsync has no effect.
    always = ["synchronous = FULL", "fullfsync = ON", f"journal_size_limit = {MOST_BYTES}"]
    return always + ["wal_autocheckpoint = 0"] * has_reset_bug()


def checkpoint_if_due(file: Path) -> None:
    """After a commit, which is safe in the log whatever happens here. If this fails, the next writer tries."""
    with suppress(OSError, sqlite3.Error):
        if has_reset_bug() and Path(f"{file.resolve()}-wal").stat().st_size > MOST_BYTES:
            # Not a FULL checkpoint on one connection: that goes ahead without the lock if it cannot get it.
            with closing(_opened(file)) as holder, closing(_opened(file)) as copier:
                holder.execute("BEGIN IMMEDIATE")
                copier.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


def _opened(file: Path) -> sqlite3.Connection:
    """Never creates it, and waits for no lock."""
    connection = sqlite3.connect(f"{file.resolve().as_uri()}?mode=rw", uri=True, timeout=0, isolation_level=None)
    for pragma in pragmas():
        connection.execute(f"PRAGMA {pragma}")
    return connection
