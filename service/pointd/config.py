"""The configuration file, and the environment variables that override it."""

import os
import re
import tomllib
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from pointd.atmosphere.checks import PRESSURE_TOLERANCE_HPA
from pointd.atmosphere.reductions import Reduction
from pointd.atmosphere.site import HEIGHT_RANGE_M, WAVELENGTH_RANGE_M, Site
from pointd.errors import InputError, NotFoundError, listing
from pointd.formats.stations.poll_settings import Poll
from pointd.formats.text import decode
from pointd.formats.usable_sky import UsableSky
from pointd.pointing import Mount, Track
from pointd.pointing.frames import Frame
from pointd.pointing.reach import Reach
from pointd.pointing.sun import BUILT_IN_SENSORS
from pointd.pointing.terms.term import SENSOR_NAME, SENSOR_NAME_IN_WORDS
from pointd.validation import Input, Label

_PREFIX = "POINTD_"

_Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
_Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_Height = Annotated[float, Field(ge=HEIGHT_RANGE_M[0], le=HEIGHT_RANGE_M[1])]


class ServerSettings(Input):
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8400
    tls_certificate: Path | None = None
    tls_key: Path | None = None
    """If left out, the key is in the certificate's file."""
    trusted_proxies: str = "127.0.0.1,::1"
    """Addresses or networks, with commas between, whose X-Forwarded-Proto and X-Forwarded-For are believed."""
    drain_s: Annotated[_Positive, Field(le=3600)] = 10.0
    """How long requests in hand may take, once the server is told to stop."""


class LogSettings(Input):
    format: Literal["auto", "text", "json"] = "auto"
    """`auto` is text on a terminal, and otherwise JSON."""
    level: Literal["debug", "info", "warning", "error"] = "info"


class StorageSettings(Input):
    url: Annotated[str, Field(repr=False)] = "sqlite:///pointd.db"
    weather_retention_days: Annotated[float, Field(ge=1, le=100_000)] | None = None
    """If left out, weather is kept for ever."""
    last_good_snapshot: Path | None = None
    """The file that a server starts from while its database is away. `load_config` fills in its default."""


class AccessSettings(Input):
    open_reads: bool = False
    session_s: Annotated[_Positive, Field(le=31 * 86400)] = 16 * 3600.0
    """How long a sign-in to the console lasts."""


class ApprovalSettings(Input):
    allow_self_approval: bool = False
    large_change_arcsec: _Positive = 60.0


class FitSettings(Input):
    timeout_s: _Positive = 300.0
    niceness: Annotated[int, Field(ge=0, le=19)] = 15
    """Workers share cores with the server's threads, and a thread that they hold up may be holding the interpreter."""


class LocalOffsetSettings(Input):
    max_arcsec: Annotated[_Positive, Field(le=3600)] = 60.0
    max_duration_s: Annotated[_Positive, Field(le=7 * 86400)] = 4 * 3600.0


class TrackSettings(Input):
    radius_m: Annotated[float, Field(ge=0.1, le=1000)]
    axle_height_m: Annotated[float, Field(ge=0, le=1000)]


_Finite = Annotated[float, Field(allow_inf_nan=False)]


class Station(Input):
    height_m: _Height
    pressure: Reduction
    max_age_s: _Positive = 300.0
    """If left out, it is longer for a station that reports seldom."""
    pressure_tolerance_hpa: _Positive = PRESSURE_TOLERANCE_HPA
    poll: Poll | None = None
    smoothing_s: Annotated[float, Field(ge=0, le=300)] = 0.0

    def stale_after_s(self, interval_s: float) -> float:
        """`max_age_s`, or else what suits a station whose readings usually come this far apart."""
        is_set = "max_age_s" in self.model_fields_set
        return self.max_age_s if is_set else min(max(self.max_age_s, 2.5 * interval_s), 900.0)


class Configuration(Input):
    receiver: Label
    focus: Label
    wavelength_m: Annotated[float, Field(ge=WAVELENGTH_RANGE_M[0], le=WAVELENGTH_RANGE_M[1])]
    beamwidth_arcsec: _Positive | None = None
    saturation: _Positive | None = None

    def __str__(self) -> str:
        return f"{self.receiver}/{self.focus}"


class Sensor(Input):
    unit: Label | None = None
    """Only for people to read."""
    max_age_s: _Positive = 300.0
    range: tuple[_Finite, _Finite] | None = None
    """A value outside it is refused."""
    max_rate_per_s: _Positive | None = None
    """A value that differs from the last good one by more than this, for each second between them, is refused."""

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise InputError("range must be the lowest value and then the highest.")
        return self


class Telescope(Input):
    mount: Frame
    latitude_deg: Annotated[float, Field(ge=-90, le=90)]
    longitude_deg: Annotated[float, Field(ge=-360, le=360)]
    height_m: _Height
    weather_station: str | None = None
    fallback_weather_station: str | None = None
    configurations: Annotated[list[Configuration], Field(min_length=1)]
    min_elevation_deg: Annotated[float, Field(ge=0, le=80)] = 5.0
    flips: bool | None = None
    usable_sky: UsableSky = UsableSky()
    track: TrackSettings | None = None
    sensors: dict[str, Sensor] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _sensors_are_well_named(self) -> Self:
        for name in self.sensors:
            if name in BUILT_IN_SENSORS:
                raise InputError(f"sensors.{name} needs no configuration: give your own sensor another name.")
            if not re.fullmatch(SENSOR_NAME, name):
                raise InputError(f"The name of the sensor {name[:60]!r} must be {SENSOR_NAME_IN_WORDS}.")
        return self

    @model_validator(mode="after")
    def _configurations_differ(self) -> Self:
        pairs = [(each.receiver, each.focus) for each in self.configurations]
        if twice := {"/".join(pair) for pair in pairs if pairs.count(pair) > 1}:
            raise InputError(f"{listing(sorted(twice))} is listed more than once.")
        return self

    @property
    def stations(self) -> list[str]:
        """In order of preference."""
        return [name for name in (self.weather_station, self.fallback_weather_station) if name is not None]

    @cached_property
    def geometry(self) -> Mount:
        return Mount(self.mount, Site(self.latitude_deg, self.height_m, self.longitude_deg))

    @property
    def track_geometry(self) -> Track | None:
        return Track(**dict(self.track)) if self.track else None

    @property
    def reach(self) -> Reach:
        flips = self.mount == "equatorial" if self.flips is None else self.flips
        return self.usable_sky.applied_to(Reach(self.min_elevation_deg, flips))


class Config(Input):
    server: ServerSettings = ServerSettings()
    log: LogSettings = LogSettings()
    storage: StorageSettings = StorageSettings()
    access: AccessSettings = AccessSettings()
    approval: ApprovalSettings = ApprovalSettings()
    fits: FitSettings = FitSettings()
    local_offsets: LocalOffsetSettings = LocalOffsetSettings()
    weather_stations: dict[_Name, Station] = Field(default_factory=dict)
    telescopes: dict[_Name, Telescope] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _stations_exist(self) -> Self:
        for name, telescope in self.telescopes.items():
            for key in ("weather_station", "fallback_weather_station"):
                if (station := getattr(telescope, key)) not in (None, *self.weather_stations):
                    raise InputError(
                        f"telescopes.{name}.{key} is {station!r}, "
                        f"but the weather stations are: {listing(self.weather_stations)}."
                    )
        return self

    def telescope(self, name: str) -> Telescope:
        if name not in self.telescopes:
            raise NotFoundError(f"There is no telescope {name!r}. Telescopes: {listing(self.telescopes)}.")
        return self.telescopes[name]

    def station(self, name: str) -> Station:
        if name not in self.weather_stations:
            raise NotFoundError(f"There is no weather station {name!r}. Stations: {listing(self.weather_stations)}.")
        return self.weather_stations[name]

    def only(self, telescope: str) -> Self:
        """Without the other telescopes, for a worker process that has no need of them."""
        return self.model_copy(update={"telescopes": {telescope: self.telescope(telescope)}})

    def has(self, telescope: str, receiver: str, focus: str) -> bool:
        known = self.telescopes[telescope].configurations if telescope in self.telescopes else ()
        return any((each.receiver, each.focus) == (receiver, focus) for each in known)

    def configuration(self, telescope: str, receiver: str, focus: str) -> Configuration:
        known = self.telescope(telescope).configurations
        for each in known:
            if (each.receiver, each.focus) == (receiver, focus):
                return each
        raise NotFoundError(
            f"{telescope} has no receiver {receiver!r} at the focus {focus!r}. As receiver/focus, it has "
            f"{listing(known)}."
        )

    def matching(self, telescope: str, receiver: str | None, focus: str | None) -> list[Configuration]:
        """None stands for any. A misspelt name is an error, and not an empty list."""
        known = self.telescope(telescope).configurations
        found = [each for each in known if receiver in (None, each.receiver) and focus in (None, each.focus)]
        if not found:
            raise NotFoundError(f"{telescope} has no such receiver and focus. It has {listing(known)}.")
        return found


def load_config(path: Path, environment: Mapping[str, str] = os.environ) -> Config:
    """Read the file; POINTD_SERVER__PORT overrides `port` under [server], and so on."""
    try:
        tables = tomllib.loads(decode(path.read_bytes()))
    except FileNotFoundError:
        raise InputError(f"There is no configuration file {path}. `pointd init` writes one.") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    overrides = {name: value for name, value in environment.items() if name.startswith(_PREFIX) and "__" in name}
    for name, value in overrides.items():
        _override(tables, name, value)
    config = Config.parse(tables, f"{path} with {listing(overrides)}" if overrides else str(path))
    folder = path.resolve().parent
    url = _anchored(config.storage.url, folder)
    last_good = folder / (config.storage.last_good_snapshot or _usual_last_good(url, path))
    storage = config.storage.model_copy(update={"url": url, "last_good_snapshot": last_good})
    files = {name: folder / file for name, file in config.server if isinstance(file, Path)}
    return config.model_copy(update={"storage": storage, "server": config.server.model_copy(update=files)})


def _usual_last_good(url: str, config_file: Path) -> Path:
    """Beside an SQLite file; or else beside the configuration."""
    if url.startswith("sqlite") and (file := Path(url.partition(":///")[2].partition("?")[0])).name:
        return file.with_name(f"{file.stem}.last-good")
    return Path(f"{config_file.stem}.last-good")


def _override(table: dict[str, Any], variable: str, value: str) -> None:
    def key_in(table: dict[str, Any], part: str) -> str:
        spellings = {key.upper().replace("-", "_").replace(".", "_"): key for key in table}
        return spellings.get(part.upper(), part.lower())

    *parents, last = variable.removeprefix(_PREFIX).split("__")
    for part in parents:
        table = table.setdefault(key_in(table, part), {})
        if not isinstance(table, dict):
            raise InputError(f"{variable} cannot be applied: {part.lower()} is not a table.")
    table[key_in(table, last)] = value


def _anchored(url: str, folder: Path) -> str:
    """An SQLite path is relative to the configuration file, so that the working directory does not matter."""
    scheme, separator, file = url.partition(":///")
    if scheme.startswith("sqlite") and separator and file not in ("", ":memory:"):
        return f"{scheme}:///{folder / file}"
    return url
