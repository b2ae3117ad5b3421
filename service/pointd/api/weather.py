"""Weather in, and out again."""

from typing import Annotated, Literal
from urllib.parse import parse_qsl

from fastapi import APIRouter, Query, Request
from fastapi.responses import PlainTextResponse
from pydantic import Field

from pointd.api.dependencies import FILE_BODY, Body, Pointd, Reader, StationName, WeatherSender
from pointd.api.gate import UNDERGROUND_PATH
from pointd.formats.reading import column_mapping
from pointd.formats.stations import read_history, read_lines
from pointd.formats.text import check_row_count, decode
from pointd.formats.times import DateOrder
from pointd.operations import weather_records
from pointd.operations.paging import Page, Paging
from pointd.operations.weather import MOST_LINES, LinesReceipt, StationStatus, WeatherPush, WeatherReceipt
from pointd.operations.weather_records import Refusal, WeatherFilter, WeatherRecord
from pointd.validation import Input, Label

router = APIRouter(tags=["weather"])


class CsvOptions(Input):
    column: list[Label] = Field(default_factory=list)
    date_order: DateOrder | None = None


@router.post("/v1/weather/{station}")
def push_weather(who: WeatherSender, name: StationName, push: WeatherPush, pointd: Pointd) -> WeatherReceipt:
    """A channel that cannot be true is refused, and its last good value stays in effect."""
    return pointd.weather.push(name, push, by=who)


@router.post("/v1/weather/{station}/{protocol}", openapi_extra=FILE_BODY)
def push_lines(
    who: WeatherSender,
    name: StationName,
    protocol: Literal["vaisala", "field-system", "csv"],
    csv: Annotated[CsvOptions, Query()],
    body: Body,
    pointd: Pointd,
) -> LinesReceipt:
    """Lines of text as the station writes them, or a CSV of history."""
    if protocol == "csv":
        check_row_count(text := decode(body), MOST_LINES)
        entries, warnings = read_history(text, column_mapping(csv.column), csv.date_order)
        return pointd.weather.push_lines(name, entries, who, warnings)
    # Noise on a serial line must cost that line only.
    return pointd.weather.push_lines(name, read_lines(decode(body, lenient=True), protocol), who)


@router.get(UNDERGROUND_PATH, response_class=PlainTextResponse)
def push_as_weather_underground(
    who: Reader, station: Annotated[str, Query(alias="ID")], request: Request, pointd: Pointd
) -> str:
    """PASSWORD is a token with the role weather."""
    pointd.weather.push_from_device(station, request.query_params, by=who)
    return "success"


@router.post("/v1/weather/{station}/ecowitt/{token}", response_class=PlainTextResponse, openapi_extra=FILE_BODY)
@router.post("/v1/weather/{station}/ecowitt/{token}/", response_class=PlainTextResponse, include_in_schema=False)
def push_as_ecowitt(who: Reader, name: StationName, token: str, body: Body, pointd: Pointd) -> str:
    """The token has the role weather."""
    pointd.weather.push_from_device(name, dict(parse_qsl(body.decode(errors="replace"))), by=who)
    return "success"


@router.get("/v1/weather")
async def list_stations(who: Reader, pointd: Pointd) -> Page[StationStatus]:
    return pointd.weather.statuses(who)


@router.get("/v1/weather/{station}")
async def show_station(name: StationName, pointd: Pointd) -> StationStatus:
    return pointd.weather.status(name)


@router.get("/v1/weather/{station}/readings")
def list_readings(name: StationName, wanted: Annotated[WeatherFilter, Query()], pointd: Pointd) -> Page[WeatherRecord]:
    return weather_records.history(pointd.database, name, wanted)


@router.get("/v1/weather/{station}/refusals")
def list_refusals(name: StationName, paging: Annotated[Paging, Query()], pointd: Pointd) -> Page[Refusal]:
    return weather_records.refusals(pointd.database, name, paging)
