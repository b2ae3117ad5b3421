"""Whole SQLite files: copying one that is in use, telling whether it is sound, and putting it in place."""

import os
import sqlite3
import sys
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from pointd.errors import InputError, UnavailableError

COMPANIONS = ("-wal", "-shm", "-journal")
"""What SQLite adds to a database's name for the files that belong with it."""

_HEADER_BYTES = 100
_IN_WAL_MODE, _CHECKSUM, _APPLICATION = slice(18, 19), slice(60, 64), slice(68, 72)
_SEALED = b"ptdb"


class DamagedError(InputError):
    """A file is not a sound SQLite database."""


@contextmanager
def _opened(file: Path, name: Path | None = None) -> Iterator[sqlite3.Connection]:
    """Never creates it. `name` is what to call it in messages."""
    try:
        with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode=rw", uri=True, isolation_level=None)) as opened:
            yield opened
    except sqlite3.DatabaseError as error:
        if error.sqlite_errorcode & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise DamagedError(f"{name or file} is damaged: {error}.") from None
        raise UnavailableError(f"{name or file} could not be read and copied: {error}.") from None


def check(file: Path, name: Path | None = None) -> None:
    with _opened(file, name) as connection:
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise DamagedError(f"{name or file} is damaged: {verdict.splitlines()[-1]}.")
        if orphan := connection.execute("PRAGMA foreign_key_check").fetchone():
            raise DamagedError(f"{name or file} is damaged: a row of {orphan[0]} refers to one that is missing.")


@contextmanager
def checked_copy(source: Path, folder: Path) -> Iterator[Path]:
    """A temporary file with the source as it was at one moment. Writers of the source go on meanwhile."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}.")
    with tempfile.TemporaryDirectory(prefix=".pointd-", dir=folder) as private:
        copy = Path(private) / "copy.db"
        copy.touch(mode=0o600)
        with _opened(source) as original, _opened(copy, source) as target:
            original.backup(target)
            target.execute("PRAGMA journal_mode = DELETE")  # so that the one file is all of it
            target.execute("PRAGMA application_id = 0")  # the source's seal will not fit the copy
            if not target.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchone():
                raise InputError(f"{source} is not a database of pointd.")
        check(copy, source)
        yield copy


def seal(file: Path) -> None:
    """Put a checksum in the header: SQLite's own check sees a broken structure, but not a changed digit."""
    with _opened(file) as connection:
        connection.execute(f"PRAGMA application_id = {int.from_bytes(_SEALED)}")
        connection.execute(f"PRAGMA user_version = {int.from_bytes(_checksum(file), signed=True)}")


def check_seal(file: Path) -> None:
    """A file has none unless `seal` made it, and loses it when it is served from."""
    with file.open("rb") as content:
        header = content.read(_HEADER_BYTES)
    if header[_APPLICATION] == _SEALED and header[_IN_WAL_MODE] != b"\2" and header[_CHECKSUM] != _checksum(file):
        raise DamagedError(f"{file} is damaged, or was edited: it no longer matches its checksum.")


def _checksum(file: Path) -> bytes:
    crc = 0
    with file.open("rb") as content:
        content.seek(_HEADER_BYTES)
        while piece := content.read(2**20):
            crc = zlib.crc32(piece, crc)
    return crc.to_bytes(4)


def put_in_place(copy: Path, target: Path, replace: bool = False) -> None:
    """The target appears whole or not at all, and is on disk when this returns."""
    with copy.open("r+b") as content:
        flush(content.fileno())
    if not replace:
        try:
            os.link(copy, target)  # unlike a rename, this fails if the name has been taken meanwhile
        except OSError:
            if target.exists():
                raise InputError(f"{target} already exists, and was left alone.") from None
            replace = True  # the file system has no hard links
    if replace:
        for each in companions_of(target):
            each.unlink(missing_ok=True)
        copy.replace(target)
    with suppress(OSError):  # not every system can flush a folder
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            flush(folder)
        finally:
            os.close(folder)


def flush(descriptor: int) -> None:
    """To the disk itself. On macOS, fsync gets only as far as the drive's cache."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def companions_of(file: Path) -> list[Path]:
    """SQLite applies them to whatever file has this name."""
    return [Path(f"{file}{suffix}") for suffix in COMPANIONS]


def move_aside(file: Path, target: Path) -> None:
    """With its companions, which would otherwise be applied to the next file of its name."""
    for suffix in (*COMPANIONS, ""):
        with suppress(FileNotFoundError):
            Path(f"{file}{suffix}").rename(f"{target}{suffix}")
