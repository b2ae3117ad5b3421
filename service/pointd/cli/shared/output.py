"""Printing: tables for people, JSON for scripts. Users' text is never read as markup."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

Json = dict[str, Any]


def console(stderr: bool = False) -> Console:
    # In a pipe there is no width to keep to, and a row should stay on one line.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 240
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def _printable(text: str) -> str:
    """What others typed must not be able to steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    console(stderr).print(_printable(text), style=style, soft_wrap=True)


def warn(warnings: Iterable[str], stderr: bool = False) -> None:
    for warning in warnings:
        say(f"Warning: {warning}", "yellow", stderr)


def table(columns: Sequence[str], rows: Iterable[Sequence[object]], empty: str = "None.") -> None:
    """A column whose heading ends in ">" is set to the right."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in columns:
        right = heading.endswith(">")
        grid.add_column(heading.removesuffix(">"), justify="right" if right else "left", no_wrap=right, overflow="fold")
    for row in rows:
        grid.add_row(*("" if cell is None else _printable(str(cell)) for cell in row))
    console().print(grid if grid.rows else empty)


def show(answer: object, as_json: bool, for_people: Callable[[Json], None]) -> None:
    from pydantic_core import to_json, to_jsonable_python  # slow to import, and a command's help does without it

    if as_json:
        print(to_json(answer, indent=2, ensure_ascii=True).decode())
    else:
        for_people(to_jsonable_python(answer))


def number(value: float | None, digits: int = 3, sign: str = "+") -> str:
    return "" if value is None else f"{value:{sign}z.{digits}f}"


def when(time: str | None) -> str:
    """An ISO time in UTC, to the second."""
    return time[:19].replace("T", " ") if time else ""


def show_page(page: Json, as_json: bool, columns: Sequence[str], row: Callable[[Json], Sequence[object]]) -> None:
    def for_people(page: Json) -> None:
        table(columns, map(row, page["items"]))
        if page.get("next_cursor"):
            say("There are more: raise --limit.")

    show(page, as_json, for_people)
