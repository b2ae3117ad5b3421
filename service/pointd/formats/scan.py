"""A raw scan as users send it, and what they are told of it."""

from typing import Annotated

from pydantic import Field

from pointd.errors import InputError
from pointd.fitting import ScanResult
from pointd.fitting.scans import MOST_SAMPLES, ScanMethod, SourceShape
from pointd.formats.observation import Circumstances, ObservationId
from pointd.validation import Id, Input, Label, Number, Output, Time

_Samples = Annotated[list[Number], Field(max_length=MOST_SAMPLES)]


class AxisScan(Input):
    """Five powers at −4, −1, 0, +1 and +4 steps, or any number at `offsets_arcsec`; evenly spaced in time."""

    powers: _Samples
    step_arcsec: Number | None = None
    """On the sky. Negative for a scan that runs backwards."""
    offsets_arcsec: _Samples | None = None
    noise: Number | None = None
    """The standard deviation of one sample."""


class Scan(Circumstances):
    """Scans along one axis or both, centred on where the correction for this target said to drive."""

    id: ObservationId
    time: Time
    receiver: Label
    focus: Label
    coefficient_set: Id
    cross_el: AxisScan | None = None
    el: AxisScan | None = None
    cross_dec: AxisScan | None = None
    dec: AxisScan | None = None
    method: ScanMethod = "gaussian"
    source_size_arcsec: Number = 0.0
    """The half-power width of a Gaussian source, or the diameter of a disk."""
    source_shape: SourceShape = "gaussian"

    def axes(self) -> dict[str, AxisScan]:
        """The scans that were given, by axis; InputError unless they are of one frame."""
        axes = {name: value for name, value in self if isinstance(value, AxisScan)}
        if not axes or not (axes.keys() <= {"cross_el", "el"} or axes.keys() <= {"cross_dec", "dec"}):
            raise InputError("Give scans along cross_el and el, or along cross_dec and dec; one of a pair is enough.")
        return axes


class ScanAnswer(Output):
    axes: dict[str, ScanResult]
    observation: str | None
    """The id of the observation that the accepted axes became; null if there are none."""
    run: str
    beamwidth_arcsec: float
    """Widened by the source."""
    warnings: list[str]
