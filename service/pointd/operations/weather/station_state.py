"""What is in effect for one station, and how that is reconciled with what other replicas have stored."""

import logging
import secrets
import threading
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from sqlalchemy import Connection

from pointd.atmosphere.channel_checks import ChannelChecks
from pointd.atmosphere.following import Channel, ChannelValue
from pointd.config import Station
from pointd.formats.stations.entry import Entry
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.weather.screening import Screener, ScreeningResult, StationClock, latest_time, reading_of
from pointd.operations.weather.smoothing import Smoother
from pointd.operations.weather.stored_readings import watch_from, watch_json
from pointd.store import queries, rows, tables

_CLOCKS_AGREE_WITHIN = timedelta(seconds=10)

logger = logging.getLogger(__name__)


class StationState:
    def __init__(self, name: str, live: SnapshotHolder) -> None:
        self.name, self._live, self._first_settings = name, live, live.config.station(name)
        self.watch, self.clock = ChannelChecks(), StationClock()
        self.revision: int | None = None
        """Of the stored state that `watch` has taken account of."""
        self.unsaved, self.smoother = False, Smoother(live)
        self._turn, self._from_the_future = threading.Lock(), False

    @property
    def _settings(self) -> Station:
        return self._live.config.weather_stations.get(self.name, self._first_settings)

    def screener(self, by: str) -> Screener:
        return Screener(self.name, self._settings, self.watch, self.clock, by)

    def take(self, entries: list[Entry], by: str) -> list[ScreeningResult]:
        """In effect before it is stored: tracking must have the weather even while the database is away."""
        with self._turn:
            screener = self.screener(by)
            outcomes = [screener.take(entry) for entry in entries]
            self.clock = screener.clock
            self._change_to(screener.present)
        return outcomes

    def take_newer(self, watch: ChannelChecks) -> None:
        """From a back-fill, during which live readings may have come."""
        with self._turn:
            self._change_to(_newest(self.watch, self._believable(watch)))

    def follow_step(self, step: timedelta) -> None:
        with self._turn:
            self.clock = self.clock.after(step)
            self._change_to(self._believable(_shifted(self.watch, step)))

    def hear(self, row: rows.Row) -> None:
        """Take account of the stored state. Where that lacks something newer, this one becomes unsaved."""
        with self._turn:
            if row["revision"] != self.revision:
                stored = watch_from(row)
                believed = self._believable(stored)
                self._use(_newest(self.watch, believed) if self.unsaved else _newest(believed, self.watch))
                # Replicas whose clocks disagree would otherwise overwrite each other for ever.
                self.unsaved |= believed is stored and self.watch != stored
                self.revision = row["revision"]

    def write(self, connection: Connection) -> tuple[ChannelChecks, int]:
        """What it returns is for `written`, once the transaction is committed."""
        if row := rows.first(connection, queries.rows_of(tables.weather_states, station=self.name)):
            self.hear(row)
        watch, revision = self.watch, secrets.randbits(48)
        rows.put(connection, tables.weather_states, station=self.name, revision=revision, watch=watch_json(watch))
        return watch, revision

    def written(self, watch: ChannelChecks, revision: int) -> None:
        with self._turn:
            self.revision, self.unsaved = revision, self.watch != watch

    def _change_to(self, watch: ChannelChecks) -> None:
        self.unsaved |= watch != self.watch
        self._use(watch)

    def _use(self, watch: ChannelChecks) -> None:
        self.watch = watch
        if reading := reading_of(self.name, watch):
            self.smoother.serve(reading, self._settings.smoothing_s)

    def _believable(self, watch: ChannelChecks) -> ChannelChecks:
        """Weather from the future is of unknown age. So it is used, but as stale."""
        now = datetime.now(UTC)
        ahead = latest_time(watch, now) - now
        was, self._from_the_future = self._from_the_future, ahead > _CLOCKS_AGREE_WITHIN
        if not self._from_the_future:
            return watch
        if not was:
            logger.warning(
                "The weather of %s is dated %.0f s ahead, so it counts as stale. "
                "The clock was set back, or another replica's clock differs from this one.",
                self.name,
                ahead.total_seconds(),
            )
        return _shifted(watch, -ahead - timedelta(seconds=self._settings.stale_after_s(watch.interval_s) + 1))


def _shifted(watch: ChannelChecks, step: timedelta) -> ChannelChecks:
    def moved(traces: Mapping[Channel, ChannelValue]) -> dict[Channel, ChannelValue]:
        return {name: replace(each, time=each.time + step, since=each.since + step) for name, each in traces.items()}

    return replace(watch, good=moved(watch.good), doubted=moved(watch.doubted))


def _newest(first: ChannelChecks, second: ChannelChecks) -> ChannelChecks:
    """Each channel from the watch that heard of it last; from the first, if both did at once."""

    def source(channel: Channel) -> ChannelChecks:
        return max(
            first,
            second,
            key=lambda watch: [each[channel].time for each in (watch.good, watch.doubted) if channel in each],
        )

    sources = {channel: source(channel) for channel in {**first.good, **second.good, **first.doubted, **second.doubted}}
    return ChannelChecks(
        good={channel: watch.good[channel] for channel, watch in sources.items() if channel in watch.good},
        doubted={channel: watch.doubted[channel] for channel, watch in sources.items() if channel in watch.doubted},
        vapour_hpa=source("humidity").vapour_hpa,
    )
