"""Reading and writing the files that commands are given."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from pointd.cli.shared.output import say
from pointd.errors import InputError
from pointd.formats.text import MOST_FILE_BYTES

Content = TypeVar("Content")


def read_file(path: Path, reader: Callable[[bytes], Content]) -> Content:
    with path.open("rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return reader(content)
    except InputError as error:
        raise InputError(f"{path}: ", error) from None


def check_writable(path: Path, sources: Sequence[Path], option: str, what: str) -> None:
    """Refuse a path that cannot be written, or that is one of the files to be read."""
    existed = path.exists()
    for source in sources:
        if existed and source.exists() and path.samefile(source):
            raise InputError(f"{option} would overwrite {source}, which is the file to fit.")
    try:
        path.open("ab").close()
    except OSError as error:
        raise InputError(f"The {what} cannot be written to {path}: {error.strerror}.") from None
    if not existed:
        path.resolve().unlink()


def write_file(path: Path | None, text: str, format: str) -> None:
    """To standard output, if there is no path. The format is told, since the path's ending does not choose it."""
    if path is None:
        sys.stdout.buffer.write(text.encode())
    else:
        path.write_bytes(text.encode())
        say(f"Wrote {path}, with --format {format}.", stderr=True)
