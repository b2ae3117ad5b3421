"""Makes the parts that an installed set is served with: its model, its refraction and its local offset."""

from collections.abc import Sequence

from pointd.atmosphere.methods import RefractionInputs
from pointd.atmosphere.refraction import RefractionCurve, refraction_curves
from pointd.config import Config
from pointd.live.installed_sets import InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.settings import PhysicalSettings
from pointd.live.weather_readings import Reading, air_at
from pointd.pointing.model import NO_OFFSET, Model, Offset
from pointd.tracking.in_effect import ReadyOffset, ready_model
from pointd.tracking.ready_weather import ReadyRefraction


def model(installed: InstalledSet, offset: Offset = NO_OFFSET) -> Model:
    return ready_model(installed.geometry, installed.coefficients, offset)


def ready_offset(installed: InstalledSet, last: LocalOffset | None) -> ReadyOffset | None:
    """From the configuration's last offset, if that was for this set."""
    if last is None or last.coefficient_set != installed.id:
        return None
    return ReadyOffset(last.id, last.offset, last.expires_at.timestamp(), model(installed, last.offset))


def refractions(config: Config, pairs: Sequence[tuple[InstalledSet, Reading | None]]) -> list[ReadyRefraction]:
    """All traced at once. None is the standard atmosphere."""
    curves = refraction_curves([_inputs(config, *pair) for pair in pairs])
    return [
        _refraction(config, each.settings, reading, curve) for (each, reading), curve in zip(pairs, curves, strict=True)
    ]


def check_servable(config: Config, installed: InstalledSet) -> None:
    """Build all that the set would be served with, and raise if that fails."""
    model(installed)
    refractions(config, [(installed, None)])


def _inputs(config: Config, installed: InstalledSet, reading: Reading | None) -> RefractionInputs:
    own = installed.settings
    return RefractionInputs(installed.coefficients.refraction, air_at(config, own, reading), own.site, own.wavelength_m)


def _refraction(
    config: Config, own: PhysicalSettings, reading: Reading | None, curve: RefractionCurve
) -> ReadyRefraction:
    if reading is None:
        return ReadyRefraction(curve)
    flags: tuple[str, ...] = ("weather_suspect",) if reading.suspicion else ()
    if not own.weather_station or reading.station != own.weather_station.name:
        flags += ("weather_fallback",)
    max_age_s, air_c = reading.max_age_s(config), air_at(config, own, reading).temperature_c
    return ReadyRefraction(curve, reading.id, reading.station, reading.time.timestamp(), max_age_s, flags, air_c)
