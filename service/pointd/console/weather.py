"""What the weather stations have sent."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response

from pointd.console.plot_cache import Plots
from pointd.console.visits import Visit, Visiting
from pointd.errors import NotFoundError
from pointd.operations.paging import Paging
from pointd.operations.views import plot_subjects
from pointd.operations.views.plot_subjects import WeatherSubject
from pointd.operations.views.weather_use import stations_in_use
from pointd.operations.weather import history
from pointd.operations.weather.history import Refusal, WeatherFilter, WeatherRecord
from pointd.plots.captions import WIDE, Theme

router = APIRouter(prefix="/weather")

_MOST_ROWS = 40


def _stations(visit: Visit) -> list[str]:
    config = visit.pointd.config
    return [name for name in config.weather_stations if visit.who.sees_station(name, config)]


async def _station(visit: Visiting, station: str | None = None) -> str:
    name = station or next(iter(_stations(visit)), None)
    if name is None:
        raise NotFoundError(f"There is no weather station that {visit.who.name} may see.")
    visit.who.check_station(name, visit.pointd.config)
    visit.pointd.config.station(name)
    return name


_Station = Annotated[str, Depends(_station)]


def _subject(visit: Visiting, station: _Station) -> WeatherSubject:
    return plot_subjects.weather_now(visit.pointd.database, station)


@router.get("")
def console_weather(visit: Visiting, station: _Station, only_refused: bool = False) -> Response:
    database = visit.pointd.database
    entries: list[Refusal | WeatherRecord] = [*history.refusals(database, station, Paging(limit=_MOST_ROWS)).items]
    if not only_refused:
        entries += history.history(database, station, WeatherFilter(limit=_MOST_ROWS)).items
    return visit.page(
        "weather.html",
        stations=_stations(visit),
        station=visit.pointd.weather.status(station),
        in_use=station in stations_in_use(visit.pointd.live.snapshot),
        entries=sorted(entries, key=lambda each: each.time, reverse=True)[:_MOST_ROWS],
        only_refused=only_refused,
        size=WIDE,
    )


@router.get("/readings.png")
async def console_weather_plot(
    subject: Annotated[WeatherSubject, Depends(_subject)], plots: Plots, theme: Theme = "light"
) -> Response:
    return await plots.picture(subject, "weather", theme)
