"""Reading and writing the files that commands are given."""

import sys
from collections.abc import Callable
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


def write_file(path: Path | None, text: str, format: str) -> None:
    """To standard output, if there is no path. The format is told, since the path's ending does not choose it."""
    if path is None:
        sys.stdout.buffer.write(text.encode())
    else:
        path.write_bytes(text.encode())
        say(f"Wrote {path}, with --format {format}.", stderr=True)
