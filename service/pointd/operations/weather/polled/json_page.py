"""Any page of JSON, with the values at the paths that the configuration gives."""

from datetime import UTC, datetime

from pointd.errors import InputError, listing
from pointd.formats.times import in_utc, parse_time
from pointd.operations.weather.polled.source import Report, StationError
from pointd.operations.weather.polled.web import WebSource, as_number, fetch_json

_MILLISECONDS_FROM = 1e11
"""As seconds, this would be after the year 5000."""
_LATEST = datetime(2200, 1, 1, tzinfo=UTC).timestamp()


class JsonPage(WebSource):
    async def read(self) -> Report:
        async with self.client() as client:
            page = await fetch_json(client, "GET", self.poll.url)
        report, paths = Report(), dict(self.poll.fields)
        try:
            if path := paths.pop("time", None):
                report.measured_at = _unix_time(_at(page, path))
        except InputError as error:
            raise StationError(f"poll.fields.time: {error}") from None
        for name, path in paths.items():
            try:
                report.values[name] = _number(_at(page, path))
            except InputError as error:
                report.problems.append(f"poll.fields.{name}: {error}")
        return report


def _at(page: object, path: str) -> object:
    here, steps = page, path.split(".")
    for depth, step in enumerate(steps):
        if isinstance(here, dict) and step in here:
            here = here[step]
        elif isinstance(here, list) and step.isdecimal() and int(step) < len(here):
            here = here[int(step)]
        else:
            raise InputError(f"{'.'.join(steps[:depth]) or 'The page'} has no {step!r}: it is {_described(here)}.")
    return here


def _described(value: object) -> str:
    if isinstance(value, dict):
        return f"an object with {listing((name[:40] for name in value), 20)}"
    if isinstance(value, list):
        return f"a list of {len(value)}, counted from 0"
    return "null" if value is None else repr(value)[:40]


def _number(value: object) -> float:
    if (number := as_number(value)) is None:
        raise InputError(f"The value is {_described(value)}, and not a number.")
    return number


def _unix_time(value: object) -> float:
    if (number := as_number(value)) is None:
        number = in_utc(parse_time(str(value))).timestamp()
    elif number >= _MILLISECONDS_FROM:
        number /= 1000
    if not 0 <= number < _LATEST:
        raise InputError(f"{_described(value)} is not a time.")
    return number
