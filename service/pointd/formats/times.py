"""Times as people and programs write them."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal

from pointd.errors import InputError, Mend

DateOrder = Literal["day-first", "month-first"]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(.*?)(?:[,\sT]+([0-9]{1,2}):([0-9]{1,2})(?::([0-9]{1,2})([.,][0-9]+)?)?\s*([AP]M)?)?"
    r"\s*(Z|UTC?|GMT|(?<=:[0-9]{2})\s*[+-][0-9]{2}:?[0-9]{2})?",
    re.IGNORECASE,
)


def parse_time(text: str, order: DateOrder | None = None) -> datetime:
    """Naive if the text has no zone. 03/04/2026 is refused unless `order` says how to read it."""
    text = text.strip()
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    match = _CLOCK.fullmatch(text) if len(text) < 80 else None
    if match:
        date, hour, minute, second, fraction, half, zone = match.groups(default="")
        hours = int(hour or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hour or 0)
        clock = f"{hours:02}:{int(minute or 0):02}:{int(second or 0):02}{fraction}"
        with suppress(ValueError, IndexError):
            if (parts := _date(date)) and (ymd := _ordered(parts, order, date)):
                iso = f"{ymd[0]:04}-{ymd[1]:02}-{ymd[2]:02}T{clock}"
                return datetime.fromisoformat(iso + ("Z" if zone.isalpha() else zone.strip()))
        if (
            (parts := _date(date))
            and len(parts[2]) == 4
            and all(part.isdigit() and int(part) <= 12 for part in parts[:2])
        ):
            raise InputError(f"{text!r} could be day first or month first: ", Mend.GIVE_DATE_ORDER, ".")
    raise InputError(f"{text[:40]!r} is not a time: write it as 2026-03-04T21:30:00Z.")


def in_utc(time: datetime) -> datetime:
    """With UTC for a zone, if it has none."""
    return time if time.tzinfo else time.replace(tzinfo=UTC)


def _date(date: str) -> list[str]:
    parts = re.findall(r"[0-9]+|[a-z]+", date.lower())
    return parts if len(parts) == 3 else []


def _ordered(parts: list[str], order: DateOrder | None, date: str) -> tuple[int, int, int] | None:
    numbers = [int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts]
    first, second, third = numbers
    if len(parts[0]) == 4 and parts[0].isdigit():
        return first, second, third
    if len(parts[2]) != 4:
        return None
    if not parts[0].isdigit() or (second > 12 and order != "day-first"):
        return third, first, second
    # Dates with dots are day first wherever they are written.
    plainly_day_first = not parts[1].isdigit() or "." in date or (order is None and (first > 12 or first == second))
    if plainly_day_first or order == "day-first":
        return third, second, first
    return (third, first, second) if order else None
