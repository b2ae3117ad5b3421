"""What each telescope is being served with, now."""

from datetime import UTC, datetime

from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot
from pointd.operations.paging import Page
from pointd.operations.views.weather_use import uses_weather
from pointd.pointing.frames import Frame
from pointd.validation import Output


class ConfigurationStatus(Output):
    receiver: str
    focus: str
    wavelength_m: float
    coefficient_set: int | None
    """The active set; null until one is approved."""
    local_offset: int | None
    """The id of the local offset in effect; null if there is none."""


class TelescopeStatus(Output):
    telescope: str
    mount: Frame
    latitude_deg: float
    longitude_deg: float
    height_m: float
    weather_station: str | None
    uses_weather: bool = True
    """Whether the weather moves any active set's correction. If not, stale or missing weather does no harm."""
    configurations: list[ConfigurationStatus]


def telescope_status(snapshot: Snapshot, name: str) -> TelescopeStatus:
    telescope = snapshot.config.telescope(name)
    configurations = []
    for each in telescope.configurations:
        active = snapshot.active.get(ConfigurationKey(name, each.receiver, each.focus))
        local = snapshot.offset_in_effect(active, datetime.now(UTC)) if active else None
        ids = {"coefficient_set": active.id if active else None, "local_offset": local.id if local else None}
        configurations.append(ConfigurationStatus(**dict(each) | ids))
    return TelescopeStatus(
        **dict(telescope) | {"configurations": configurations},
        telescope=name,
        uses_weather=uses_weather(snapshot, name),
    )


def telescope_statuses(snapshot: Snapshot, who: Principal) -> Page[TelescopeStatus]:
    return Page(
        items=[telescope_status(snapshot, name) for name in snapshot.config.telescopes if who.sees_telescope(name)]
    )
