"""The answers, as the API describes them and the client returns them."""

from datetime import datetime
from typing import Generic, TypeVar

from pydantic import Field

from pointd.pointing import Drift
from pointd.validation import Output

Value = TypeVar("Value")
Flags = TypeVar("Flags")


class Answered(Output, Generic[Value, Flags]):
    refraction_arcsec: Value
    coefficient_set: int
    weather_reading: str
    weather_age_s: float | None
    local_offset: int | None
    local_offset_cross_arcsec: float
    """With `local_offset_along_arcsec`, the part that is the local offset, along the mount's own axes."""
    local_offset_along_arcsec: float
    flags: Flags


class _Deltas(Output, Generic[Value]):
    delta_az_arcsec: Value
    delta_el_arcsec: Value
    delta_cross_el_arcsec: Value
    encoder_az_deg: Value
    encoder_el_deg: Value
    delta_ha_arcsec: Value | None = None
    delta_dec_arcsec: Value | None = None
    delta_cross_dec_arcsec: Value | None = None
    encoder_ha_deg: Value | None = None
    encoder_dec_deg: Value | None = None


HA_DEC_FIELDS = frozenset(name for name, field in _Deltas.model_fields.items() if not field.is_required())
"""Those that an alt-az mount's answer to a question in az/el does without."""


class _Drift(Output):
    drift_cross_arcsec: float = 0.0
    """With `drift_along_arcsec`, the part that is the drift, on the sky along the mount's own axes; 0 if it is off."""
    drift_along_arcsec: float = 0.0
    expected_error_arcsec: float | None = None
    """68 % of scans here should find their source within this. Null if the set has neither a drift nor a fit."""


class Correction(_Drift, Answered[float, list[str]], _Deltas[float]):
    """Encoder less target, refraction included. HA and Dec come for an equatorial mount or request."""


class Trajectory(Answered[list[float], list[list[str]]], _Deltas[list[float]]):
    """A correction for each point, all from one set and one weather reading."""

    drift_cross_arcsec: list[float] = Field(default_factory=list)
    drift_along_arcsec: list[float] = Field(default_factory=list)
    expected_error_arcsec: list[float | None] = Field(default_factory=list)


class Target(_Drift, Answered[float, list[str]]):
    az_deg: float
    el_deg: float
    ha_deg: float
    dec_deg: float
    flipped: bool


class Unanswered(Output):
    index: int
    telescope: str
    detail: str


class ArrayCorrections(_Deltas[list[float | None]]):
    """An item for each telescope. One that cannot be answered has nulls, the flag `no_answer` and an error."""

    telescopes: list[str]
    refraction_arcsec: list[float | None]
    coefficient_set: list[int | None]
    weather_reading: list[str | None]
    weather_age_s: list[float | None]
    local_offset: list[int | None]
    local_offset_cross_arcsec: list[float | None]
    local_offset_along_arcsec: list[float | None]
    drift_cross_arcsec: list[float | None] = Field(default_factory=list)
    drift_along_arcsec: list[float | None] = Field(default_factory=list)
    expected_error_arcsec: list[float | None] = Field(default_factory=list)
    flags: list[list[str]]
    errors: list[Unanswered]


class DriftStatus(Output):
    """How one receiver and focus is being followed. The figures are for now, and for the direction that is named."""

    receiver: str
    focus: str
    coefficient_set: int
    drift: Drift | None
    """The approved settings; null if the drift is off."""
    held: bool
    scans: int
    """How many the present estimate has taken in."""
    last_scan_at: datetime | None
    az_deg: float
    """With `el_deg`, the direction that was asked about; otherwise that of the last scan, or 45° up in the south."""
    el_deg: float
    drift_cross_arcsec: float
    drift_along_arcsec: float
    at_bound: bool
    expected_error_arcsec: float | None
    tolerance_arcsec: float | None
    next_scan_due_at: datetime | None
    """When the expected error will pass the tolerance; now, if it has. Null if it never will, or cannot be told."""
    next_scan_due_s: float | None
    """From now."""
