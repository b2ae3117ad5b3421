"""What each telescope is being served with, now."""

from pointd.operations.paging import Page
from pointd.operations.principal import Principal
from pointd.operations.snapshot import Key, Snapshot
from pointd.pointing.frames import Frame
from pointd.validation import Output


class ConfigurationStatus(Output):
    receiver: str
    focus: str
    wavelength_m: float
    coefficient_set: int | None
    """The active set; null until one is approved."""


class TelescopeStatus(Output):
    telescope: str
    mount: Frame
    latitude_deg: float
    longitude_deg: float
    height_m: float
    weather_station: str | None
    configurations: list[ConfigurationStatus]


def telescope_status(snapshot: Snapshot, name: str) -> TelescopeStatus:
    telescope = snapshot.config.telescope(name)
    configurations = []
    for each in telescope.configurations:
        active = snapshot.active.get(Key(name, each.receiver, each.focus))
        configurations.append(ConfigurationStatus(**dict(each), coefficient_set=active.id if active else None))
    return TelescopeStatus(**dict(telescope) | {"configurations": configurations}, telescope=name)


def telescope_statuses(snapshot: Snapshot, who: Principal) -> Page[TelescopeStatus]:
    return Page(
        items=[telescope_status(snapshot, name) for name in snapshot.config.telescopes if who.sees_telescope(name)]
    )
