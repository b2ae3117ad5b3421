"""The units that stations use, brought to those of a `Sample`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from pointd.atmosphere.air import HPA_PER_UNIT, ZERO_C_IN_K
from pointd.atmosphere.channel_checks import Sample
from pointd.atmosphere.following import Channel


class Quantity(NamedTuple):
    field: str
    """Of a `Sample`."""
    factor: float = 1.0
    offset: float = 0.0


_DEGREES = {"c": (1.0, 0.0), "f": (5 / 9, -160 / 9), "k": (1.0, -ZERO_C_IN_K)}

QUANTITIES = {
    **{f"pressure_{unit.lower()}": Quantity("pressure_hpa", size) for unit, size in HPA_PER_UNIT.items()},
    **{f"temperature_{unit}": Quantity("temperature_c", *scale) for unit, scale in _DEGREES.items()},
    **{f"dew_point_{unit}": Quantity("dew_point_c", *scale) for unit, scale in _DEGREES.items()},
    "relative_humidity_pct": Quantity("relative_humidity_pct"),
}
"""By a name that ends in the unit."""


def sample_of(values: Mapping[str, float]) -> Sample:
    """From values under the names of `QUANTITIES`. A dew point beside a humidity was worked out from it, and goes."""
    ours = {
        each.field: value * each.factor + each.offset for name, value in values.items() if (each := QUANTITIES[name])
    }
    return Sample(
        pressure_hpa=ours.get("pressure_hpa"),
        temperature_c=ours.get("temperature_c"),
        dew_point_c=None if "relative_humidity_pct" in ours else ours.get("dew_point_c"),
        relative_humidity_pct=ours.get("relative_humidity_pct"),
    )


def with_invalid(sample: Sample, marked: Iterable[Channel]) -> Sample:
    """With a reason for each channel that the station marks as invalid, unless another of its fields gives it."""
    lacking = [channel for channel in dict.fromkeys(marked) if channel not in sample.channels]
    return replace(sample, unusable=tuple((each, f"The station marks its {each} as invalid.") for each in lacking))
