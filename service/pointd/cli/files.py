"""Reading the files that commands are given."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from pointd.errors import InputError
from pointd.formats.text import MOST_FILE_BYTES

Content = TypeVar("Content")


def read_file(path: Path, reader: Callable[[bytes], Content]) -> Content:
    with path.open("rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return reader(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
