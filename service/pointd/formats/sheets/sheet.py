"""What the readers of containers share. Each imports its library only when it is called."""

import csv
import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from pointd.errors import InputError
from pointd.formats.text import MOST_FILE_BYTES

TOO_LARGE = f"Unpacked, the file is over the limit of {MOST_FILE_BYTES // 2**20} MiB: split it."


class Sheet(NamedTuple):
    text: str
    warnings: list[str]


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """A line a row, so that a message's line is the row's number. It stops at the size limit of a file."""
    out, size = io.StringIO(), 0
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        cells = []
        for cell in row:
            cells.append("" if cell is None else " ".join(str(cell).splitlines()))
            if (size := size + len(cells[-1]) + 1) > MOST_FILE_BYTES:
                raise InputError(TOO_LARGE)
        writer.writerow(cells if any(cells) else [])
    return out.getvalue()


def check_is_utc(scale: object) -> None:
    if str(scale).strip().upper() != "UTC":
        raise InputError(f"The table's times are in {str(scale)[:20].upper()}: convert them to UTC.")


@contextmanager
def refusing_damage(kind: str) -> Iterator[None]:
    """The libraries raise errors of every class for a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"This cannot be read as {kind}, and may be damaged: {str(error)[:200]}") from None
