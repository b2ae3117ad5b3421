"""Weather in, and out again."""

from collections import defaultdict
from collections.abc import Callable, Coroutine, Mapping
from typing import Annotated, Any, TypeVar
from urllib.parse import parse_qsl

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse
from starlette.exceptions import HTTPException
from starlette.types import Message

from pointd.api.bodies import PromptRoute, page_response
from pointd.api.dependencies import FILE_BODY, LargeBody, OwnStation, Pointd, Reader, StationName, WeatherSender
from pointd.api.devices import UNDERGROUND_PATH
from pointd.api.problems import in_words, underlying
from pointd.api.routing import router_for
from pointd.errors import ForbiddenError, NotFoundError, TooLargeError
from pointd.formats.stations.lines import TextProtocol
from pointd.live.principal import Principal
from pointd.operations.paging import Page, Paging
from pointd.operations.service import Service
from pointd.operations.weather import history
from pointd.operations.weather.history import Refusal, WeatherFilter, WeatherRecord
from pointd.operations.weather.intake import LinesReceipt, StationStatus, WeatherPush, WeatherReceipt
from pointd.operations.weather.text_intake import CsvOptions, Text
from pointd.runtime.workers import joined

Result = TypeVar("Result")

_THREADS_A_STATION = 4
_MOST_FORM_BYTES = 2**14
_LISTED_BYTES = 500
_lanes = RunVar[defaultdict[str, CapacityLimiter]]("weather lanes")


async def _in_lane(station: str, work: Callable[[], Result]) -> Result:
    """Each station has threads of its own, so it queues neither behind others nor behind the database's callers."""
    if (lanes := _lanes.get(None)) is None:
        _lanes.set(lanes := defaultdict(lambda: CapacityLimiter(_THREADS_A_STATION)))
    return await to_thread.run_sync(work, limiter=lanes[station])


class _WeatherRoute(PromptRoute):
    """A script may ignore the answer, so a reading that the framework refuses is listed like any other."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        usual = super().get_route_handler()

        async def handler(request: Request) -> Response:
            sent, receive = bytearray(), request.receive

            async def noting() -> Message:
                message = await receive()
                sent.extend(message.get("body", b"")[: _LISTED_BYTES - len(sent)])
                return message

            try:
                return await usual(Request(request.scope, noting))
            except (RequestValidationError, HTTPException) as error:
                why = in_words(error) if isinstance(error, RequestValidationError) else str(underlying(error))
                if sent and (name := request.path_params.get("station")):
                    text, who, pointd = (
                        sent.decode(errors="replace"),
                        request.scope["principal"],
                        request.app.state.service,
                    )
                    await _in_lane(_lane(pointd, name), lambda: pointd.weather.list_unread(name, why, text, by=who))
                raise

        return handler


def _lane(pointd: Service, station: str) -> str:
    return station if station in pointd.config.weather_stations else ""


async def _from_device(pointd: Service, station: str, fields: Mapping[str, str], who: Principal) -> str:
    try:
        await _in_lane(_lane(pointd, station), lambda: pointd.weather.push_from_device(station, fields, by=who))
    except (ForbiddenError, NotFoundError) as error:
        if _lane(pointd, station):
            pointd.weather.list_turned_away([station], error, who.name)
        else:  # not its name, which may be the token in the wrong field
            unknown = NotFoundError("The station's name that it sent is not in the configuration.")
            pointd.weather.list_turned_away(who.stations, unknown, who.name)
        raise
    return "success"


router = router_for("weather", route_class=_WeatherRoute)


@router.post("/v1/weather/{station}")
async def push_weather(who: WeatherSender, name: StationName, push: WeatherPush, pointd: Pointd) -> WeatherReceipt:
    """A channel that cannot be true is refused, and its last good value stays in effect."""
    return await _in_lane(name, lambda: pointd.weather.push(name, push, by=who))


@router.post("/v1/weather/{station}/{protocol}", openapi_extra=FILE_BODY)
async def push_lines(
    who: WeatherSender,
    name: OwnStation,
    protocol: TextProtocol,
    csv: Annotated[CsvOptions, Query()],
    body: LargeBody,
    pointd: Pointd,
) -> LinesReceipt:
    """Lines of text as the station writes them, or a CSV of history."""
    if (text := Text(body, protocol, csv)).is_short:
        return await _in_lane(name, lambda: pointd.weather.push_lines(name, text, by=who))
    return await to_thread.run_sync(pointd.weather.push_lines, name, text, who)


@router.get(UNDERGROUND_PATH, response_class=PlainTextResponse)
async def push_as_weather_underground(
    who: Reader, station: Annotated[str, Query(alias="ID")], request: Request, pointd: Pointd
) -> str:
    """PASSWORD is a token with the role weather."""
    return await _from_device(pointd, station, request.query_params, who)


@router.get("/v1/weather/{station}/ecowitt/{token}", response_class=PlainTextResponse)
async def push_as_ambient(who: Reader, station: str, token: str, request: Request, pointd: Pointd) -> str:
    """Ecowitt's fields in the query, as Ambient's consoles send them. The token has the role weather."""
    return await _from_device(pointd, station, request.query_params, who)


@router.post("/v1/weather/{station}/ecowitt/{token}", response_class=PlainTextResponse, openapi_extra=FILE_BODY)
async def push_as_ecowitt(who: Reader, station: str, token: str, body: LargeBody, pointd: Pointd) -> str:
    """The token has the role weather."""
    if sum(map(len, body)) > _MOST_FORM_BYTES:
        raise TooLargeError(f"An Ecowitt push is one reading, of {_MOST_FORM_BYTES // 2**10} KiB at most.")
    form = joined(body).decode(errors="replace")
    return await _from_device(pointd, station, dict(parse_qsl(form)), who)


@router.get("/v1/weather")
async def list_stations(who: Reader, pointd: Pointd) -> Page[StationStatus]:
    """The weather in effect at each station that the token may see."""
    return pointd.weather.statuses(who)


@router.get("/v1/weather/{station}")
async def show_station(name: StationName, pointd: Pointd) -> StationStatus:
    """The weather in effect at one station, how old it is, and any doubt about it."""
    return pointd.weather.status(name)


@router.get("/v1/weather/{station}/readings", response_model=Page[WeatherRecord])
def list_readings(name: StationName, wanted: Annotated[WeatherFilter, Query()], pointd: Pointd) -> Response:
    """The station's stored readings."""
    return page_response(history.history(pointd.database, name, wanted))


@router.get("/v1/weather/{station}/refusals", response_model=Page[Refusal])
def list_refusals(name: StationName, paging: Annotated[Paging, Query()], pointd: Pointd) -> Response:
    """What the station sent that was not kept, and why."""
    return page_response(history.refusals(pointd.database, name, paging))
