"""Following a weather station that sometimes lies, one channel at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Literal, NamedTuple

from pointd.atmosphere.air import Air, saturation_hpa
from pointd.atmosphere.checks import PRESSURE_TOLERANCE_HPA, check_pressure_at_height, checked_air
from pointd.errors import InputError

Channel = Literal["pressure", "temperature", "humidity"]


class _Limits(NamedTuple):
    name: str
    step: float
    """A change of this much is believed at once, and `per_minute` more for each minute since the last good value."""
    per_minute: float
    stuck_after: timedelta


_LIMITS: dict[Channel, _Limits] = {
    "temperature": _Limits("temperature_c", 12, 1, timedelta(hours=6)),
    "pressure": _Limits("pressure_hpa", 10, 1, timedelta(hours=6)),
    "humidity": _Limits("relative_humidity_pct", 55, 2, timedelta(hours=12)),
}
_ALL_STUCK_AFTER = timedelta(hours=3)
_LONGEST_GAP = timedelta(minutes=90)
"""Equal values on both sides of a longer silence are chance, and not a stuck sensor."""
_FOG_PCT = 99.0
_FRONT_READINGS = 3
_FRONT_LASTS = timedelta(minutes=1)
_MOST_SUPPORT = 30


@dataclass(frozen=True)
class Sample:
    """What a station sent; None for what it did not."""

    time: datetime | None = None
    pressure_hpa: float | None = None
    temperature_c: float | None = None
    dew_point_c: float | None = None
    relative_humidity_pct: float | None = None
    pressure_is_absolute: bool = False
    """The protocol says that it is not reduced to sea level, whatever the station's setting."""

    @property
    def channels(self) -> list[Channel]:
        humidity = self.dew_point_c if self.relative_humidity_pct is None else self.relative_humidity_pct
        values = (self.temperature_c, self.pressure_hpa, humidity)
        return [channel for channel, value in zip(_LIMITS, values, strict=True) if value is not None]


@dataclass(frozen=True)
class Siting:
    """What a station's pressure is judged by."""

    height_m: float
    reports_sea_level: bool = False
    tolerance_hpa: float = PRESSURE_TOLERANCE_HPA
    where_set: str = ""
    """Where the user says which pressure the station reports."""


@dataclass(frozen=True)
class ChannelValue:
    """A channel's value, as of `time`."""

    value: float
    time: datetime
    since: datetime
    """For a good value, when it last changed; for a doubted one, when the doubt began."""
    support: int = 1
    """How many readings in a row have agreed."""


@dataclass(frozen=True)
class ChannelChecks:
    """What is known of a station's channels: the last good value of each, and any that is doubted. It is immutable."""

    good: Mapping[Channel, ChannelValue] = field(default_factory=dict)
    doubted: Mapping[Channel, ChannelValue] = field(default_factory=dict)
    vapour_hpa: float | None = None

    @property
    def air(self) -> Air | None:
        """None until pressure and temperature are known. Without a humidity, half saturation stands in."""
        if "pressure" not in self.good or "temperature" not in self.good:
            return None
        pressure, temperature = self.good["pressure"].value, self.good["temperature"].value
        saturated = saturation_hpa(temperature, pressure)
        return Air(pressure, temperature, saturated / 2 if self.vapour_hpa is None else min(self.vapour_hpa, saturated))

    @property
    def suspicion(self) -> str | None:
        """Why what is in use should not be trusted, if it should not."""
        still = {channel: trace.time - trace.since for channel, trace in self.good.items()}
        if still and min(still.values()) >= _ALL_STUCK_AFTER:
            return "Nothing has changed for three hours: the station may be stuck."
        for channel, duration in still.items():
            if duration >= _LIMITS[channel].stuck_after and (
                channel != "humidity" or self.good[channel].value < _FOG_PCT
            ):
                return f"The {channel} has not changed for {duration // timedelta(hours=1)} hours: it may be stuck."
        return None if "humidity" in self.good else "There has been no good humidity: 50 % is assumed."

    def taking(self, sample: Sample, time: datetime, siting: Siting) -> tuple["ChannelChecks", dict[Channel, str]]:
        """The state after this sample, and the reason for each channel that was refused."""
        watch, refusals, impossible = self, dict[Channel, str](), 0
        for channel in sample.channels:  # temperature first, since the others are judged by it
            try:
                value, vapour_hpa = watch._possible(channel, sample, siting)
            except InputError as error:
                refusals[channel], impossible = str(error), impossible + 1
                continue
            watch, reason = watch._following(channel, value, time)
            if reason:
                refusals[channel] = reason
            elif channel == "humidity":
                watch = replace(watch, vapour_hpa=vapour_hpa)
        if impossible > 1 or (sample.pressure_hpa == sample.temperature_c == 0):
            rest = "The rest of the reading is impossible, so this is not believed either."
            return self, refusals | {channel: rest for channel in sample.channels if channel not in refusals}
        return watch, refusals

    def _possible(self, channel: Channel, sample: Sample, siting: Siting) -> tuple[float, float]:
        """The channel's value and the vapour pressure, if they can be true beside the best of the other channels."""
        standard = Air.standard(siting.height_m)
        pressure = self.good["pressure"].value if "pressure" in self.good else standard.pressure_hpa
        temperature = self.good["temperature"].value if "temperature" in self.good else standard.temperature_c
        if channel == "temperature" and sample.temperature_c is not None:
            return checked_air(pressure, sample.temperature_c, None, 0).temperature_c, 0
        if channel == "pressure" and sample.pressure_hpa is not None:
            reduced = siting.reports_sea_level and not sample.pressure_is_absolute
            air = checked_air(
                sample.pressure_hpa, temperature, None, 0, sea_level_from_m=siting.height_m if reduced else None
            )
            check_pressure_at_height(air, siting.height_m, siting.tolerance_hpa, _mend(sample, reduced, siting))
            return air.pressure_hpa, 0
        if sample.relative_humidity_pct == 0:
            raise InputError("relative_humidity_pct is 0, which is what a broken hygrometer says.")
        air = checked_air(pressure, temperature, sample.dew_point_c, sample.relative_humidity_pct)
        return round(air.relative_humidity_pct, 6), air.vapour_pressure_hpa

    def _following(self, channel: Channel, value: float, time: datetime) -> tuple["ChannelChecks", str | None]:
        last, doubt, limits = self.good.get(channel), self.doubted.get(channel), _LIMITS[channel]

        def agrees(trace: ChannelValue) -> bool:
            return abs(value - trace.value) <= limits.step + limits.per_minute * (
                (time - trace.time) / timedelta(minutes=1)
            )

        support = min(last.support + 1, _MOST_SUPPORT) if last else 1
        if last and not agrees(last):
            # A retry has the same time, and is no further evidence.
            doubt = (
                ChannelValue(value, time, doubt.since, doubt.support + (time > doubt.time))
                if doubt and agrees(doubt)
                else ChannelValue(value, time, time)
            )
            outlasts = time - doubt.since >= _FRONT_LASTS or doubt.support > last.support
            if doubt.support < _FRONT_READINGS or not outlasts:
                return replace(self, doubted={**self.doubted, channel: doubt}), (
                    f"{limits.name} jumped from {last.value:.1f} to {value:.1f} in "
                    f"{(time - last.time).total_seconds():.0f} s. If that is real, it is followed once it persists."
                )
            support = doubt.support
        unchanged = last is not None and last.value == value and time - last.time <= _LONGEST_GAP
        trace = ChannelValue(value, time, last.since if last and unchanged else time, support)
        doubted = {other: each for other, each in self.doubted.items() if other != channel}
        return replace(self, good={**self.good, channel: trace}, doubted=doubted), None


def _mend(sample: Sample, reduced: bool, siting: Siting) -> str:
    if sample.pressure_is_absolute:
        return f"Check height_m {siting.where_set}."
    other = "station" if reduced else "sea-level"
    sent = f"That is the {sample.pressure_hpa:g} that was sent, taken as sea-level pressure. " * reduced
    return f'{sent}If the station reports {other} pressure, set pressure = "{other}" {siting.where_set}.'
