"""What the protocols have in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace

from pointd.atmosphere.channel_checks import Sample
from pointd.errors import UnavailableError
from pointd.formats.stations.poll_settings import Poll
from pointd.formats.stations.units import sample_of

MOST_REPLY_BYTES = 256 * 2**10


class StationError(UnavailableError):
    """Why a station gave nothing. Anyone who may read the station sees it, so it never holds the address."""


def too_long() -> StationError:
    return StationError(f"The reply is over the limit of {MOST_REPLY_BYTES // 2**10} KiB. Check poll.url.")


@dataclass
class Report:
    """What one poll found."""

    values: dict[str, float] = field(default_factory=dict)
    """Under the names of `QUANTITIES`, and so in the station's own units."""
    measured_at: float | None = None
    """In Unix seconds, where that is known."""
    problems: list[str] = field(default_factory=list)
    """Why any value is left out."""
    pressure_is_absolute: bool = False

    @property
    def text(self) -> str:
        return ", ".join(f"{name}={value:.10g}" for name, value in self.values.items())

    @property
    def sample(self) -> Sample:
        return replace(sample_of(self.values), pressure_is_absolute=self.pressure_is_absolute)


class Source(ABC):
    def __init__(self, poll: Poll) -> None:
        self.poll, self.limit_s = poll, poll.timeout_s
        self.if_late = "Check that it is on, and poll.url."
        """What to tell the user if the time runs out at this stage."""

    @abstractmethod
    async def read(self) -> Report:
        """Ask once. The caller limits the time, and puts the network's errors into words."""

    def close(self) -> None:  # noqa: B027
        """Drop any connection that is kept between reads. The next read opens another."""
