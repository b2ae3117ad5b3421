"""What moves a set between approvals: its sensors, the Sun and the drift. They are taken once a second."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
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


@dataclass(frozen=True)
class Varying:
    """For one set of which `varies` holds."""

    coefficient_set: int
    coefficients: CoefficientSet
    mount: Mount
    sensors: Mapping[str, SensorValue]
    drift: DriftState | None
    pinned: Conditions | None = None
    """If given, these hold whatever the time is, and `drift` is the state that they name."""
    _last: list[tuple[object, Moment]] = field(default_factory=list, init=False, compare=False)

    @cached_property
    def names(self) -> list[str]:
        """Of the values in its conditions."""
        return sensed_by(self.coefficients)

    def at(self, now_s: float, model: Model, local_offset: int | None, weather: ReadyRefraction) -> Moment:
        """`model` is the set's, with that local offset."""
        key = (self.pinned or int(now_s), local_offset, weather.reading)
        for known, moment in self._last:
            if known == key:
                return moment
        conditions = self.conditions_at(now_s, weather)
        values, flags = self._values(conditions), ["sensor_stale"] * conditions.stale
        served = self.coefficients.usual_sensor_values()
        for name in (name for name in served if not isnan(values[name])):
            served[name], far = self._within_reach(name, values[name])
            flags += ["sensor_out_of_range"] * (far and "sensor_out_of_range" not in flags)
        flags += ["drift_held"] * bool(self.drift and self.drift.held)
        drift = self.drift_field(conditions, local_offset, conditions.second)
        moment = Moment(model.under(served, drift), pin_of(weather.reading, conditions), tuple(flags))
        self._last[:] = [(key, moment)]
        return moment

    def conditions_at(self, now_s: float, weather: ReadyRefraction) -> Conditions:
        if self.pinned:
            return self.pinned
        air = None if weather.air_c is None else SensorValue(weather.air_c, weather.time_s, weather.max_age_s)
        found = {name: air if name == AIR_SENSOR else self.sensors.get(name) for name in self.names}
        of_terms = (each for name, each in found.items() if name in self.coefficients.sensors)
        stale = any(each is None or each.is_stale(now_s) for each in of_terms)
        values = as_pinned(each.value if each else nan for each in found.values())
        second = min(max(int(now_s), 0), 2**32 - 1)
        return Conditions(self.coefficient_set, second, self.drift.id if self.drift else 0, stale, values)

    def drift_field(self, conditions: Conditions, local_offset: int | None, time_s: float) -> DriftField | None:
        """As it will be at `time_s`, if the Sun and the air stay as they are and no scan comes."""
        if (settings := self.coefficients.drift) is None:
            return None
        values, estimate = self._values(conditions), self.drift.beside(local_offset) if self.drift else None
        sun, air_c = [values.get(name, 0.0) for name in SUN_SENSORS], values.get(AIR_SENSOR, nan)
        return DriftField(self.mount.kind, settings, estimate, time_s, sun, None if isnan(air_c) else air_c)

    def _values(self, conditions: Conditions) -> dict[str, float]:
        if len(conditions.values) != len(self.names):
            raise NotFoundError("weather_reading is from another server, whose set of that number is not this one's.")
        values, drift = dict(zip(self.names, conditions.values, strict=True)), self.coefficients.drift
        if (drift and drift.thermal_arcsec) or not set(SUN_SENSORS).isdisjoint(self.coefficients.sensors):
            values.update(zip(SUN_SENSORS, sunlight_at(conditions.second, self.mount.site), strict=True))
        return values

    def _within_reach(self, name: str, value: float) -> tuple[float, bool]:
        """The value to use, and whether it is far outside the range that was fitted."""
        if name not in self.coefficients.sensor_ranges:
            return value, False
        low, high = self.coefficients.sensor_ranges[name]
        far, (least, most) = _FAR_WIDTHS * (high - low), self.coefficients.sensor_limits(name)
        return min(max(value, least), most), not low - far <= value <= high + far
