"""Whether weather can have taken one channel from its last value to a new one.

A value is believed, or used but doubted, or held back. Only what no weather does is held back.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

Channel = Literal["pressure", "temperature", "humidity"]

SATURATED_PCT = 99.0
BONE_DRY_PCT = 1.0
"""From these two outwards, a hygrometer is at an end of its scale. That is where a broken one goes."""

_MINUTE = timedelta(minutes=1)
_WATCHED_MINUTES = 48 * 60
_WATCHED_PACE = 0.25
"""A sensor that has been doubted is allowed this share of the usual pace, for `_WATCHED_MINUTES`."""
_FRONT_READINGS = 3
_FRONT_LASTS = timedelta(minutes=1)
_MOST_SUPPORT = 30
_LONGEST_GAP = timedelta(minutes=90)
"""Equal values on both sides of a longer silence are chance, and not a stuck sensor."""
_GAPS_KEPT = 5


class Pace(NamedTuple):
    """A change of `step` at once, and of `per_minute` more for each minute that it took."""

    step: float
    per_minute: float

    def allows(self, change: float, minutes: float) -> bool:
        return abs(change) <= self.step + self.per_minute * minutes


class Limits(NamedTuple):
    name: str
    usual: Pace
    """Of storms and fronts. What is faster is doubted."""
    possible: Pace
    """What is faster is held back until it persists."""
    doubt_minutes: float
    """How long a step stays doubted."""


LIMITS: dict[Channel, Limits] = {
    "temperature": Limits("temperature_c", Pace(8, 0.5), Pace(12, 1), 30),
    "pressure": Limits("pressure_hpa", Pace(3.5, 5.5 / 60), Pace(10, 1), 180),
    "humidity": Limits("relative_humidity_pct", Pace(35, 2), Pace(50, 2), 20),
}
"""At sea level, in K, hPa and points of humidity."""


@dataclass(frozen=True)
class ChannelValue:
    """A channel's value as of `time`, with what is needed to judge the next. It is stored."""

    value: float
    time: datetime
    since: datetime
    """For a value in use, when it last changed; for one that is held back, when that began."""
    support: int = 1
    """How many readings in a row have agreed."""
    repeats: int = 0
    """How many readings since `since` have been the same."""
    coarse: bool = False
    """Its last change was from one whole number to another, so it may well have no finer steps."""
    gaps_s: tuple[float, ...] = ()
    """Between the last few readings."""
    doubt: str | None = None
    doubt_minutes: float = 0.0
    watched_minutes: float = 0.0
    """These two are what remains at `time`."""
    trusted: tuple[float, float] | None = None
    """Where weather at its usual pace would be, had it followed the readings, and the minutes since that was so.

    None where that is `value` itself; or, beside a doubt, where nothing has been trusted yet."""
    at_end: bool = False
    """It jumped onto an end of its scale, and is still there."""
    coldest_c: float | None = None
    """Of the air, since the humidity came to be saturated."""
    sent: float | None = None
    """The dew point or the reduced pressure that `value` was worked out from. It shows whether the sensor moves."""

    @property
    def as_sent(self) -> float:
        return self.value if self.sent is None else self.sent

    def minutes_to(self, time: datetime) -> float:
        return (time - self.time) / _MINUTE

    def trusted_at(self, time: datetime) -> tuple[float, float] | None:
        """`trusted`, with its minutes counted up to this time."""
        value, minutes = self.trusted or (self.value, 0.0)
        return None if self.doubt and not self.trusted else (value, minutes + self.minutes_to(time))

    def starts_at(self, time: datetime) -> list[tuple[float, float]]:
        """What the next value may have come from, each with the minutes since: this one, and the trusted one."""
        return [each for each in ((self.value, self.minutes_to(time)), self.trusted_at(time)) if each]


def held_back(
    new: ChannelValue, last: ChannelValue | None, held: ChannelValue | None, limits: Limits, is_stuck: bool
) -> tuple[ChannelValue, str | None]:
    """`new` with its support, and why it is not to be used yet, if it is not. `held` was the last to be held back.

    It need agree only with the value in use or with the trusted one, so a doubtful value cannot shut out the next.
    If `last` is stuck, the weather has had since it stopped in which to move.
    """
    if last is None:
        return new, None
    is_freed = is_stuck and limits.usual.allows(new.value - last.value, (new.time - last.since) / _MINUTE)
    if (
        is_freed
        or last.trusted_at(new.time) is None
        or any(limits.possible.allows(new.value - value, minutes) for value, minutes in last.starts_at(new.time))
    ):
        return replace(new, support=min(last.support + 1, _MOST_SUPPORT)), None
    if held and limits.possible.allows(new.value - held.value, held.minutes_to(new.time)):
        # A retry has the same time, and is no further evidence.
        new = replace(new, since=held.since, support=held.support + (new.time > held.time))
    if new.support >= _FRONT_READINGS and (new.time - new.since >= _FRONT_LASTS or new.support > last.support):
        return replace(new, since=new.time), None
    return new, f"{_jump(limits, last, new)} If that is real, it is followed once it persists."


def put_in_use(new: ChannelValue, last: ChannelValue | None, limits: Limits) -> ChannelValue:
    """`new`, doubted if it came by a step or has outrun the weather. Any doubt that it comes with stays."""
    if last is None:
        return replace(new, watched_minutes=_WATCHED_MINUTES * new.at_end)
    minutes, trusted, usual = last.minutes_to(new.time), last.trusted_at(new.time), limits.usual
    is_same = new.value == last.value or new.as_sent == last.as_sent
    if is_same and new.time - last.time <= _LONGEST_GAP:
        new = replace(new, since=last.since, repeats=last.repeats + (minutes > 0))
    new = replace(new, coarse=last.coarse if is_same else new.as_sent % 1 == last.as_sent % 1 == 0)
    gaps_s = (*last.gaps_s, round(60 * minutes, 1))[-_GAPS_KEPT:] if minutes else last.gaps_s
    if new.at_end:  # it says nothing of the air, so what is trusted stays where it was
        return replace(new, gaps_s=gaps_s, trusted=trusted, watched_minutes=_WATCHED_MINUTES)

    watched, doubted = (max(0.0, left - minutes) for left in (last.watched_minutes, last.doubt_minutes))
    if is_same and last.doubt:  # a sensor that has jumped and frozen earns no trust by waiting
        return replace(
            new, gaps_s=gaps_s, doubt=last.doubt, trusted=trusted, doubt_minutes=doubted, watched_minutes=watched
        )
    doubt = last.doubt if doubted else None
    start, since_minutes = trusted or (new.value, 0.0)
    reach = usual.per_minute * since_minutes * (_WATCHED_PACE if watched else 1)
    followed = min(max(new.value, start - reach), start + reach)
    ahead, change = abs(new.value - followed), new.value - last.value
    if last.doubt and trusted and ahead <= usual.step / 2 < abs(change):  # it has come back
        doubt, doubted = None, 0.0
    elif not usual.allows(change, minutes):
        doubt, doubted, watched = _jump(limits, last, new), limits.doubt_minutes, _WATCHED_MINUTES
    elif ahead > usual.step and not doubt:
        doubt = f"{limits.name} has gone from about {followed:.1f} to {new.value:.1f} faster than weather does."
        # A watched sensor is soon doubted, so a slight lead must not keep it watched for ever.
        if ahead > 2 * usual.step or not (watched or last.doubt):
            watched = _WATCHED_MINUTES
    doubt = new.doubt or doubt
    return replace(
        new,
        gaps_s=gaps_s,
        doubt=doubt,
        doubt_minutes=doubted,
        watched_minutes=watched,
        trusted=(followed, 0.0) if doubt or ahead else None,
    )


def _jump(limits: Limits, last: ChannelValue, new: ChannelValue) -> str:
    seconds = (new.time - last.time).total_seconds()
    return f"{limits.name} jumped from {last.value:.1f} to {new.value:.1f} in {seconds:.0f} s."
