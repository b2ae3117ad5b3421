"""Weather in, and out again."""

from typing import Annotated

from fastapi import APIRouter, Query

from pointd.api.dependencies import Pointd, Reader, StationName, WeatherSender
from pointd.operations.paging import Page
from pointd.operations.weather import StationStatus, WeatherFilter, WeatherPush, WeatherReceipt, WeatherRecord

router = APIRouter(prefix="/v1/weather", tags=["weather"])


@router.post("/{station}")
def push_weather(who: WeatherSender, name: StationName, push: WeatherPush, pointd: Pointd) -> WeatherReceipt:
    """An impossible reading is refused, and the last good one stays in effect."""
    return pointd.weather.push(name, push, by=who)


@router.get("")
async def list_stations(who: Reader, pointd: Pointd) -> Page[StationStatus]:
    return pointd.weather.statuses(who)


@router.get("/{station}")
async def show_station(name: StationName, pointd: Pointd) -> StationStatus:
    return pointd.weather.status(name)


@router.get("/{station}/readings")
def list_readings(name: StationName, wanted: Annotated[WeatherFilter, Query()], pointd: Pointd) -> Page[WeatherRecord]:
    return pointd.weather.history(name, wanted)
