"""The antennas of one request for an array, with all that they are served with stacked into arrays.

It is made once for each snapshot, and again when a second of the drift passes, an offset ends or weather goes stale.
The ticks in between do nothing for each antenna.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import floor, inf, nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointd.arrays import Floats
from pointd.atmosphere.air import carried
from pointd.atmosphere.height_grid import Curves, Sky
from pointd.errors import NotFoundError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.preparing import ReadySet
from pointd.live.snapshot import Pins, Snapshot
from pointd.live.weather_readings import height_of
from pointd.pointing.drift import DriftField, DriftNow
from pointd.pointing.model import NO_OFFSET, Model
from pointd.pointing.stacking import stacked
from pointd.tracking.conditions import pin_of
from pointd.tracking.ready_weather import DEFAULT_READING, ReadyRefraction

_ANTENNAS_A_STEP = 64
_NO_SENSORS: dict[str, float] = {}

Places = NDArray[np.intp]


class Stack(NamedTuple):
    """Antennas that are corrected in one pass."""

    places: Places
    model: Model
    curves: Curves


class _Alike(NamedTuple):
    """What goes into one stack, with an item for each antenna."""

    places: list[int]
    models: list[Model]
    sensors: list[dict[str, float]]
    drifts: list[DriftNow]


class Lineup:
    """Going through `steps` makes it. Its columns have an item for each antenna of the request."""

    def __init__(self, snapshot: Snapshot, keys: Sequence[ConfigurationKey], pins: Sequence[Pins | None], now_s: float):
        self._snapshot, self.keys, self.pins = snapshot, keys, pins
        self._from_s, self._until_s, count = now_s, inf, len(keys)
        self.has_equatorial = any(snapshot.config.telescopes[key.telescope].mount == "equatorial" for key in keys)
        self.stacks: list[Stack] = []
        """An antenna that cannot be answered is in none."""
        self.flags: list[tuple[str, ...]] = [()] * count
        self.weather_time_s = np.full(count, nan)
        self.provenance: dict[str, list[Any]] = {
            name: [None] * count
            for name in (
                "coefficient_set",
                "weather_reading",
                "local_offset",
                "local_offset_cross_arcsec",
                "local_offset_along_arcsec",
            )
        }
        self.expected_error_arcsec: Floats = np.full(count, nan)

    def holds_at(self, now_s: float) -> bool:
        return self._from_s <= now_s < self._until_s

    def steps(self) -> Iterator[None]:
        sets: dict[int, ReadySet] = {}
        by_sky = defaultdict[object, list[int]](list)
        for place, (key, pins) in enumerate(zip(self.keys, self.pins, strict=True)):
            try:
                sets[place] = ready = self._snapshot.ready_set(key, pins)
            except NotFoundError:
                continue
            pinned = pins.weather_reading.partition(".")[0] if pins and pins.weather_reading else None
            # An earlier set is served with the stations that the telescope has now.
            by_sky[ready.installed.sky_name, pins and self._snapshot.active[key].sky_name, pinned].append(place)
            if not place % _ANTENNAS_A_STEP:
                yield
        sites = np.zeros((3, len(self.keys)))
        installed = [each.installed for each in sets.values()]
        sites[:, list(sets)] = [
            [each.settings.height_m for each in installed],
            [each.settings.latitude_deg for each in installed],
            [each.coefficients.refraction.scale for each in installed],
        ]
        skies, alike = [], defaultdict[object, _Alike](lambda: _Alike([], [], [], []))
        for places in by_sky.values():
            try:
                sky, weather, flags = self._weather(sets[places[0]], self.pins[places[0]])
            except NotFoundError:
                continue
            skies.append((sky, under := np.array(places)))
            self.weather_time_s[under] = weather.time_s if weather.station else nan
            airs_c = (
                carried(sky.air, sites[0, under] - sky.air_height_m)[1].tolist() if sky.air else [None] * len(places)
            )
            for place, air_c in zip(places, airs_c, strict=True):
                self._line_up(place, sets[place], weather, air_c, flags, alike)
                if not place % _ANTENNAS_A_STEP:
                    yield
        if not alike:
            return
        curves = Curves.of(skies, *sites)
        for places, models, sensors, drifts in alike.values():
            yield
            drift = DriftField.stacked(models[0].mount.kind, drifts) if drifts else None
            yield
            self.stacks.append(Stack(own := np.array(places), stacked(models, sensors, drift), curves.only(own)))
        self.expected_error_arcsec[list(sets)] = np.array([each.expected_error_arcsec for each in sets.values()], float)

    def _weather(self, ready: ReadySet, pins: Pins | None) -> tuple[Sky, ReadyRefraction, tuple[str, ...]]:
        """Of one antenna, for all that are under the same sky."""
        snapshot, installed = self._snapshot, ready.installed
        served = replace(snapshot.untraced(installed.key, pins), varying=None)
        stale_from_s = (each.time_s + each.max_age_s for each in served.refractions)
        self._until_s = min([self._until_s, *(each for each in stale_from_s if each >= self._from_s)])
        weather = served.refraction_at(self._from_s)
        readings = snapshot.readings_of(installed, pins)
        reading = next(each for each in readings if (each.id if each else DEFAULT_READING) == weather.reading)
        air, height_m = (reading.air, height_of(snapshot.config, installed.settings, reading)) if reading else (None, 0)
        return Sky(*installed.unscaled, air, height_m), weather, served.inputs_at(self._from_s).flags

    def _line_up(
        self,
        place: int,
        ready: ReadySet,
        weather: ReadyRefraction,
        air_c: float | None,
        flags: tuple[str, ...],
        alike: dict[object, _Alike],
    ) -> None:
        installed, model, local, varying, _ = ready
        now_s, pin, offset_id, offset, drift, sensors = (
            self._from_s,
            weather.reading,
            None,
            NO_OFFSET,
            None,
            _NO_SENSORS,
        )
        if local and now_s < local.ends_s:
            model, offset_id, offset, self._until_s = (
                local.model,
                local.id,
                local.offset,
                min(self._until_s, local.ends_s),
            )
        if varying:
            conditions = varying.conditions_at(now_s, weather, air_c)
            try:
                sensors, drift, more = varying.under(conditions, offset_id)
            except NotFoundError:
                return
            pin, flags = pin_of(pin, conditions), flags + more
            if not varying.pinned:
                self._until_s = min(self._until_s, floor(now_s) + 1)
        group = alike[installed.mount, type(model), drift.parts if drift else None]
        group.places.append(place)
        group.models.append(model)
        group.sensors.append(sensors)
        if drift:
            group.drifts.append(drift)
        self.flags[place] = flags
        sets, pins, offset_ids, across, along = self.provenance.values()
        sets[place], pins[place], offset_ids[place], (across[place], along[place]) = (
            installed.id,
            pin,
            offset_id,
            offset,
        )
