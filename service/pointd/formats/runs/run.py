"""A pointing run, as read from a file."""

from dataclasses import dataclass, field, replace
from typing import Self

from pointd.fitting import Measurement
from pointd.formats.observation import Observation
from pointd.pointing import Mount
from pointd.pointing.astrometry import NO_DUT1_WORDS
from pointd.pointing.frames import Frame


@dataclass(frozen=True)
class Run:
    """The observations, and whatever the file says of the telescope; None where it says nothing."""

    format: str
    observations: list[Observation]
    lines: list[int]
    """The line of the file that each observation is on."""
    mount: Frame | None = None
    latitude_deg: float | None = None
    height_m: float | None = None
    wavelength_m: float | None = None
    warnings: list[str] = field(default_factory=list)

    def seen_from(self, mount: Mount) -> Self:
        """With the directions of any targets in the ICRS filled in, which `measurements` needs."""
        warnings = [NO_DUT1_WORDS] * any(each.is_icrs and each.dut1_s is None for each in self.observations)
        seen = [each.seen_from(mount) for each in self.observations]
        return replace(self, observations=seen, warnings=self.warnings + warnings)

    def measurements(self) -> list[Measurement]:
        """What `fit` takes, each labelled by its id or, without one, by its row and line."""
        rows = enumerate(zip(self.observations, self.lines, strict=True), start=1)
        return [each.measurement(each.id or f"row {row} (line {line})") for row, (each, line) in rows]
