"""A pointing run, as read from a file."""

from dataclasses import dataclass, field, replace
from typing import Literal, Self

from pointd.fitting import Measurement
from pointd.fitting.data.measurement import whereabouts
from pointd.formats.observation import Observation
from pointd.pointing import Mount
from pointd.pointing.astrometry import NO_DUT1_WORDS
from pointd.pointing.frames import Frame

ON_TOP_OF_A_MODEL = (
    "The offsets are on top of the model that was then in use, so a fit of this file gives a change to that model."
)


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
    on_top_of_a_model: Literal["always", "maybe"] | None = field(default=None, kw_only=True)
    """Whether the deltas are only what a model, which the file does not give, left over."""
    short_ids: list[str | None] = field(default_factory=list, kw_only=True)
    """For each observation, if the format has them: another id, under which a server may already hold it."""
    names: list[str | None] = field(default_factory=list, kw_only=True)
    """For each observation, if the format has no `source`: what is written beside it, which is often the star."""

    def seen_from(self, mount: Mount) -> Self:
        """With the directions of any targets in the ICRS filled in, which `measurements` needs."""
        warnings = [NO_DUT1_WORDS] * any(each.lacks_dut1 for each in self.observations)
        seen = [each.seen_from(mount) for each in self.observations]
        return replace(self, observations=seen, warnings=self.warnings + warnings)

    def measurements(self) -> list[Measurement]:
        """What `fit` takes, each labelled by its id or, without one, by its row, its line and its source."""
        measurements = []
        for index, (each, line) in enumerate(zip(self.observations, self.lines, strict=True)):
            source = each.source or (self.names[index] if self.names else None)
            label = each.id or f"row {index + 1} ({whereabouts(line, source)})"
            measurements.append(replace(each.measurement(label), line=line, source=source))
        return measurements
