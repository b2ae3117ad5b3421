"""What moves a set between approvals: its sensors, the Sun and the drift. They are taken once a second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan, nan
from typing import NamedTuple

from pointd.errors import NotFoundError
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.drift import DriftEstimate, DriftField
from pointd.pointing.model import Model
from pointd.pointing.sun import AIR_SENSOR, SUN_SENSORS, sunlight_at
from pointd.tracking.conditions import Conditions, as_pinned, pin_of
from pointd.tracking.ready_weather import ReadyRefraction

MOST_AHEAD_S = 60.0

_FAR_WIDTHS = 0.5
"""A value is flagged when it is beyond its fitted range by this share of the range's width."""


@dataclass(frozen=True)
class SensorValue:
    value: float
    time_s: float
    max_age_s: float

    def is_ahead(self, now_s: float) -> bool:
        """It was dated by a clock that has since been put back, so its age is unknown."""
        return self.time_s > now_s + MOST_AHEAD_S

    def is_stale(self, now_s: float) -> bool:
        return now_s - self.time_s > self.max_age_s or self.is_ahead(now_s)

    def replaces(self, old: "SensorValue | None", now_s: float) -> bool:
        return old is None or self.time_s >= old.time_s or old.is_ahead(now_s)


@dataclass(frozen=True)
class DriftState:
    """What had been learnt of one set's drift, after a scan or an operator's act. It is stored, and never changes."""

    id: int
    coefficient_set: int
    held: bool = False
    estimate: DriftEstimate | None = None
    local_offset: int | None = None
    offset_estimate: DriftEstimate | None = None
    """What the scans since that local offset was set have shown to be left over beside it."""

    def beside(self, local_offset: int | None) -> DriftEstimate | None:
        """An offset stands for all the error that was known when it was set. So the drift begins anew beside it."""
        if local_offset is None:
            return self.estimate
        return self.offset_estimate if local_offset == self.local_offset else None


class Moment(NamedTuple):
    model: Model
    """With the sensors' values and the drift in it."""
    pin: str
    flags: tuple[str, ...]


def varies(coefficients: CoefficientSet) -> bool:
    return bool(coefficients.drift or coefficients.sensors)


def sensed_by(coefficients: CoefficientSet) -> list[str]:
    """The sensors whose readings its terms or its drift need."""
    names, drift = [name for name in coefficients.sensors if name not in SUN_SENSORS], coefficients.drift
    return names + [AIR_SENSOR] * bool(drift and drift.thermal_arcsec and AIR_SENSOR not in names)


@dataclass(slots=True)
class Varying:
    """For one set of which `varies` holds. It is not changed once it is in use."""

    coefficient_set: int
    coefficients: CoefficientSet
    mount: Mount
    sensors: Mapping[str, SensorValue]
    drift: DriftState | None
    pinned: Conditions | None = None
    """If given, these hold whatever the time is, and `drift` is the state that they name."""
    names: list[str] = field(init=False)
    """Of the values in its conditions."""
    usual: dict[str, float] = field(init=False)
    """For each sensor of its terms."""
    _last: tuple[object, Moment] | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        self.names, self.usual = sensed_by(self.coefficients), self.coefficients.usual_sensor_values()

    def at(self, now_s: float, model: Model, local_offset: int | None, weather: ReadyRefraction) -> Moment:
        """`model` is the set's, with that local offset."""
        key = (self.pinned or int(now_s), local_offset, weather.reading)
        if (last := self._last) and last[0] == key:
            return last[1]
        conditions = self.conditions_at(now_s, weather)
        (sensors, flags), drift = self.sensed(conditions), self.drift_field(conditions, local_offset, conditions.second)
        moment = Moment(model.under(sensors, drift), pin_of(weather.reading, conditions), flags)
        self._last = key, moment
        return moment

    def conditions_at(self, now_s: float, weather: ReadyRefraction, air_c: float | None = None) -> Conditions:
        """`air_c` is for weather that was made ready for another height."""
        if self.pinned:
            if len(self.pinned.values) != len(self.names):
                raise NotFoundError(
                    "weather_reading is from another server, whose set of that number is not this one's."
                )
            return self.pinned
        stale, values, air_c = False, [], weather.air_c if air_c is None else air_c
        for name in self.names:
            value = air_c if name == AIR_SENSOR else self.sensors[name].value if name in self.sensors else None
            values.append(nan if value is None else as_pinned(value))
            if name in self.usual:
                air = SensorValue(0, weather.time_s, weather.max_age_s)
                stale = stale or value is None or (air if name == AIR_SENSOR else self.sensors[name]).is_stale(now_s)
        second = int(now_s) if 0 <= now_s < 2**32 else 0
        return Conditions(self.coefficient_set, second, self.drift.id if self.drift else 0, stale, tuple(values))

    def sensed(self, conditions: Conditions) -> tuple[dict[str, float], tuple[str, ...]]:
        """The values that its terms are served with, and the flags."""
        flags = ("drift_held",) if self.drift and self.drift.held else ()
        if not (served := self.usual):
            return served, flags
        values = dict(zip(self.names, conditions.values, strict=True))
        if not served.keys().isdisjoint(SUN_SENSORS):
            values.update(zip(SUN_SENSORS, sunlight_at(conditions.second, self.mount.site), strict=True))
        used = {name: self._within_reach(name, values[name]) for name in served if not isnan(values[name])}
        far = any(is_far for _, is_far in used.values())
        served = served | {name: value for name, (value, _) in used.items()}
        return served, ("sensor_stale",) * conditions.stale + ("sensor_out_of_range",) * far + flags

    def air_c(self, conditions: Conditions) -> float:
        """NaN if it is unknown, or is not needed."""
        return conditions.values[self.names.index(AIR_SENSOR)] if AIR_SENSOR in self.names else nan

    def estimate(self, local_offset: int | None) -> DriftEstimate | None:
        return self.drift.beside(local_offset) if self.drift else None

    def drift_field(self, conditions: Conditions, local_offset: int | None, time_s: float) -> DriftField | None:
        """As it will be at `time_s`, if the Sun and the air stay as they are and no scan comes."""
        if (settings := self.coefficients.drift) is None:
            return None
        sun = sunlight_at(conditions.second, self.mount.site) if settings.thermal_arcsec else (0.0, 0.0, 0.0)
        air_c, estimate = self.air_c(conditions), self.estimate(local_offset)
        return DriftField(self.mount.kind, settings, estimate, time_s, sun, None if isnan(air_c) else air_c)

    def _within_reach(self, name: str, value: float) -> tuple[float, bool]:
        """The value to use, and whether it is far outside the range that was fitted."""
        if name not in self.coefficients.sensor_ranges:
            return value, False
        low, high = self.coefficients.sensor_ranges[name]
        far, (least, most) = _FAR_WIDTHS * (high - low), self.coefficients.sensor_limits(name)
        return min(max(value, least), most), not low - far <= value <= high + far
