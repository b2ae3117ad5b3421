"""Observations for a question about what is being served: how much is left for a drift or a local offset to correct.

A fit leaves out an observation whose sensor was silent. But the correction went on with that sensor's last value, and
whatever it corrected must not be corrected again.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np
from sqlalchemy import Connection

from pointd.config import Config
from pointd.fitting import Measurement
from pointd.fitting.data.batch import MeasurementBatch
from pointd.live.installed_sets import InstalledSet
from pointd.live.weather_readings import air_at
from pointd.operations.weather.stored_readings import reading_at
from pointd.pointing.sun import AIR_SENSOR
from pointd.store import drift_queries, rows
from pointd.tracking.varying import sensed_by

_Last = tuple[datetime, float] | None


def batch_as_served(
    config: Config, connection: Connection, installed: InstalledSet, measurements: Sequence[Measurement]
) -> MeasurementBatch:
    """Each must have a time. One that lacks a sensor's value gets the last before it, however old that is."""
    filled = list(measurements)
    mount, wavelength_m = installed.geometry, installed.settings.wavelength_m
    bare = MeasurementBatch(measurements, mount, wavelength_m)
    for name in sensed_by(installed.coefficients):
        unknown = np.isnan(bare.sensor(name))
        lacking = {row: each.time for row, each in enumerate(measurements) if unknown[row] and each.time}
        for row, value in _last_values(partial(_last, config, connection, installed, name), lacking).items():
            filled[row] = replace(filled[row], sensors={**filled[row].sensors, name: value})
    return MeasurementBatch(filled, mount, wavelength_m, as_served=True)


def _last_values(last_at: Callable[[datetime], _Last], times: dict[int, datetime]) -> dict[int, float]:
    """From the newest back, so that each silence takes one question."""
    values, last = {}, None
    for row in sorted(times, key=times.__getitem__, reverse=True):
        if (last is None or last[0] > times[row]) and (last := last_at(times[row])) is None:
            break
        values[row] = last[1]
    return values


def _last(config: Config, connection: Connection, installed: InstalledSet, name: str, time: datetime) -> _Last:
    telescope = installed.key.telescope
    if name == AIR_SENSOR:
        reading = reading_at(connection, config, telescope, time)
        return (reading.time, air_at(config, installed.settings, reading).temperature_c) if reading else None
    if name not in config.telescope(telescope).sensors:
        return None
    row = rows.first(connection, drift_queries.sensor_latest_first(telescope, name, time))
    return (row["time"], row["value"]) if row else None
