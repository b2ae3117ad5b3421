"""Following a weather station that sometimes lies, one channel at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from statistics import median_low

from pointd.atmosphere.air import SEA_LEVEL_HPA, Air, saturation_hpa
from pointd.atmosphere.checks import PRESSURE_TOLERANCE_HPA, check_pressure_at_height, checked_air
from pointd.atmosphere.following import (
    BONE_DRY_PCT,
    LIMITS,
    SATURATED_PCT,
    Channel,
    ChannelValue,
    Limits,
    held_back,
    put_in_use,
)
from pointd.atmosphere.hygrometer import judged_at_ends
from pointd.atmosphere.reductions import Reduction, at_station_hpa
from pointd.errors import InputError

_STUCK_AFTER: dict[Channel, timedelta] = {
    "temperature": timedelta(hours=6),
    "pressure": timedelta(hours=6),
    "humidity": timedelta(hours=12),
}
_COARSE_STUCK_AFTER = timedelta(hours=24)
_ALL_STUCK_AFTER = timedelta(minutes=55)
_ALL_STUCK_REPEATS = 5
_STILL_AIR_STUCK_AFTER = timedelta(hours=3)
"""In fog, and where readings are few or in whole numbers, a healthy station can stand still for longer."""
_HIGHEST_DEW_POINT_C = 36.0
"""The highest that has been reported is 35 °C."""
_DRY_SITES_FROM_M = 2000.0
_LONGEST_STORM_GAP_MINUTES = 180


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
    unusable: tuple[tuple[Channel, str], ...] = ()
    """Channels that came in a form that cannot be used, each with the reason."""

    @property
    def channels(self) -> list[Channel]:
        humidity = self.dew_point_c if self.relative_humidity_pct is None else self.relative_humidity_pct
        values = (self.temperature_c, self.pressure_hpa, humidity)
        return [channel for channel, value in zip(LIMITS, values, strict=True) if value is not None]


@dataclass(frozen=True)
class Siting:
    """What a station's values are judged by."""

    height_m: float
    reduction: Reduction = "station"
    tolerance_hpa: float = PRESSURE_TOLERANCE_HPA
    where_set: str = ""
    """Where the user says which pressure the station reports."""

    def limits(self, channel: Channel) -> Limits:
        """Lows are shallow, so with height the pace of the pressure falls faster than the pressure does."""
        limits = LIMITS[channel]
        if channel != "pressure":
            return limits
        share = (Air.standard(self.height_m).pressure_hpa / SEA_LEVEL_HPA) ** 2
        return limits._replace(usual=limits.usual._replace(per_minute=limits.usual.per_minute * share))


@dataclass(frozen=True)
class ChannelChecks:
    """What is known of a station's channels. It is immutable, and is stored."""

    good: Mapping[Channel, ChannelValue] = field(default_factory=dict)
    """The values in use."""
    doubted: Mapping[Channel, ChannelValue] = field(default_factory=dict)
    """Those that have been held back since."""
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
    def interval_s(self) -> float:
        """The usual time between readings of the slowest channel; 0 until there have been two."""
        return max((median_low(each.gaps_s) for each in self.good.values() if each.gaps_s), default=0.0)

    @property
    def suspicion(self) -> str | None:
        """Why what is in use should not be trusted, if it should not."""
        missing = None if "humidity" in self.good else "There has been no good humidity: 50 % is assumed."
        stuck = next(iter(self._stuck().values()), None)
        return " ".join(filter(None, (*(each.doubt for each in self.good.values()), stuck, missing))) or None

    def _stuck(self) -> dict[Channel, str]:
        """Each channel that may be, with the reason."""
        humidity = self.good["humidity"].value if "humidity" in self.good else 50.0
        still = {channel: each.time - each.since for channel, each in self.good.items()}
        lively = (
            humidity < SATURATED_PCT
            and all(each.repeats >= _ALL_STUCK_REPEATS for each in self.good.values())
            and not all(each.coarse for each in self.good.values())
        )
        if still and (least := min(still.values())) >= (_ALL_STUCK_AFTER if lively else _STILL_AIR_STUCK_AFTER):
            why = f"Nothing has changed for {least // timedelta(minutes=1)} minutes: the station may be stuck."
            return dict.fromkeys(still, why)
        stuck = {}
        for channel, duration in still.items():
            limit = _COARSE_STUCK_AFTER if self.good[channel].coarse else _STUCK_AFTER[channel]
            if duration >= limit and (channel != "humidity" or BONE_DRY_PCT < humidity < SATURATED_PCT):
                hours = duration // timedelta(hours=1)
                stuck[channel] = f"The {channel} has not changed for {hours} hours: it may be stuck."
        return stuck

    def taking(self, sample: Sample, time: datetime, siting: Siting) -> tuple["ChannelChecks", dict[Channel, str]]:
        """The state after this sample, and the reason for each channel that was refused."""
        watch, refusals, impossible, stuck = self, dict(sample.unusable), 0, self._stuck()
        for channel in sample.channels:  # temperature first, since the others are judged by it
            try:
                new, vapour_hpa = watch._possible(channel, sample, time, siting)
            except InputError as error:
                refusals[channel], impossible = str(error), impossible + 1
                continue
            watch, reason = watch._following(channel, new, siting, channel in stuck)
            if reason:
                refusals[channel] = reason
            elif channel == "humidity":
                watch = replace(watch, vapour_hpa=vapour_hpa)
        if impossible > 1 or (sample.pressure_hpa == sample.temperature_c == 0):
            rest = "The rest of the reading is impossible, so this is not believed either."
            return self, refusals | {channel: rest for channel in sample.channels if channel not in refusals}
        return watch, refusals

    def _possible(self, channel: Channel, sample: Sample, time: datetime, siting: Siting) -> tuple[ChannelValue, float]:
        """The channel's value and the vapour pressure, if they can be true beside the best of the other channels."""
        standard = Air.standard(siting.height_m)
        pressure = self.good["pressure"].value if "pressure" in self.good else standard.pressure_hpa
        temperature = self.good["temperature"].value if "temperature" in self.good else standard.temperature_c
        if channel == "temperature" and sample.temperature_c is not None:
            return ChannelValue(checked_air(pressure, sample.temperature_c, None, 0).temperature_c, time, time), 0
        if channel == "pressure":
            return self._pressure(sample, temperature, time, siting), 0
        air = checked_air(pressure, temperature, sample.dew_point_c, sample.relative_humidity_pct)
        if air.vapour_pressure_hpa > saturation_hpa(_HIGHEST_DEW_POINT_C, pressure):
            mend = "The hygrometer may have failed." if sample.dew_point_c is None else "Is it in °F? Send °C."
            raise InputError(f"The dew point is {air.dew_point_c:.1f} °C, higher than any on record. {mend}")
        new = ChannelValue(round(air.relative_humidity_pct, 6), time, time, sent=sample.dew_point_c)
        if sample.relative_humidity_pct is not None or new.value > BONE_DRY_PCT:  # a dew point has no dry end
            cooled_pct = self.vapour_hpa and 100 * self.vapour_hpa / saturation_hpa(temperature, pressure)
            new = judged_at_ends(new, self.good.get(channel), self.doubted.get(channel), cooled_pct, temperature)
        return new, air.vapour_pressure_hpa

    def _pressure(self, sample: Sample, temperature_c: float, time: datetime, siting: Siting) -> ChannelValue:
        """A storm that is seen to deepen may take it twice as far from the usual as a first reading may be."""
        assert sample.pressure_hpa is not None
        reduction = "station" if sample.pressure_is_absolute else siting.reduction
        sent = checked_air(sample.pressure_hpa, temperature_c, None, 0)
        air = replace(sent, pressure_hpa=at_station_hpa(reduction, sent.pressure_hpa, temperature_c, siting.height_m))
        new = ChannelValue(air.pressure_hpa, time, time, sent=None if reduction == "station" else sent.pressure_hpa)
        try:
            check_pressure_at_height(air, siting.height_m, siting.tolerance_hpa, _mend(sample, reduction, siting))
        except InputError:
            usual, last = siting.limits("pressure").usual, self.good.get("pressure")
            if last is None or not any(
                usual.allows(new.value - value, min(minutes, _LONGEST_STORM_GAP_MINUTES))
                for value, minutes in last.starts_at(time)
            ):
                raise
            check_pressure_at_height(air, siting.height_m, 2 * siting.tolerance_hpa, "The barometer may have failed.")
            return replace(new, doubt=f"pressure_hpa is {new.value:.1f}, which is extreme at {siting.height_m:g} m.")
        return new

    def _following(
        self, channel: Channel, new: ChannelValue, siting: Siting, is_stuck: bool
    ) -> tuple["ChannelChecks", str | None]:
        last, limits = self.good.get(channel), siting.limits(channel)
        new, reason = held_back(new, last, self.doubted.get(channel), limits, is_stuck)
        if new.at_end and new.value == 0 and siting.height_m < _DRY_SITES_FROM_M:
            reason = new.doubt
        if reason:
            return replace(self, doubted={**self.doubted, channel: new}), reason
        doubted = {other: each for other, each in self.doubted.items() if other != channel}
        return replace(self, good={**self.good, channel: put_in_use(new, last, limits)}, doubted=doubted), None


def _mend(sample: Sample, reduction: Reduction, siting: Siting) -> str:
    if sample.pressure_is_absolute:
        return f"Check height_m {siting.where_set}."
    other = "sea-level" if reduction == "station" else "station"
    sent = f"That is the {sample.pressure_hpa:g} that was sent, taken as {reduction} pressure. " * (other == "station")
    return f'{sent}If the station reports {other} pressure, set pressure = "{other}" {siting.where_set}.'
