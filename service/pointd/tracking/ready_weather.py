"""Weather as one configuration is served with it, and the choice between stations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pointd.atmosphere.refraction import RefractionCurve

DEFAULT_READING = "default"
"""Names the standard atmosphere, which stands in until there is weather."""

Candidate = TypeVar("Candidate")


def first_choice(
    readings: Sequence[Candidate],
    is_stale: Callable[[Candidate], bool],
    is_suspect: Callable[[Candidate], object],
    time_of: Callable[[Candidate], float],
) -> Candidate:
    """Of a telescope's stations' readings, in order: the first that is sound, or fresh, or else the newest."""
    fresh = [each for each in readings if not is_stale(each)]
    sound = [each for each in fresh if not is_suspect(each)]
    return (sound or fresh)[0] if fresh else max(readings, key=time_of)


@dataclass(frozen=True, slots=True)
class ReadyRefraction:
    """A weather reading, as the refraction curve that it gives one configuration."""

    curve: RefractionCurve
    reading: str = DEFAULT_READING
    station: str | None = None
    """None for the standard atmosphere, which has no time."""
    time_s: float = 0.0
    max_age_s: float = 0.0
    flags: tuple[str, ...] = ("weather_default",)
    """Those that do not depend on the time."""
    air_c: float | None = None
    """The temperature at the telescope."""
