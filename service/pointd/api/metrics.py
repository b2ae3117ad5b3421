"""Prometheus metrics: requests as they pass, and the snapshot as it stands."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from pointd.api.dependencies import Pointd, Reader
from pointd.operations.principal import Principal
from pointd.operations.snapshot import Snapshot

router = APIRouter(tags=["status"])

_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2, 10, 60)


def request_histogram(registry: CollectorRegistry) -> Histogram:
    labels = ["route", "status"]
    return Histogram("pointd_request_seconds", "Time to answer.", labels, buckets=_BUCKETS_S, registry=registry)


class Timed:
    def __init__(self, app: ASGIApp, histogram: Histogram) -> None:
        self._app, self._histogram = app, histogram

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            route = getattr(scope.get("route"), "name", "none")
            self._histogram.labels(route, status).observe(time.perf_counter() - start)


@dataclass
class _State:
    snapshot: Snapshot
    who: Principal

    def collect(self) -> Iterator[Metric]:
        ages = GaugeMetricFamily("pointd_weather_age_seconds", "Age of the weather in effect.", labels=["station"])
        for station in self.snapshot.config.weather_stations:
            if self.who.sees_station(station, self.snapshot.config):
                reading = self.snapshot.weather.get(station)
                ages.add_metric([station], reading.age_s(datetime.now(UTC)) if reading else float("inf"))
        sets = GaugeMetricFamily(
            "pointd_active_set", "Id of the active set.", labels=["telescope", "receiver", "focus"]
        )
        for key, installed in self.snapshot.active.items():
            if self.who.sees_telescope(key.telescope):
                sets.add_metric(key, installed.id)
        yield from (ages, sets)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, who: Reader, pointd: Pointd) -> PlainTextResponse:
    text = generate_latest(request.app.state.registry) + generate_latest(_State(pointd.live.snapshot, who))
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
