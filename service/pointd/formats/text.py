"""From bytes to lines, and from words to numbers: the one place where users' text is decoded."""

import codecs
import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import isfinite
from typing import Any

import numpy as np

from pointd.errors import InputError

MOST_FILE_BYTES = 64 * 2**20

MOST_NESTING = 32

_LINES_BESIDES_ROWS = 1000
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
# Bytes that are not UTF-8 are mended one by one, so that a single stray one does not garble the rest.
_WINDOWS_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " "})
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?")


def decode(content: bytes, lenient: bool = False) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or, failing those, Windows-1252.

    `lenient` lets NUL bytes through, for a stream in which they are noise.
    """
    check_size(content)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and not lenient and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding or "utf-8", errors="surrogateescape").translate(_WINDOWS_BYTES)
    except UnicodeDecodeError:
        text = None
    if text is None or ("\0" in text and not lenient):
        raise InputError("This is not a text file. From a spreadsheet, save it as CSV.")
    return re.sub(r"\r+\n|\r", "\n", text).rstrip("\x1a")


def check_size(content: bytes) -> None:
    if len(content) > MOST_FILE_BYTES:
        raise InputError(f"The file is over the limit of {MOST_FILE_BYTES // 2**20} MiB: split it.")


def check_is_content(content: object) -> None:
    """For the library's callers, who may well pass a file's name."""
    if not isinstance(content, bytes | bytearray):
        raise InputError(
            f"content must be the file's bytes, as from Path(name).read_bytes(), not {type(content).__name__}."
        )


def check_row_count(text: str, most: int) -> None:
    """Refuse a table with far too many rows before any is parsed. JSON, which has many lines a row, passes."""
    if text.count("\n") > most + _LINES_BESIDES_ROWS and not text.lstrip().startswith(("{", "[")):
        raise InputError(f"The file has over {most} rows: split it.")


def needs_code_page(content: bytes) -> bool:
    """Whether `decode` had to take some bytes as Windows-1252."""
    return b"\0" not in content[:4] and content.decode(errors="ignore").encode() != content


def plain(text: str) -> str:
    """With a word processor's minus signs and spaces made ordinary."""
    return text.translate(_PLAIN)


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def numbers(words: list[str]) -> list[float]:
    """InputError names the first word that is not a finite number."""
    if bad := [word for word in words if not is_number(word) or not isfinite(float(word))]:
        raise InputError(f"{bad[0][:40]!r} is not a number.")
    return [float(word) for word in words]


def checked_hours(hours: float) -> float:
    """More than a day is a slip of the hand, or degrees; wrapped round, it would pass for another direction."""
    if abs(hours) > 24:
        raise InputError(f"{hours:g} h is beyond the limit of ±24 hours. Is it mistyped, or in degrees?")
    return hours


def sexagesimal(*words: str) -> float:
    """Degrees or hours from their parts. The sign is read from the text, so that -00 48 43.5 is negative."""
    whole, *parts = (float(word) for word in words)
    if not all(0 <= part <= 60 for part in parts):
        raise InputError(f"{' '.join(words)} has minutes or seconds outside 0 to 60.")
    size = abs(whole) + sum(part / 60.0 ** (place + 1) for place, part in enumerate(parts))
    return -size if words[0].startswith("-") else size


def angle(text: str) -> float | None:
    """A decimal, or sexagesimal as in -0:06:39.6, -00 48 43.5, 12°30′15″ or 3h20m; None if it is neither."""
    if is_number(text):
        return float(text)
    words = re.split(r"[\s:°dhm′']+", text.strip().rstrip("s″\"°dhm′'"))
    whole = all(re.fullmatch(r"[+-]?[0-9]{1,3}", word) for word in words[:-1])
    unsigned = not any(word.startswith(("+", "-")) for word in words[1:])
    # One number with a mark of minutes or seconds is not in the column's unit.
    marked_right = len(words) > 1 or text.strip()[-1:] in "°dh"
    return (
        sexagesimal(*words)
        if len(words) <= 3 and whole and unsigned and marked_right and is_number(words[-1])
        else None
    )


def parse_json(text: str | bytes, quickly: Callable[[str | bytes], Any] | None = None) -> Any:
    """`quickly` is a faster parser to try first. What it refuses, such as NaN, is left to Python's own."""
    if _depth(text.encode(errors="replace") if isinstance(text, str) else text) > MOST_NESTING:
        raise InputError(f"The JSON is nested more than {MOST_NESTING} deep.")
    if quickly:
        with suppress(ValueError):
            return quickly(text)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError("This is not valid JSON: ", error, ".") from None


def _depth(content: bytes) -> int:
    """Of the brackets that are outside strings, found without parsing."""
    unescaped = content.replace(b"\\\\", b"").replace(b'\\"', b"")
    brackets = b"".join(unescaped.translate(None, _NOT_STRUCTURE).replace(b'""', b"").split(b'"')[::2])
    steps = np.frombuffer(brackets.translate(_STEPS), np.int8)
    return int(steps.cumsum(dtype=np.int32).max(initial=0))


@contextmanager
def at_line(number: int) -> Iterator[None]:
    """Put the line's number before any InputError that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Line {number}: ", error) from None
