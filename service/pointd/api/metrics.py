"""Prometheus metrics: requests as they pass, and the service as it stands."""

import asyncio
import time
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import accumulate
from math import hypot

from fastapi import Request
from fastapi.responses import PlainTextResponse
from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from pointd.api.dependencies import Pointd, Reader
from pointd.api.routing import router_for
from pointd.live.drift_status import DriftQuestion, drift_status
from pointd.live.principal import Principal
from pointd.operations.continuity import last_good
from pointd.operations.sensors import sensor_statuses
from pointd.operations.service import Service
from pointd.operations.views.weather_use import stations_in_use

router = router_for("status")

_BUCKETS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 2, 10, 60, float("inf"))
_WAKE_S = 0.1


class Timing:
    """A histogram that only the event loop adds to, and so can do without prometheus_client's locks."""

    def __init__(self) -> None:
        self._counts, self._total_s = [0] * len(_BUCKETS_S), 0.0

    def add(self, seconds: float) -> None:
        self._counts[bisect_left(_BUCKETS_S, seconds)] += 1
        self._total_s += seconds

    def report_to(self, family: HistogramMetricFamily, labels: list[str]) -> None:
        buckets = zip(map(floatToGoString, _BUCKETS_S), accumulate(self._counts), strict=True)
        family.add_metric(labels, list(buckets), self._total_s)


class Timings:
    def __init__(self) -> None:
        self._requests: dict[tuple[str, int], Timing] = {}
        self._loop_lag, self._watching = Timing(), False

    def of(self, route: str, status: int) -> Timing:
        return self._requests.get((route, status)) or self._requests.setdefault((route, status), Timing())

    def watch_loop(self) -> None:
        """A request's own time leaves out its wait for the event loop, so that is sampled apart."""
        loop = asyncio.get_running_loop()

        def wake(due: float) -> None:
            self._loop_lag.add(max(0.0, time.monotonic() - due))
            loop.call_later(_WAKE_S, wake, time.monotonic() + _WAKE_S)

        if not self._watching:
            self._watching = True
            wake(time.monotonic())

    def collect(self) -> Iterator[Metric]:
        requests = HistogramMetricFamily("pointd_request_seconds", "Time to answer.", labels=["route", "status"])
        for (route, status), timing in self._requests.copy().items():
            timing.report_to(requests, [route, str(status)])
        lag = HistogramMetricFamily("pointd_loop_lag_seconds", "How late the event loop wakes.", labels=[])
        self._loop_lag.report_to(lag, [])
        yield from (requests, lag)


@dataclass
class _State:
    service: Service
    who: Principal

    def collect(self) -> Iterator[Metric]:
        yield from self._weather()
        yield from self._pointing()
        yield from self._drift()
        yield from self._sensors()
        behind_s, unsaved = self.service.sync.behind_s, self.service.weather.unsaved
        yield GaugeMetricFamily("pointd_sync_lag_seconds", "Since it was last in step with the database.", behind_s)
        yield GaugeMetricFamily("pointd_weather_unsaved_rows", "Weather that waits for the database.", unsaved)
        from_file, failing = last_good.FLAG in self.service.live.snapshot.flags, self.service.keeper.failing
        yield GaugeMetricFamily("pointd_last_good_served", "1 until it has first read its database.", from_file)
        yield GaugeMetricFamily("pointd_last_good_failing", "1 if its last good snapshot cannot be written.", failing)

    def _weather(self) -> Iterator[Metric]:
        snapshot, now, labels = self.service.live.snapshot, datetime.now(UTC), ["station"]
        ages = GaugeMetricFamily("pointd_weather_age_seconds", "Age of the weather in effect.", labels=labels)
        limits = GaugeMetricFamily("pointd_weather_max_age_seconds", "Older weather is stale.", labels=labels)
        suspect = GaugeMetricFamily("pointd_weather_suspect", "1 if a value in use is doubted.", labels=labels)
        in_use = GaugeMetricFamily("pointd_weather_in_use", "1 if an active set relies on it.", labels=labels)
        relied_on = stations_in_use(snapshot)
        for station, settings in snapshot.config.weather_stations.items():
            if self.who.sees_station(station, snapshot.config):
                reading = snapshot.weather.get(station)
                ages.add_metric([station], reading.age_s(now) if reading else float("inf"))
                limits.add_metric([station], settings.stale_after_s(reading.interval_s if reading else 0))
                suspect.add_metric([station], bool(reading and reading.suspicion))
                in_use.add_metric([station], station in relied_on)
        yield from (ages, limits, suspect, in_use)

    def _pointing(self) -> Iterator[Metric]:
        labels, health = ["telescope", "receiver", "focus"], self.service.health.current()
        sets = GaugeMetricFamily("pointd_active_set", "Id of the active set.", labels=labels)
        degraded = GaugeMetricFamily("pointd_pointing_degraded", "1 if worse than its fit promised.", labels=labels)
        rms = GaugeMetricFamily("pointd_pointing_rms_arcsec", "Sky RMS on recent observations.", labels=labels)
        for key, installed in self.service.live.snapshot.active.items():
            if self.who.sees_telescope(key.telescope):
                sets.add_metric(key, installed.id)
                if (known := health.get(key)) and known.coefficient_set == installed.id:
                    degraded.add_metric(key, known.state == "degraded")
                    if known.sky_rms_arcsec is not None:
                        rms.add_metric(key, known.sky_rms_arcsec)
        yield from (sets, degraded, rms)

    def _drift(self) -> Iterator[Metric]:
        """At the place of the last scan."""
        snapshot, labels = self.service.live.snapshot, ["telescope", "receiver", "focus"]
        size = GaugeMetricFamily("pointd_drift_arcsec", "How far the drift moves the beam.", labels=labels)
        most = GaugeMetricFamily("pointd_drift_max_arcsec", "Its approved bound.", labels=labels)
        bounded = GaugeMetricFamily("pointd_drift_at_bound", "1 if it has reached the bound.", labels=labels)
        held = GaugeMetricFamily("pointd_drift_held", "1 while an operator holds it.", labels=labels)
        error = GaugeMetricFamily("pointd_expected_error_arcsec", "68 % of errors are within it.", labels=labels)
        state = GaugeMetricFamily("pointd_drift_state", "Id of the drift in effect.", labels=labels)
        for key, ready in snapshot.ready.items():
            if (
                self.who.sees_telescope(key.telescope)
                and ready.varying
                and (settings := ready.varying.coefficients.drift)
            ):
                now = drift_status(snapshot, key.telescope, DriftQuestion(receiver=key.receiver, focus=key.focus))
                size.add_metric(key, hypot(now.drift_cross_arcsec, now.drift_along_arcsec))
                most.add_metric(key, settings.max_arcsec)
                bounded.add_metric(key, now.at_bound)
                held.add_metric(key, now.held)
                error.add_metric(key, now.expected_error_arcsec or 0.0)
                state.add_metric(key, ready.varying.drift.id if ready.varying.drift else 0)
        yield from (size, most, bounded, held, error, state)

    def _sensors(self) -> Iterator[Metric]:
        snapshot, labels = self.service.live.snapshot, ["telescope", "sensor"]
        ages = GaugeMetricFamily("pointd_sensor_age_seconds", "Age of the value in effect.", labels=labels)
        stale = GaugeMetricFamily("pointd_sensor_stale", "1 if it is silent and an active set uses it.", labels=labels)
        used = {(key.telescope, name) for key, each in snapshot.active.items() for name in each.coefficients.sensors}
        for telescope in filter(self.who.sees_telescope, snapshot.config.telescopes):
            for each in sensor_statuses(snapshot, telescope).items:
                ages.add_metric([telescope, each.sensor], float("inf") if each.age_s is None else each.age_s)
                stale.add_metric([telescope, each.sensor], each.stale and (telescope, each.sensor) in used)
        yield from (ages, stale)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request, who: Reader, pointd: Pointd) -> PlainTextResponse:
    """The server's figures, in Prometheus's text format."""
    timings: Timings = request.app.state.timings
    timings.watch_loop()
    collectors: tuple[Collector, ...] = (timings, _State(pointd, who), PROCESS_COLLECTOR)
    # Not in the common threads, which are all waiting just when the database is in trouble.
    text = await asyncio.to_thread(lambda: b"".join(map(generate_latest, collectors)))
    return PlainTextResponse(text, media_type="text/plain; version=0.0.4")
