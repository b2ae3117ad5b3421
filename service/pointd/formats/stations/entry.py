"""What every reader of a station gives."""

from typing import NamedTuple

from pointd.atmosphere.channel_checks import Sample


class Entry(NamedTuple):
    """A line's sample, or else why there is none."""

    line: int
    text: str
    sample: Sample | None
    problem: str | None = None


def printable(problem: str) -> str:
    """A problem may quote what a station sent, and PostgreSQL cannot store a NUL or half a surrogate pair."""
    return "".join(character if character.isprintable() else "\ufffd" for character in problem)


def celsius(fahrenheit: float | None) -> float | None:
    return None if fahrenheit is None else (fahrenheit - 32) / 1.8
