"""A limited token may outlive a telescope or a station that it names."""

from pointd.config import Config
from pointd.live.principal import Principal


class _Narrowed(Principal):
    limited = True
    """Even if nothing is left to it."""


def within_site(who: Principal, config: Config) -> Principal:
    """Without what the site no longer has. Asking for that would get "not found", with a list of all that it has."""
    telescopes = tuple(name for name in who.telescopes if name in config.telescopes)
    stations = tuple(name for name in who.stations if name in config.weather_stations)
    same = (telescopes, stations) == (who.telescopes, who.stations)
    return who if same else _Narrowed(who.name, who.roles, telescopes, stations)
