"""What an observation means: its weather and, for an offset, the correction that was applied at the time.

This is settled once, on arrival, and stored; so no later set or reading changes an observation.
"""

from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from math import isclose
from typing import Any, Literal, NamedTuple

import numpy as np
from sqlalchemy import Connection

from pointd.arrays import ARCSEC_PER_DEG
from pointd.atmosphere import Air
from pointd.atmosphere.checks import PRESSURE_TOLERANCE_HPA, check_pressure_at_height
from pointd.atmosphere.refraction import refraction_curve
from pointd.errors import InputError, counted, listing
from pointd.formats.observation import Measured, Observation, ObservationId
from pointd.live import preparing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import Snapshot
from pointd.live.weather_readings import DEFAULT_READING, Reading, air_at, reading_named
from pointd.operations.observations.sensing import Sensing
from pointd.operations.stored import offset_from, with_recalls
from pointd.operations.weather.stored_readings import reading_at, stored_reading
from pointd.pointing import Offset
from pointd.pointing.frames import Angles, held_secant
from pointd.pointing.model import model_of
from pointd.pointing.stages import corrections_in_both_frames, in_both_frames
from pointd.pointing.sun import AIR_SENSOR
from pointd.store import queries, rows
from pointd.tracking.conditions import Conditions, split_pin
from pointd.validation import Label, Time

WeatherSource = Literal["refracted", "inline", "station", "stale", "default", "assumed-humidity"]
"""Where an observation's weather came from; `refracted` needs none."""

STAND_INS: dict[WeatherSource, str] = {
    source: f"{source}-when-exported" for source in ("stale", "default", "assumed-humidity")
}
"""As an observation's `weather_reading`, these say that its inline weather was not measured at its time."""

_NO_AIR = dict.fromkeys(asdict(Air.standard(0)))


class PostedObservation(Observation):
    """An observation for the server, which must know which one it is, and when and with what it was taken."""

    id: ObservationId
    time: Time
    receiver: Label
    focus: Label


class _ObservationWeather(NamedTuple):
    source: WeatherSource
    air: Air | None = None
    reading: str | None = None


class Resolver:
    def __init__(self, snapshot: Snapshot, connection: Connection, telescope: str) -> None:
        self._snapshot, self._config, self._connection = snapshot, snapshot.config, connection
        self._name, self._telescope = telescope, snapshot.config.telescope(telescope)
        self.mount = self._telescope.geometry
        self._sensing = Sensing(snapshot, connection, telescope)

    def columns(self, observation: PostedObservation) -> dict[str, Any]:
        """The columns of its row that do not come straight from what was posted."""
        key = ConfigurationKey(self._name, observation.receiver, observation.focus)
        self._config.configuration(*key)
        measured, (reading, conditions) = observation.measured(), split_pin(observation.weather_reading or "")
        observation = observation.model_copy(update={"weather_reading": reading}) if conditions else observation
        if measured.form == "offset":
            measured = self._as_encoder(observation, key, measured, conditions)
        weather, sensors = self._true_weather(observation), self._sensing.measured(observation.time)
        # A target that is already refracted needs no weather, but the temperature may be the factor of a term.
        if observation.refracted and observation.temperature_c is None and observation.time >= self._weather_since:
            found = self._true_weather(observation.model_copy(update={"refracted": False, "weather_reading": None}))
            sensors |= {AIR_SENSOR: found.air.temperature_c} if found.source == "station" and found.air else {}
        return {
            "form": measured.form,
            "frame": measured.frame,
            "cross_value": measured.cross,
            "along_value": measured.along,
            "weather": weather.source,
            "weather_reading": weather.reading,
            "sensors": sensors or None,
            **(asdict(weather.air) if weather.air else _NO_AIR),
        }

    @cached_property
    def _settings(self) -> PhysicalSettings:
        """For the heights, which all the receivers share."""
        keys = [ConfigurationKey(self._name, each.receiver, each.focus) for each in self._telescope.configurations]
        return self._snapshot.settings(next((key for key in keys if key in self._snapshot.active), keys[0]))

    @cached_property
    def _stations_ever(self) -> set[str]:
        sets = (each for each in self._snapshot.sets.values() if each.key.telescope == self._name)
        return {*self._telescope.stations, *(name for each in sets for name in each.settings.stations)}

    @cached_property
    def _weather_since(self) -> datetime:
        """Nothing before this is near a reading."""
        first = self._next_after(datetime(1900, 1, 1, tzinfo=UTC))
        return first.time - timedelta(days=1) if first else datetime.max.replace(tzinfo=UTC)

    def _as_encoder(
        self, observation: PostedObservation, key: ConfigurationKey, offset: Measured, conditions: Conditions | None
    ) -> Measured:
        if observation.coefficient_set is None:
            raise InputError("An offset needs the coefficient_set that was in use: copy it from the correction.")
        installed = self._snapshot.set_of(key, observation.coefficient_set)
        applied, mount = installed.coefficients, installed.geometry
        offset_id, local = self._local_offset(observation, installed)
        model = model_of(mount, applied, local)
        if varying := self._sensing.applied(installed, conditions, observation.time):
            weather = preparing.weather(self._config, installed, self._applied_reading(observation, installed))
            model = varying.at(observation.time.timestamp(), model, offset_id, weather).model
        frame, lon, lat = observation.target()
        target = in_both_frames(mount, Angles(np.asarray(lon), np.asarray(lat)), frame)
        lift = np.zeros(())
        if not observation.refracted:
            air = air_at(self._config, installed.settings, self._applied_reading(observation, installed))
            curve = refraction_curve(applied.refraction, air, mount.site, installed.settings.wavelength_m)
            lift = curve.lift_arcsec(target["altaz"].lat)
        commanded = corrections_in_both_frames(model, target, np.asarray(observation.is_flipped()), lift)[offset.frame]
        encoder, secant = commanded.encoder, held_secant(commanded.cos_lat)
        return Measured(
            "encoder",
            offset.frame,
            None if offset.cross is None else float(encoder.lon + offset.cross * secant / ARCSEC_PER_DEG),
            None if offset.along is None else float(encoder.lat + offset.along / ARCSEC_PER_DEG),
        )

    def _local_offset(self, observation: PostedObservation, installed: InstalledSet) -> tuple[int | None, Offset]:
        if (pin := observation.local_offset) is not None:
            pinned = partial(self._snapshot.pinned_offset, installed.key, pin)
            return pin or None, with_recalls(self._snapshot, self._connection, pinned) or Offset()
        row = rows.first(self._connection, queries.offset_set_by(observation.time, **installed.key._asdict()))
        last = offset_from(row) if row else None
        return (last.id, last.offset) if last and last.applies(installed.id, observation.time) else (None, Offset())

    def _applied_reading(self, observation: PostedObservation, installed: InstalledSet) -> Reading | None:
        """The reading that the telescope was being corrected with."""
        if observation.weather_reading:
            return reading_named(observation.weather_reading, self._stations_ever, self._name)
        # If this server gave that correction, it could not use a reading that had yet to arrive.
        return self._latest_at(observation.time, arrived=installed.installed_at <= observation.time)

    def _true_weather(self, observation: PostedObservation) -> _ObservationWeather:
        """The best knowledge of the air that the source was seen through."""
        if observation.refracted:
            return _ObservationWeather("refracted")
        time, pin, air = observation.time, observation.weather_reading, observation.air()
        stand_in = next((source for source, mark in STAND_INS.items() if mark == pin), None)
        if air:
            station = self._config.weather_stations.get(self._telescope.weather_station or "")
            tolerance_hpa = station.pressure_tolerance_hpa if station else PRESSURE_TOLERANCE_HPA
            mend = "Give the pressure at the telescope, not reduced to sea level."
            check_pressure_at_height(air, self._telescope.height_m, tolerance_hpa, mend)
            if stand_in is None:
                return _ObservationWeather("inline", air)
        applied = reading_named(pin, self._stations_ever, self._name) if pin and not stand_in else None
        applied = applied if applied and applied.station in self._telescope.stations else None
        if applied and self._is_near(applied, time):
            # A pin does not say whether its humidity was measured, and an assumed one is always 50 %.
            stored = self._latest_at(time) if isclose(applied.air.relative_humidity_pct, 50) else None
            return self._weather_of("station", stored if stored and stored.air == applied.air else applied)
        earlier = self._latest_at(time)
        if earlier and self._is_near(earlier, time):
            return self._weather_of("station", earlier)
        if (later := self._next_after(time)) and self._is_near(later, time):
            return self._weather_of("station", later)
        if air and stand_in:
            return _ObservationWeather(stand_in, air)
        reading = applied or earlier
        return self._weather_of("stale" if reading else "default", reading)

    def _weather_of(self, source: WeatherSource, reading: Reading | None) -> _ObservationWeather:
        source = "assumed-humidity" if source == "station" and reading and reading.humidity_assumed else source
        return _ObservationWeather(
            source, air_at(self._config, self._settings, reading), reading.id if reading else DEFAULT_READING
        )

    def _is_near(self, reading: Reading, time: datetime) -> bool:
        return abs((reading.time - time).total_seconds()) <= reading.max_age_s(self._config)

    def _latest_at(self, time: datetime, arrived: bool = False) -> Reading | None:
        return reading_at(self._connection, self._config, self._name, time, arrived)

    def _next_after(self, time: datetime) -> Reading | None:
        found = (
            stored_reading(self._connection, queries.weather_earliest_first(s, time)) for s in self._telescope.stations
        )
        return min((each for each in found if each), key=lambda each: each.time, default=None)


def weather_warnings(sources: dict[str, WeatherSource]) -> list[str]:
    """For observations by id, what is wrong with the weather that they were given."""
    problems = {
        "stale": ("weather", "an older reading"),
        "default": ("weather", "the standard atmosphere"),
        "assumed-humidity": ("humidity", "50 %"),
    }
    return [
        f"No {what} was recorded near the time of {counted(len(ids), 'observation')} ({listing(ids, 5)}), "
        f"so {instead} is used: a fit will absorb the error in refraction."
        for problem, (what, instead) in problems.items()
        if (ids := [name for name, source in sources.items() if source == problem])
    ]
