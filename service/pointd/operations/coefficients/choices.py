"""The parts that requests for proposals and for fits have in common: whose set, and with which refraction."""

from pointd.atmosphere import Refraction
from pointd.atmosphere.methods import Method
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


class Which(Input):
    receiver: Label
    focus: Label
