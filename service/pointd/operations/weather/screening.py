"""Dates and checks what a station sent, one entry after another. It touches neither the snapshot nor the database."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Self

from pointd.atmosphere.channel_checks import ChannelChecks, Sample, Siting
from pointd.config import Station
from pointd.errors import InputError
from pointd.formats.stations.entry import Entry
from pointd.live.weather_readings import Reading
from pointd.operations.weather.stored_readings import Record, reading_record, reading_with, refusal_record

_CLOCK_SKEW = timedelta(minutes=2)


@dataclass
class ScreeningResult:
    """What became of one entry."""

    kept: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)
    time: datetime | None = None
    reading: Reading | None = None
    in_effect: bool = False
    records: list[Record] = field(default_factory=list)


@dataclass(frozen=True)
class StationClock:
    """A station that dates its readings may or may not have followed a step of our clock."""

    last_stamp: datetime | None = None
    lag: timedelta = timedelta()
    """The steps that it has not been seen to follow."""

    def after(self, step: timedelta) -> Self:
        return replace(self, lag=self.lag + step) if self.last_stamp else self

    def on_ours(self, stamp: datetime, now: datetime) -> datetime:
        carries_on = self.last_stamp is not None and stamp >= self.last_stamp
        return stamp + self.lag if carries_on and abs(stamp - now + self.lag) < abs(stamp - now) else stamp


class Screener:
    def __init__(self, station: str, settings: Station, present: ChannelChecks, clock: StationClock, by: str) -> None:
        self.present, self.clock, self._station, self._by = present, clock, station, by
        # Readings from before the newest are followed apart, so that they cannot disturb what is in effect.
        self._past = ChannelChecks()
        where = f"under [weather_stations.{station}]"
        self._siting = Siting(settings.height_m, settings.pressure, settings.pressure_tolerance_hpa, where)

    def take(self, entry: Entry) -> ScreeningResult:
        screened, sent = ScreeningResult(), as_listed(entry.text)
        try:
            if entry.sample is None or not (entry.sample.channels or entry.sample.unusable):
                raise InputError(entry.problem or "It has no pressure, temperature or humidity that can be used.")
            refusals = self._follow(entry.sample, sent, screened)
        except InputError as error:
            refusals = [(None, str(error))]
        screened.records += [refusal_record(self._station, channel, why, sent, self._by) for channel, why in refusals]
        screened.reasons = list(dict.fromkeys(why for _, why in refusals))
        return screened

    def _follow(self, sample: Sample, sent: str, screened: ScreeningResult) -> Sequence[tuple[str | None, str]]:
        now = datetime.now(UTC)
        stamp = sample.time and self.clock.on_ours(sample.time, now)
        if stamp and not datetime(1900, 1, 1, tzinfo=UTC) < stamp <= now + _CLOCK_SKEW:
            raise InputError(
                f"time is {stamp.isoformat(' ', 'seconds')}, but it is {now:%Y-%m-%d %H:%M:%S} UTC now. "
                "Check the station's clock and time zone."
            )
        # A clock that runs a little fast, the station's or another replica's, must not shut out what follows.
        latest = latest_time(self.present, now)
        screened.time = min(stamp or latest, latest)
        screened.in_effect = not _is_before(screened.time, self.present)
        before = (
            self.present
            if screened.in_effect
            else ChannelChecks()
            if _is_before(screened.time, self._past)
            else self._past
        )
        watch, by_channel = before.taking(sample, screened.time, self._siting)
        self.present, self._past = (watch, self._past) if screened.in_effect else (self.present, watch)
        if screened.in_effect and stamp and sample.time:
            self.clock = StationClock(sample.time, stamp - sample.time)
        screened.kept = [channel for channel in sample.channels if channel not in by_channel]
        screened.reading = reading_of(self._station, watch)
        if screened.kept and screened.reading:
            screened.records.append(reading_record(screened.reading, screened.time, watch, sent, self._by))
        elif screened.kept:
            lacking = " or ".join(each for each in ("pressure", "temperature") if each not in watch.good)
            if not by_channel.keys() >= {"pressure", "temperature"} - watch.good.keys():
                return [*by_channel.items(), (None, f"No {lacking} has come yet, and without it the rest is not used.")]
        return list(by_channel.items())


def as_listed(sent: str) -> str:
    """As much of what a station sent as is stored."""
    return "".join(filter(str.isprintable, sent[:500]))


def latest_time(watch: ChannelChecks, now: datetime) -> datetime:
    """Now, unless the watch has something later."""
    return max([now, *(trace.time for trace in (*watch.good.values(), *watch.doubted.values()))])


def reading_of(station: str, watch: ChannelChecks) -> Reading | None:
    air = watch.air
    return reading_with(station, min(trace.time for trace in watch.good.values()), air, watch) if air else None


def _is_before(time: datetime, watch: ChannelChecks) -> bool:
    return any(time < trace.time for trace in watch.good.values())
