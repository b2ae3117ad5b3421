"""The usable sky, as it is written in the configuration and in requests."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from pointd.pointing.reach import FlippedSide, Reach
from pointd.validation import Input

_Finite = Annotated[float, Field(allow_inf_nan=False)]


class UsableSky(Input):
    """Where a telescope can point. It bounds plans and the model's error, and never a correction."""

    el_range_deg: tuple[_Finite, _Finite] | None = None
    az_range_deg: tuple[_Finite, _Finite] | None = None
    """Clockwise from the first to the second."""
    ha_range_deg: tuple[_Finite, _Finite] | None = None
    dec_range_deg: tuple[_Finite, _Finite] | None = None
    horizon_deg: list[tuple[_Finite, _Finite]] | None = None
    """Azimuths, each with the lowest usable elevation there."""
    flipped_side: FlippedSide | None = None
    """The side of the meridian on which a target makes the mount flip. If left out, the observations show it."""
    past_meridian_deg: _Finite | None = None
    """Within this hour angle of the meridian, the mount may be on either side of its pier."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        self.applied_to(Reach())
        return self

    def applied_to(self, reach: Reach) -> Reach:
        """With each limit that is given here in place of its own."""
        limits = self.model_dump(exclude_none=True)
        if "el_range_deg" in limits:
            limits["min_el_deg"], limits["max_el_deg"] = limits.pop("el_range_deg")
        return replace(reach, **limits)
