"""Makes the parts that an installed set is served with: its model, its refraction and its local offset."""

from collections.abc import Sequence
from typing import NamedTuple

from pointd.atmosphere.methods import NO_LIFT, RefractionInputs
from pointd.atmosphere.refraction import RefractionCurve, refraction_curves
from pointd.config import Config
from pointd.live.installed_sets import InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.weather_readings import Reading, air_at
from pointd.pointing.model import NO_OFFSET, Model, Offset
from pointd.tracking.in_effect import ReadyOffset, ready_model
from pointd.tracking.ready_weather import ReadyRefraction
from pointd.tracking.varying import Varying

UNTRACED = RefractionCurve(NO_LIFT, 1.0)
"""For a caller that needs all of the weather but its refraction."""


class ReadySet(NamedTuple):
    """A `ReadyConfiguration` without its weather, which changes far more often than the rest."""

    installed: InstalledSet
    model: Model
    local_offset: ReadyOffset | None
    varying: Varying | None
    expected_error_arcsec: float | None


def model(installed: InstalledSet, offset: Offset = NO_OFFSET) -> Model:
    return ready_model(installed.geometry, installed.coefficients, offset)


def ready_offset(installed: InstalledSet, last: LocalOffset | None) -> ReadyOffset | None:
    """From the configuration's last offset, if that was for this set."""
    if last is None or last.coefficient_set != installed.id:
        return None
    return ReadyOffset(last.id, last.offset, last.expires_at.timestamp(), model(installed, last.offset))


def curves(config: Config, pairs: Sequence[tuple[InstalledSet, Reading | None]]) -> list[RefractionCurve]:
    """All traced at once. None is the standard atmosphere."""
    return refraction_curves([_inputs(config, *pair) for pair in pairs])


def check_servable(config: Config, installed: InstalledSet) -> None:
    """Build all that the set would be served with, and raise if that fails."""
    model(installed)
    curves(config, [(installed, None)])


def _inputs(config: Config, installed: InstalledSet, reading: Reading | None) -> RefractionInputs:
    own = installed.settings
    return RefractionInputs(installed.coefficients.refraction, air_at(config, own, reading), own.site, own.wavelength_m)


def weather(
    config: Config,
    installed: InstalledSet,
    reading: Reading | None,
    curve: RefractionCurve = UNTRACED,
    more_flags: tuple[str, ...] = (),
) -> ReadyRefraction:
    if reading is None:
        return ReadyRefraction(curve, flags=("weather_default", *more_flags))
    own, flags = installed.settings, ["weather_suspect"] * bool(reading.suspicion)
    flags += ["weather_fallback"] * (not own.weather_station or reading.station != own.weather_station.name)
    time_s, max_age_s, air_c = (
        reading.time.timestamp(),
        reading.max_age_s(config),
        air_at(config, own, reading).temperature_c,
    )
    return ReadyRefraction(curve, reading.id, reading.station, time_s, max_age_s, (*flags, *more_flags), air_c)
