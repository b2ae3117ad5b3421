"""Makes the parts that an installed set is served with: its model, its refraction and its local offset."""

from collections.abc import Sequence

from pointd.atmosphere.methods import Path
from pointd.atmosphere.refraction import RefractionCurve, refraction_curves
from pointd.config import Config
from pointd.live.installed_sets import InstalledSet, Key
from pointd.live.offset_log import LocalOffset
from pointd.live.weather_readings import Reading, air_at
from pointd.pointing.model import NO_OFFSET, Model, Offset
from pointd.tracking.in_effect import Nudge, Weather, ready_model


def model(config: Config, installed: InstalledSet, offset: Offset = NO_OFFSET) -> Model:
    return ready_model(config.telescopes[installed.key.telescope].geometry, installed.coefficients, offset)


def nudge(config: Config, installed: InstalledSet, last: LocalOffset | None) -> Nudge | None:
    """From the configuration's last offset, if that was for this set."""
    if last is None or last.coefficient_set != installed.id:
        return None
    return Nudge(last.id, last.offset, last.expires_at.timestamp(), model(config, installed, last.offset))


def weathers(config: Config, pairs: Sequence[tuple[InstalledSet, Reading | None]]) -> list[Weather]:
    """All traced at once. None is the standard atmosphere."""
    curves = refraction_curves([_path(config, *pair) for pair in pairs])
    return [_weather(config, each.key, reading, curve) for (each, reading), curve in zip(pairs, curves, strict=True)]


def check_servable(config: Config, installed: InstalledSet) -> None:
    model(config, installed)
    weathers(config, [(installed, None)])


def _path(config: Config, installed: InstalledSet, reading: Reading | None) -> Path:
    key = installed.key
    air, site = air_at(config, key.telescope, reading), config.telescopes[key.telescope].geometry.site
    return Path(installed.coefficients.refraction, air, site, config.configuration(*key).wavelength_m)


def _weather(config: Config, key: Key, reading: Reading | None, curve: RefractionCurve) -> Weather:
    if reading is None:
        return Weather(curve)
    flags: tuple[str, ...] = ("weather_suspect",) if reading.suspicion else ()
    if reading.station != config.telescopes[key.telescope].weather_station:
        flags += ("weather_fallback",)
    max_age_s = config.weather_stations[reading.station].max_age_s
    return Weather(curve, reading.id, reading.station, reading.time.timestamp(), max_age_s, flags)
