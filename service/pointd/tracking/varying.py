"""What moves a set between approvals: its sensors, the Sun and the drift. They are taken once a second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan, nan
from typing import NamedTuple

from pointd.errors import NotFoundError
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.drift import DriftEstimate, DriftField, DriftNow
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
    _usual: dict[str, float] = field(init=False)
    _needs_sun: bool = field(init=False)
    _last: tuple[object, Moment] | None = field(default=None, init=False, compare=False)

    def __post_init__(self) -> None:
        drift, self._usual = self.coefficients.drift, self.coefficients.usual_sensor_values()
        self.names = sensed_by(self.coefficients)
        self._needs_sun = bool(drift and drift.thermal_arcsec) or not self._usual.keys().isdisjoint(SUN_SENSORS)

    def at(self, now_s: float, model: Model, local_offset: int | None, weather: ReadyRefraction) -> Moment:
        """`model` is the set's, with that local offset."""
        key = (self.pinned or int(now_s), local_offset, weather.reading)
        if (last := self._last) and last[0] == key:
            return last[1]
        conditions = self.conditions_at(now_s, weather)
        sensors, drift, flags = self.under(conditions, local_offset)
        field = DriftField(self.mount.kind, *drift) if drift else None
        moment = Moment(model.under(sensors, field), pin_of(weather.reading, conditions), flags)
        self._last = key, moment
        return moment

    def conditions_at(self, now_s: float, weather: ReadyRefraction, air_c: float | None = None) -> Conditions:
        """`air_c` is for weather that was made ready for another height."""
        if self.pinned:
            return self.pinned
        stale, values, air_c = False, [], weather.air_c if air_c is None else air_c
        for name in self.names:
            if name != AIR_SENSOR:
                found = self.sensors.get(name)
            else:
                found = None if air_c is None else SensorValue(air_c, weather.time_s, weather.max_age_s)
            stale = stale or (name in self._usual and (found is None or found.is_stale(now_s)))
            values.append(as_pinned(found.value) if found else nan)
        second = min(max(int(now_s), 0), 2**32 - 1)
        return Conditions(self.coefficient_set, second, self.drift.id if self.drift else 0, stale, tuple(values))

    def under(
        self, conditions: Conditions, local_offset: int | None
    ) -> tuple[dict[str, float], DriftNow | None, tuple[str, ...]]:
        """The values of the sensors to serve, the drift, and the flags."""
        if len(conditions.values) != len(self.names):
            raise NotFoundError("weather_reading is from another server, whose set of that number is not this one's.")
        sun = sunlight_at(conditions.second, self.mount.site) if self._needs_sun else (0.0, 0.0, 0.0)
        served, drift, far, state = self._usual, None, False, self.drift
        if served:
            values = dict(zip((*self.names, *SUN_SENSORS), (*conditions.values, *sun), strict=True))
            used = {name: self._within_reach(name, values[name]) for name in served if not isnan(values[name])}
            served, far = (
                served | {name: each[0] for name, each in used.items()},
                any(each[1] for each in used.values()),
            )
        if settings := self.coefficients.drift:
            air_c = conditions.values[self.names.index(AIR_SENSOR)] if AIR_SENSOR in self.names else nan
            estimate = state.beside(local_offset) if state else None
            drift = DriftNow(settings, estimate, conditions.second, sun, None if isnan(air_c) else air_c)
        held = bool(state and state.held)
        return (
            served,
            drift,
            ("sensor_stale",) * conditions.stale + ("sensor_out_of_range",) * far + ("drift_held",) * held,
        )

    def drift_field(self, conditions: Conditions, local_offset: int | None, time_s: float) -> DriftField | None:
        """As it will be at `time_s`, if the Sun and the air stay as they are and no scan comes."""
        _, drift, _ = self.under(conditions, local_offset)
        return DriftField(self.mount.kind, *drift._replace(time_s=time_s)) if drift else None

    def _within_reach(self, name: str, value: float) -> tuple[float, bool]:
        """The value to use, and whether it is far outside the range that was fitted."""
        if name not in self.coefficients.sensor_ranges:
            return value, False
        low, high = self.coefficients.sensor_ranges[name]
        far, (least, most) = _FAR_WIDTHS * (high - low), self.coefficients.sensor_limits(name)
        return min(max(value, least), most), not low - far <= value <= high + far
