"""A telescope that heat bends from hour to hour, with a thermometer that sees only part of it.

The bending is a sum of slow waves in the mount's flaws, and so is not the process that the drift filter assumes.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pointd.simulator.night import SimulatedWeather, Telescope

_DAY_S = 86400.0
_PERIODS_S = np.geomspace(5 * 3600, 40 * 3600, 9)
_SHARES = {"collimation": 1.0, "lat_zero": 1.0, "tilt_forward": 0.4, "tilt_sideways": 0.4}
"""How much each flaw wanders, as a share of `wander_arcsec`."""


@dataclass(frozen=True)
class WarmingTelescope:
    """Times are in seconds from a dawn."""

    at_rest: Telescope
    wander_arcsec: float
    """The RMS of the bending that no sensor sees, in the collimation and in the second axis's zero."""
    arcsec_per_c: float
    """What the second encoder reads too much, for each degree of `yoke_c`."""
    seed: int = 0

    def weather(self, time_s: float) -> SimulatedWeather:
        """Coldest at dawn, and warmest twelve hours later."""
        return SimulatedWeather.during_night(float(1 + np.cos(2 * np.pi * time_s / _DAY_S)) / 2)

    def yoke_c(self, time_s: float) -> float:
        """The sensor: how much warmer the front of the yoke is than its back."""
        return round(float(2 * np.sin(2 * np.pi * time_s / _DAY_S)) + self._waves(time_s, len(_SHARES)), 2)

    def at(self, time_s: float) -> Telescope:
        """The telescope as it is bent at this instant."""
        mechanism = self.at_rest.mechanism
        bent = {
            name: getattr(mechanism.flaws, name) + share * self.wander_arcsec * self._waves(time_s, index)
            for index, (name, share) in enumerate(_SHARES.items())
        }
        bent["lat_zero"] += self.arcsec_per_c * self.yoke_c(time_s)
        return replace(self.at_rest, mechanism=replace(mechanism, flaws=replace(mechanism.flaws, **bent)))

    def scan(self, time_s: float, rng: np.random.Generator, wild_arcsec: float = 0.0) -> dict[str, Any]:
        """One observation. A wild one has peaked on something else, this far along the second axis."""
        (observation,) = self.at(time_s).observe(1, self.weather(time_s), rng)
        observation[f"encoder_{self.at_rest.axes[1]}_deg"] += wild_arcsec / 3600
        return observation

    def _waves(self, time_s: float, which: int) -> float:
        """One of several unrelated signals, each with an RMS of 1."""
        turns = np.random.default_rng([self.seed, which]).uniform(size=_PERIODS_S.size) + time_s / _PERIODS_S
        return float(np.sum(np.sin(2 * np.pi * turns)) * np.sqrt(2 / _PERIODS_S.size))
