"""A coefficient set: all that a correction needs besides the site and the weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import Self

from pointd.arrays import ARCSEC_PER_DEG, within
from pointd.atmosphere import Refraction
from pointd.errors import InputError
from pointd.pointing.terms.azimuth_table import AzimuthTable
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.term import Term

MOST_SENSORS = 20
"""So many values fit into the pin with which an answer can be asked for again."""
MOST_SENSOR_VALUE = 1e12

_FULL_CIRCLE_ARCSEC = 1_296_000.0
_MOST_WIDTHS = 10.0


@dataclass(frozen=True)
class Drift:
    """How the pointing wanders between approvals, and how far pointd may follow it. Sizes are the RMS on one axis."""

    noise_arcsec: float
    """Of one scan."""
    fast_arcsec: float
    """Of the part that is the same over much of the sky, and is forgotten within hours."""
    fast_s: float
    slow_arcsec: float
    """Of the part that differs from place to place, and lasts for days."""
    slow_s: float
    max_arcsec: float
    """The drift never moves the beam further than this on the sky."""
    thermal_arcsec: float = 0.0
    """Of the part that goes with the Sun's direction and the air's temperature. It lasts as the slow part does."""
    fast_level_share: float = 0.5
    """How much of the fast part's variance is the same over all the sky."""

    def __post_init__(self) -> None:
        within("drift.noise_arcsec", self.noise_arcsec, 1e-3, ARCSEC_PER_DEG)
        within("drift.max_arcsec", self.max_arcsec, 1e-3, ARCSEC_PER_DEG)
        for name in ("fast_arcsec", "slow_arcsec", "thermal_arcsec"):
            within(f"drift.{name}", getattr(self, name), 0, ARCSEC_PER_DEG)
        for name in ("fast_s", "slow_s"):
            within(f"drift.{name}", getattr(self, name), 1, 1e8)
        within("drift.fast_level_share", self.fast_level_share, 0, 1)

    @property
    def memory_s(self) -> float:
        """An older scan is not looked at. Under 1 % of it would be left."""
        return 5 * max(self.fast_s, self.slow_s)


@dataclass(frozen=True)
class CoefficientSet:
    """Coefficients by `family:NAME`, the refraction that they go with, and their errors where known."""

    values: Mapping[str, float] = field(default_factory=dict)
    refraction: Refraction = field(default_factory=Refraction)
    sigmas: Mapping[str, float] = field(default_factory=dict)
    track: Track | None = None
    """The geometry that `track` terms go with."""
    expected_rms_arcsec: float | None = None
    """The sky RMS that its fit promised for new observations."""
    smooth_terms: Sequence[str] = ()
    """Those of `values` that a smooth fit added. They are served like any other, but mean nothing one by one."""
    sensor_ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and the highest value that each sensor had in the fit."""
    azimuth_table: AzimuthTable | None = None
    drift: Drift | None = None
    """None while the drift is not followed."""
    chain: Sequence[Sequence[str]] = ()
    """If not empty, the terms are applied as TPOINT does, in these groups. A term that it lacks joins the last group.

    Terms in sensors are never in it, and are added to its result.
    """

    def __post_init__(self) -> None:
        for name, value in self.values.items():
            within(f"The coefficient {name}", value, -_FULL_CIRCLE_ARCSEC, _FULL_CIRCLE_ARCSEC)
        within("sigmas", list(self.sigmas.values()), 0, 1e30)
        within("expected_rms_arcsec", self.expected_rms_arcsec or 0, 0, 1e30)
        # Copies, so that a caller's later edits cannot reach a set that is in use.
        object.__setattr__(self, "values", dict(self.values))
        object.__setattr__(self, "sigmas", dict(self.sigmas))
        object.__setattr__(self, "smooth_terms", tuple(key for key in self.smooth_terms if key in self.values))
        object.__setattr__(self, "chain", _whole_chain(self.chain, [key for key in self.values if "*" not in key]))
        ranges = {name: self.sensor_ranges[name] for name in self.sensors if name in self.sensor_ranges}
        object.__setattr__(self, "sensor_ranges", ranges)
        for name, (low, high) in ranges.items():
            within(f"The range of {name}", [low, high], -MOST_SENSOR_VALUE, MOST_SENSOR_VALUE)
        if len(self.sensors) > MOST_SENSORS:
            raise InputError(f"A set may use at most {MOST_SENSORS} sensors, not {len(self.sensors)}.")

    @property
    def sensors(self) -> list[str]:
        """The names of those that its terms have as factors, in alphabetical order."""
        return list(self._sensors)

    @cached_property
    def _sensors(self) -> tuple[str, ...]:
        return tuple(sorted({key.partition("*")[2].strip().lower() for key in self.values if "*" in key}))

    def usual_sensor_values(self) -> dict[str, float]:
        """What stands in for a sensor that has no value: the middle of its fitted range, or else 0."""
        return {name: sum(self.sensor_ranges.get(name, (0.0, 0.0))) / 2 for name in self.sensors}

    def sensor_limits(self, name: str) -> tuple[float, float]:
        """Far outside its fitted range, a value is held, so that a broken sensor cannot drive the telescope away."""
        low, high = self.sensor_ranges.get(name, (-inf, inf))
        return low - _MOST_WIDTHS * (high - low), high + _MOST_WIDTHS * (high - low)

    def value_of(self, term: Term) -> float:
        """The term's coefficient, in the term's unit; 0 if the set lacks it."""
        return self.refraction.scale if term.scales_refraction else self.values.get(term.key, 0.0)

    def updated(self, values: Mapping[Term, float], sigmas: Mapping[Term, float] | None = None) -> Self:
        """A set with these terms changed and all others kept. A changed term loses its old error, and is not smooth."""
        refraction, new_values, new_sigmas = self.refraction, dict(self.values), dict(self.sigmas)
        for term, value in values.items():
            if term.scales_refraction:
                refraction = replace(refraction, scale=float(value))
            else:
                new_values[term.key] = float(value)
            new_sigmas.pop(term.key, None)
            if sigmas and term in sigmas:
                new_sigmas[term.key] = float(sigmas[term])
        changed = {term.key for term in values}
        smooth = [key for key in self.smooth_terms if key not in changed]
        return replace(self, values=new_values, refraction=refraction, sigmas=new_sigmas, smooth_terms=smooth)

    def without_smooth_terms(self) -> Self:
        """The physical model alone."""
        return replace(self, values={key: v for key, v in self.values.items() if key not in self.smooth_terms})


def _whole_chain(groups: Sequence[Sequence[str]], keys: Sequence[str]) -> tuple[tuple[str, ...], ...]:
    """With each of these keys once, and no others."""
    if not groups:
        return ()
    left = dict.fromkeys(keys, True)
    whole = [[key for key in group if left.pop(key, False)] for group in groups]
    whole[-1] += left
    return tuple(tuple(group) for group in whole if group)
