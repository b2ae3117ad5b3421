"""Trying a polled station once, with no server and no database, to see what would come of it."""

import time
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
from pydantic import Field

from pointd.atmosphere import Refraction
from pointd.atmosphere.channel_checks import ChannelChecks
from pointd.atmosphere.refraction import lifts_arcsec
from pointd.config import Config
from pointd.formats.stations.entry import Entry, printable
from pointd.formats.stations.poll_settings import Poll
from pointd.live.settings import PhysicalSettings
from pointd.live.weather_readings import Reading, air_at
from pointd.operations.weather.polled.asking import ask_once
from pointd.operations.weather.polled.poller import shortcomings
from pointd.operations.weather.polled.source import StationError
from pointd.operations.weather.screening import Screener, StationClock
from pointd.validation import Output

_UNITS = {"pressure_hpa": "hPa", "temperature_c": "°C", "relative_humidity_pct": "%", "dew_point_c": "°C dew point"}
_CHANNELS = {
    "pressure": ["pressure_hpa"],
    "temperature": ["temperature_c"],
    "humidity": ["relative_humidity_pct", "dew_point_c"],
}


class ResultingRefraction(Output):
    telescope: str
    receiver: str
    focus: str
    wavelength_m: float
    at_10_deg_arcsec: float
    at_45_deg_arcsec: float


class StationTrial(Output):
    station: str
    protocol: str
    address: str
    ok: bool = False
    read: dict[str, float] = Field(default_factory=dict)
    """In the station's units, which end the names."""
    age_s: float | None = None
    channels: dict[str, str] = Field(default_factory=dict)
    """What became of each, in words."""
    air: dict[str, float | None] | None = None
    refraction: list[ResultingRefraction] = Field(default_factory=list)
    problems: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)


def try_station(config: Config, station: str, poll: Poll) -> StationTrial:
    trial = StationTrial(station=station, protocol=poll.protocol, address=poll.address)
    try:
        report = ask_once(poll)
    except StationError as error:
        return trial.model_copy(update={"problems": [printable(str(error))]})
    settings, at = config.station(station), report.measured_at
    sample = replace(report.sample, time=None if at is None else datetime.fromtimestamp(at, UTC))
    screened = Screener(station, settings, ChannelChecks(), StationClock(), "check").take(Entry(1, report.text, sample))
    problems = [*map(printable, shortcomings(report, settings.stale_after_s(poll.every_s))), *screened.reasons]
    if sample.pressure_is_absolute and sample.pressure_hpa and "pressure" not in screened.kept:
        problems.append("This protocol's pressure must be the station's own. Does the driver reduce it to sea level?")
    channels = {}
    for channel, names in _CHANNELS.items():
        values = [f"{value:.1f} {_UNITS[name]}" for name in names if (value := getattr(sample, name)) is not None]
        channels[channel] = (
            f"{values[0]}, {'accepted' if channel in screened.kept else 'refused'}" if values else "none"
        )
    found: dict[str, object] = {"ok": not problems, "read": report.values, "channels": channels, "problems": problems}
    found["age_s"] = None if at is None else time.time() - at
    if reading := screened.reading:
        refraction = _refraction(config, reading)
        humidity = reading.air.relative_humidity_pct if "humidity" in screened.kept else None
        air = {"pressure_hpa": reading.air.pressure_hpa, "temperature_c": reading.air.temperature_c}
        unused = None if refraction else f'No telescope uses this station: give one weather_station = "{station}".'
        found |= {"air": air | {"relative_humidity_pct": humidity}, "refraction": refraction}
        found["warnings"] = [each for each in (reading.suspicion, unused) if each]
    return trial.model_copy(update=found)


def _refraction(config: Config, reading: Reading) -> list[ResultingRefraction]:
    """By the ray trace, since the method and scale of an approved set are in the database."""
    found = []
    for name, telescope in config.telescopes.items():
        for each in telescope.configurations if reading.station in telescope.stations else ():
            own = PhysicalSettings.of(config, name, each.receiver, each.focus)
            airs = [air_at(config, own, reading)] * 2
            low, high = lifts_arcsec(Refraction("ray-trace"), np.array([10.0, 45.0]), airs, own.site, own.wavelength_m)
            found.append(
                ResultingRefraction(
                    telescope=name,
                    receiver=each.receiver,
                    focus=each.focus,
                    wavelength_m=each.wavelength_m,
                    at_10_deg_arcsec=low,
                    at_45_deg_arcsec=high,
                )
            )
    return found
