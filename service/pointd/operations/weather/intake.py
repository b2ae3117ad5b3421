"""Taking weather from stations, and putting it in effect."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from functools import partial

from sqlalchemy import Connection

from pointd.atmosphere.channel_checks import ChannelChecks, Sample
from pointd.errors import ForbiddenError, InputError, PointdError, UnavailableError, counted, listing
from pointd.formats.stations.devices import from_device
from pointd.formats.stations.entry import Entry
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations.paging import Page
from pointd.operations.weather.history import WeatherRecord
from pointd.operations.weather.polled.poller import Poller
from pointd.operations.weather.screening import ScreeningResult, as_listed
from pointd.operations.weather.smoothing import smoothing
from pointd.operations.weather.station_state import StationState
from pointd.operations.weather.stored_readings import refusal_record
from pointd.operations.weather.text_intake import Text, TextOutcome, back_fill
from pointd.operations.weather.write_queue import WeatherQueue, packed
from pointd.runtime.clock import Clock
from pointd.runtime.workers import Workers
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Input, Number, Output, Time

_STATIONS_WAIT_S = 1.0
_UNHEARD_QUIET_S = 60.0

logger = logging.getLogger(__name__)


class WeatherPush(Input):
    pressure_hpa: Number
    temperature_c: Number
    dew_point_c: Number | None = None
    relative_humidity_pct: Number | None = None
    time: Time | None = None
    """When it was measured; now, if left out."""


class WeatherReceipt(WeatherRecord):
    relative_humidity_pct: float
    in_effect: bool
    """False if a newer reading had already arrived: this one went to history only."""
    stored: bool
    """True once it is on disk. If false, it is in use but only in memory, and is stored when the database allows."""
    warnings: list[str]


class LinesReceipt(Output):
    accepted: int
    """Lines of which any channel was kept, old ones for history included."""
    rejected: int
    reasons: list[str]
    """For the first hundred lines or channels that were refused."""
    stored: bool
    warnings: list[str]


class StationStatus(Output):
    station: str
    max_age_s: float
    reading: WeatherRecord | None
    age_s: float | None
    """Of the oldest channel."""
    channel_age_s: dict[str, float]
    stale: bool
    suspect: str | None
    source_problem: str | None = None
    """For a polled station, why this server's last poll gave nothing, or not everything."""


class WeatherIntake:
    def __init__(self, database: Database, live: SnapshotHolder, clock: Clock, workers: Workers) -> None:
        self._database, self._live = database, live
        self._clock, self._workers = clock, workers
        self._stations = {name: StationState(name, live) for name in self._live.config.weather_stations}
        self._queue = WeatherQueue(database, self._stations.values())
        self.pollers = {
            name: Poller(self._stations[name], station.poll, self._queue, clock, partial(self._max_age_s, name))
            for name, station in live.config.weather_stations.items()
            if station.poll
        }
        self._quiet_until: dict[tuple[str, type], float] = {}
        clock.on_step(self._follow_step)

    @property
    def unsaved(self) -> int:
        """How many rows are waiting for the database."""
        return self._queue.rows

    @contextmanager
    def saving(self) -> Iterator[None]:
        smooths = any(each.smoothing_s for each in self._live.config.weather_stations.values())
        try:
            with (
                self._queue.saving(),
                smoothing(lambda: (each.smoother for each in self._states())) if smooths else nullcontext(),
            ):
                yield
        finally:
            if self.unsaved:
                logger.error("Stopping with %s that could not be stored.", counted(self.unsaved, "weather row"))

    def save(self) -> None:
        """Wait until the readings so far are on disk. An observation would be given the wrong weather otherwise."""
        if not self._queue.wait(self._database.writer_gives_up_at):
            raise UnavailableError(
                f"The database {self._database.where} has yet to take the latest weather. Try again."
            )

    def follow_the_clock(self) -> None:
        self._clock.check()

    def catch_up(self, connection: Connection) -> None:
        """Take in what was stored by other replicas, or before a restart."""
        known = [each.revision for each in self._states() if each.revision is not None]
        for row in rows.every(connection, queries.weather_states_other_than(known)):
            if station := self._stations.get(row["station"]):
                was_unsaved = station.unsaved
                station.hear(row)
                if station.unsaved and not was_unsaved:
                    self._queue.add()

    def _states(self) -> list[StationState]:
        """An approved set may need a station that the file no longer has."""
        for name in self._live.config.weather_stations.keys() - self._stations.keys():
            self._stations.setdefault(name, StationState(name, self._live))
        return list(self._stations.values())

    @property
    def watches(self) -> dict[str, ChannelChecks]:
        """All that is in effect for each station."""
        return {each.name: each.watch for each in self._states()}

    def take_kept(self, watches: Mapping[str, ChannelChecks]) -> None:
        """From before a restart, where that is newer than what is known. The database gets it when it can."""
        for station in self._states():
            if station.name in watches:
                station.take_newer(watches[station.name])
        if any(each.unsaved for each in self._states()):
            self._queue.add()

    def push(self, station: str, push: WeatherPush, by: Principal) -> WeatherReceipt:
        """An error if any channel is refused, though the others are kept."""
        entry = Entry(1, push.model_dump_json(exclude_none=True), Sample(**dict(push)))
        if push.dew_point_c is None and push.relative_humidity_pct is None:
            entry = entry._replace(sample=None, problem="The weather needs dew_point_c or relative_humidity_pct.")
        screened, stored, warnings = self._take_one(station, entry, by)
        if screened.reasons or screened.reading is None or screened.time is None:
            raise InputError(
                " ".join(screened.reasons) + (f" Kept: {listing(screened.kept)}." if screened.kept else "")
            )
        warnings += filter(None, [screened.reading.suspicion])
        return WeatherReceipt.of(
            screened.reading, screened.time, in_effect=screened.in_effect, stored=stored, warnings=warnings
        )

    def push_from_device(self, station: str, fields: Mapping[str, str], by: Principal) -> None:
        """An error only if nothing is kept, since a device can but retry."""
        if set(by.roles) != {"weather"}:
            raise ForbiddenError("A token in a URL is easily seen, so it must have the role weather and no other.")
        screened, _, _ = self._take_one(station, from_device(fields), by)
        if not screened.kept:
            raise InputError(" ".join(screened.reasons))

    def list_unread(self, station: str, reason: str, sent: str, by: Principal) -> None:
        """Put among the refusals what could not even be read as weather."""
        self._state_for(station, by)
        self._store([packed(refusal_record(station, None, reason, as_listed(sent), by.name))])

    def list_turned_away(self, stations: Iterable[str], error: PointdError, by: str) -> None:
        """A device shows its owner nothing, so the refusals do. Anyone can cause this, so it never waits."""
        for station in self._live.config.weather_stations.keys() & stations:
            if (now_s := time.monotonic()) >= self._quiet_until.get((station, type(error)), 0):
                self._quiet_until[station, type(error)] = now_s + _UNHEARD_QUIET_S
                reason = f"A device was turned away. {error} This is listed once a minute at most."
                self._queue.add([packed(refusal_record(station, None, as_listed(reason), "", by))])

    def push_lines(self, station: str, text: Text, by: Principal) -> LinesReceipt:
        state = self._state_for(station, by)
        try:
            if text.is_short:
                entries, warnings = text.read()
                tally = TextOutcome(warnings)
                tally.hold(tally.count(entries, state.take(entries, by.name)))
            else:
                tally, watch = self._workers.run(partial(back_fill, self._database.url, state.screener(by.name), text))
                state.take_newer(watch)
        except InputError as error:
            self.list_unread(station, str(error), b"".join(text.body[:1])[:500].decode(errors="replace"), by)
            raise
        stored, warnings = self._store(tally.unsaved, tally.dropped)
        return LinesReceipt(
            accepted=tally.accepted,
            rejected=tally.rejected,
            reasons=tally.reasons,
            stored=stored,
            warnings=tally.warnings + warnings,
        )

    def _state_for(self, station: str, by: Principal) -> StationState:
        by.check_station(station, self._live.config, writing=True)
        self._live.config.station(station)
        self._clock.check()
        return self._stations[station]

    def _take_one(self, station: str, entry: Entry, by: Principal) -> tuple[ScreeningResult, bool, list[str]]:
        (screened,) = self._state_for(station, by).take([entry], by.name)
        return screened, *self._store([packed(record) for record in screened.records])

    def _store(self, items: Sequence[bytes], dropped: int = 0) -> tuple[bool, list[str]]:
        """Whether they are on disk, and warnings."""
        ticket = self._queue.add(items, dropped)
        if ticket.dropped:
            return False, [
                f"The database cannot be written, and too much weather is waiting for it: history will lack "
                f"{counted(ticket.dropped, 'row')} of this. Send it again when the database is back."
            ]
        if self._queue.wait(lambda since: since + _STATIONS_WAIT_S, ticket):
            return True, []
        return False, ["Not on disk yet. It is stored as soon as the database allows, unless the server ends first."]

    def _follow_step(self, step: timedelta) -> None:
        for station in self._states():
            station.follow_step(step)
        self._queue.add()

    def status(self, station: str) -> StationStatus:
        max_age_s = self._live.config.station(station).stale_after_s(self._stations[station].watch.interval_s)
        reading, now = self._live.snapshot.weather.get(station), datetime.now(UTC)
        traces = self._stations[station].watch.good
        return StationStatus(
            station=station,
            max_age_s=max_age_s,
            reading=WeatherRecord.of(reading, reading.time) if reading else None,
            age_s=reading.age_s(now) if reading else None,
            channel_age_s={channel: (now - trace.time).total_seconds() for channel, trace in traces.items()},
            stale=reading is None or reading.is_stale(now, self._live.config),
            suspect=reading.suspicion if reading else None,
            source_problem=self.pollers[station].problem if station in self.pollers else None,
        )

    def _max_age_s(self, station: str) -> float:
        return self.status(station).max_age_s

    def statuses(self, who: Principal) -> Page[StationStatus]:
        return Page(
            items=[
                self.status(name)
                for name in self._live.config.weather_stations
                if who.sees_station(name, self._live.config)
            ]
        )
