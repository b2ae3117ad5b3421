"""A lineup under its weather, its sensors and its drift: all that a tick needs besides the angles.

It is made again for new weather, when weather goes stale, and each second if a set varies. The ticks in between do
nothing for each antenna.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from math import floor, inf
from typing import Any, NamedTuple, Self

import numpy as np

from pointd.atmosphere.air import carried
from pointd.atmosphere.height_grid import Curves, Sky
from pointd.errors import NotFoundError
from pointd.live.lineup import ANTENNAS_A_STEP, Lineup, Places, Stack
from pointd.live.snapshot import Pins, Snapshot
from pointd.live.weather_readings import height_of
from pointd.pointing.model import Model
from pointd.pointing.sun import sunlight_at_sites
from pointd.tracking.conditions import pin_of
from pointd.tracking.ready_weather import DEFAULT_READING, ReadyRefraction


class ReadyStack(NamedTuple):
    places: Places
    model: Model
    curves: Curves


class LineupNow:
    """Going through `steps` makes it. An antenna whose weather is not known gets a refraction of NaN."""

    def __init__(self, lineup: Lineup, snapshot: Snapshot, now_s: float) -> None:
        self.lineup, self._weather, self._flags = lineup, snapshot.weather, snapshot.flags
        self._from_s, self._stale_from_s, self._second_ends_s, count = now_s, inf, inf, len(lineup.keys)
        self._sets, self._is_held = snapshot.sets, False
        self.stacks: list[ReadyStack] = []
        self.flags: list[tuple[str, ...]] = [()] * count
        self.weather_reading: list[str] = [DEFAULT_READING] * count
        self.weather_time_s = np.full(count, np.nan)
        self._known = np.zeros(count, bool)
        self._seconds, self._air_c = [0] * count, [np.nan] * count
        self._sensed: dict[int, dict[str, float]] = {}

    def holds(self, snapshot: Snapshot, now_s: float) -> bool:
        if snapshot.flags != self._flags or not self._from_s <= now_s < self._stale_from_s:
            return False
        if self._is_held:
            return snapshot.sets is self._sets
        return snapshot.weather is self._weather and now_s < self._second_ends_s and self.lineup.holds(snapshot, now_s)

    @property
    def provenance(self) -> dict[str, list[Any]]:
        return {**self.lineup.provenance, "weather_reading": self.weather_reading}

    def held(self, pins: Sequence[Pins | None]) -> Self:
        """As it is now, for a scan that has copied its pins from this very answer."""
        held = copy(self)
        held.lineup, held._is_held = self.lineup.under_pins(pins), True
        return held

    def steps(self, snapshot: Snapshot) -> Iterator[None]:
        lineup, skies = self.lineup, []
        for places in lineup.under_one_sky:
            try:
                sky, weather, flags = self._weather_of(snapshot, int(places[0]))
            except NotFoundError:
                continue
            skies.append((sky, places))
            self._known[places], self.weather_time_s[places] = True, weather.time_s if weather.station else np.nan
            for place in places.tolist():
                self.flags[place], self.weather_reading[place] = flags, weather.reading
            yield from self._vary(sky, weather, places) if lineup.varying else [None]
        if skies:
            curves = yield from Curves.traced(skies, lineup.height_m, lineup.latitude_deg, lineup.scale)
            curves.rough_below_deg[~self._known] = inf
            self.stacks = [
                ReadyStack(each.places, self._model(each), curves.only(each.places)) for each in lineup.stacks
            ]

    def _weather_of(self, snapshot: Snapshot, place: int) -> tuple[Sky, ReadyRefraction, tuple[str, ...]]:
        """Of one antenna, for all that are under the same sky."""
        key, pins = self.lineup.keys[place], self.lineup.pins[place]
        served, installed = replace(snapshot.untraced(key, pins), varying=None), snapshot.ready_set(key, pins).installed
        stale_from_s = (each.time_s + each.max_age_s for each in served.refractions)
        self._stale_from_s = min([self._stale_from_s, *(each for each in stale_from_s if each >= self._from_s)])
        weather = served.refraction_at(self._from_s)
        readings = snapshot.readings_of(installed, pins)
        reading = next(each for each in readings if (each.id if each else DEFAULT_READING) == weather.reading)
        air, height_m = (reading.air, height_of(snapshot.config, installed.settings, reading)) if reading else (None, 0)
        return Sky(*installed.unscaled, air, height_m), weather, served.inputs_at(self._from_s).flags

    def _vary(self, sky: Sky, weather: ReadyRefraction, places: Places) -> Iterator[None]:
        heights_m, now_s, own = self.lineup.height_m[places] - sky.air_height_m, self._from_s, self.lineup.varying
        airs_c = carried(sky.air, heights_m)[1].tolist() if sky.air else [None] * len(places)
        for place, air_c in zip(places.tolist(), airs_c, strict=True):
            if not place % ANTENNAS_A_STEP:
                yield
            if varying := own.get(place):
                try:
                    conditions = varying.conditions_at(now_s, weather, air_c)
                except NotFoundError:
                    self._known[place] = False
                    continue
                self._sensed[place], flags = varying.sensed(conditions)
                self._seconds[place], self._air_c[place] = conditions.second, varying.air_c(conditions)
                self.flags[place] += flags
                self.weather_reading[place] = pin_of(weather.reading, conditions)
        if not all(each.pinned for each in own.values()):
            self._second_ends_s = floor(now_s) + 1

    def _model(self, stack: Stack) -> Model:
        (places, model, drifts), lineup, field = stack, self.lineup, None
        sensors = {
            name: np.array([self._sensed.get(place, {}).get(name, 0.0) for place in places.tolist()])
            for name, usual in model.given.items()
            if isinstance(usual, np.ndarray)
        }
        if drifts:
            seconds = np.array(self._seconds)[places]
            sun = sunlight_at_sites(seconds, lineup.latitude_deg[places], lineup.longitude_deg[places])
            field = drifts.field(seconds, sun, np.array(self._air_c)[places])
        return model.under(sensors, field)
