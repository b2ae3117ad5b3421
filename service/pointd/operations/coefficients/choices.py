"""The parts that requests for proposals and for fits have in common: whose set, its refraction and its drift."""

from typing import Annotated, Any, Self, TypeAlias, TypeVar

from pydantic import BeforeValidator, Discriminator, GetJsonSchemaHandler, Tag, model_validator

from pointd.atmosphere import Refraction
from pointd.atmosphere.methods import Method
from pointd.pointing import Drift
from pointd.validation import Input, Label, Number


class RefractionChoice(Input):
    """What is left out stays as in the active set; but a new method starts at a scale of 1."""

    method: Method | None = None
    scale: Number | None = None
    dry_height_m: Number | None = None
    wet_height_m: Number | None = None

    def applied_to(self, active: Refraction) -> Refraction:
        kept = active if self.method in (None, active.method) else Refraction(self.method or active.method)
        return Refraction(**vars(kept) | self.model_dump(exclude_none=True))


class DriftSettings(Input):
    """Sizes are the RMS on one axis. `"drift": "auto"` in a fit finds them."""

    noise_arcsec: Number
    """Of one scan."""
    fast_arcsec: Number
    fast_s: Number
    """The time in which the fast part fades to 1/e."""
    slow_arcsec: Number
    slow_s: Number
    max_arcsec: Number
    """The drift never moves the beam further than this on the sky."""
    thermal_arcsec: Number = Drift.thermal_arcsec
    """Of the part that goes with the Sun's direction and the air's temperature."""
    fast_level_share: Number = Drift.fast_level_share
    """How much of the fast part's variance is the same over all the sky."""

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        self.drift()
        return self

    def drift(self) -> Drift:
        return Drift(**dict(self))


class _OrNothing:
    """Says in the schema that null and false are taken too, which pydantic cannot tell from a validator."""

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"oneOf": [*handler(schema)["oneOf"], {"type": "null"}, {"type": "boolean", "const": False}]}


Words = TypeVar("Words")
DriftChoice: TypeAlias = Annotated[
    Annotated[DriftSettings, Tag("[settings]")] | Annotated[Words, Tag("[word]")],
    Discriminator(lambda value: "[settings]" if isinstance(value, dict | DriftSettings) else "[word]"),
    BeforeValidator(lambda value: "off" if value is None or value is False else value),
    _OrNothing(),
]
"""Settings, or one of some words. Null is `off`."""


class Which(Input):
    receiver: Label
    focus: Label
