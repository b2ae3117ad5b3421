"""The settings of the configuration file that move the beam. Each set keeps those that it was approved under."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from pointd.atmosphere import Site
from pointd.atmosphere.reductions import Reduction
from pointd.config import Config, Telescope


@dataclass(frozen=True)
class StationSettings:
    name: str
    height_m: float
    pressure: Reduction


@dataclass(frozen=True)
class PhysicalSettings:
    """Of one receiver and focus. They are stored, so later releases must go on reading them."""

    latitude_deg: float
    longitude_deg: float
    height_m: float
    wavelength_m: float
    weather_station: StationSettings | None
    fallback_weather_station: StationSettings | None

    @classmethod
    def of(cls, config: Config, telescope: str, receiver: str, focus: str) -> Self:
        def station(name: str | None) -> StationSettings | None:
            return StationSettings(name, config.station(name).height_m, config.station(name).pressure) if name else None

        own, wavelength_m = config.telescope(telescope), config.configuration(telescope, receiver, focus).wavelength_m
        stations = station(own.weather_station), station(own.fallback_weather_station)
        return cls(own.latitude_deg, own.longitude_deg, own.height_m, wavelength_m, *stations)

    @property
    def site(self) -> Site:
        return Site(self.latitude_deg, self.height_m, self.longitude_deg)

    @property
    def stations(self) -> dict[str, StationSettings]:
        """In order of preference."""
        return {each.name: each for each in (self.weather_station, self.fallback_weather_station) if each}

    def differences(self, new: Self) -> list[str]:
        """In words."""
        old_words, new_words = self._flat(), new._flat()
        return [
            f"{name} from {was} to {new_words[name]}"
            for name, was in old_words.items()
            if new_words.get(name, was) != was
        ]

    def _flat(self) -> dict[str, str]:
        words = {name: f"{value:.12g}" for name, value in vars(self).items() if isinstance(value, float | int)}
        for role in ("weather_station", "fallback_weather_station"):
            words[role] = station.name if (station := getattr(self, role)) else "none"
        for name, station in self.stations.items():
            words |= {f"height_m of {name}": f"{station.height_m:.12g}", f"pressure of {name}": station.pressure}
        return words


def with_settings(telescope: Telescope, approved: Mapping[tuple[str, str], PhysicalSettings]) -> Telescope:
    """With those of its active sets, by receiver and focus. These differ only in their wavelengths."""
    common = next(iter(approved.values()))
    fields = {name: getattr(telescope, name) for name in Telescope.model_fields}
    fields |= {name: getattr(common, name) for name in ("latitude_deg", "longitude_deg", "height_m")}
    for role in ("weather_station", "fallback_weather_station"):
        fields[role] = station.name if (station := getattr(common, role)) else None
    fields["configurations"] = [
        each.model_copy(update={"wavelength_m": own.wavelength_m})
        if (own := approved.get((each.receiver, each.focus)))
        else each
        for each in telescope.configurations
    ]
    return Telescope.model_construct(**fields)
