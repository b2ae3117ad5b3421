"""What a control system may ask about one telescope, as the fields of its requests."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field, model_validator

from pointd.errors import InputError
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Pins
from pointd.validation import Flag, Id, Input, Label, Number, OffsetPin, Time, pinning_null_offset

MOST_POINTS = 100_000


TargetAngles = tuple[float | None, float | None, float | None, float | None, bool]
"""Azimuth, elevation, hour angle, declination and `flipped`, as they were sent and not yet checked."""

_Angles = Annotated[list[Number], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)]


class Question(Input):
    """Whose coefficients to use; and, optionally, what an earlier answer named."""

    receiver: Label
    focus: Label
    coefficient_set: Id | None = None
    weather_reading: Label | None = None
    local_offset: OffsetPin | None = None
    """`none` pins that there is none."""

    @property
    def pins(self) -> Pins | None:
        pins = Pins(self.coefficient_set, self.weather_reading, self.local_offset)
        return None if pins == Pins() else pins

    def key(self, telescope: str) -> ConfigurationKey:
        return ConfigurationKey(telescope, self.receiver, self.focus)


class CorrectionQuestion(Question):
    icrs_ra_deg: float | None = None
    """With `icrs_dec_deg`, in place of the other angles."""
    icrs_dec_deg: float | None = None
    time: Time | None = None
    """For a target in the ICRS; now, if left out."""
    dut1_s: float | None = None
    """UT1 − UTC, for a target in the ICRS."""
    az_deg: float | None = None
    el_deg: float | None = None
    ha_deg: float | None = None
    dec_deg: float | None = None
    flipped: bool = False

    @property
    def angles(self) -> TargetAngles:
        return self.az_deg, self.el_deg, self.ha_deg, self.dec_deg, self.flipped


class TrajectoryQuestion(Question):
    icrs_ra_deg: _Angles | Number | None = None
    """With `icrs_dec_deg`, in place of the other angles. One value stands for all the times."""
    icrs_dec_deg: _Angles | Number | None = None
    time: Annotated[list[Time], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)] | Time | None = None
    dut1_s: Number | None = None
    az_deg: _Angles | None = None
    el_deg: _Angles | None = None
    ha_deg: _Angles | None = None
    dec_deg: _Angles | None = None
    flipped: Annotated[list[Flag], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)] | Flag = False

    _null_offset = model_validator(mode="before")(staticmethod(pinning_null_offset))


class TargetQuestion(Question):
    encoder_az_deg: float | None = None
    encoder_el_deg: float | None = None
    encoder_ha_deg: float | None = None
    encoder_dec_deg: float | None = None
    flipped: bool = False
    """Only for readings that are not in the mount's own axes, which show it by themselves."""


def single_valued(pairs: Sequence[tuple[str, str]]) -> dict[str, str]:
    """A query's parameters. Taking the last of two azimuths would be a guess."""
    query = dict(pairs)
    if len(query) < len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"{name[:60]!r} is given more than once. For several targets, post a trajectory.")
    return query
