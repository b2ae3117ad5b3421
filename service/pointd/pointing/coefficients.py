"""A coefficient set: all that a correction needs besides the site and the weather."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from pointd.arrays import within
from pointd.atmosphere import Refraction
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.term import Term

_FULL_CIRCLE_ARCSEC = 1_296_000.0


@dataclass(frozen=True)
class CoefficientSet:
    """Coefficients by `family:NAME`, the refraction that they go with, and their errors where known."""

    values: Mapping[str, float] = field(default_factory=dict)
    refraction: Refraction = field(default_factory=Refraction)
    sigmas: Mapping[str, float] = field(default_factory=dict)
    track: Track | None = None
    """The geometry that `track` terms go with."""
    expected_rms_arcsec: float | None = None
    """The sky RMS that its fit promised for new observations."""
    smooth_terms: Sequence[str] = ()
    """Those of `values` that a smooth fit added. They are served like any other, but mean nothing one by one."""

    def __post_init__(self) -> None:
        for name, value in self.values.items():
            within(f"The coefficient {name}", value, -_FULL_CIRCLE_ARCSEC, _FULL_CIRCLE_ARCSEC)
        within("sigmas", list(self.sigmas.values()), 0, 1e30)
        within("expected_rms_arcsec", self.expected_rms_arcsec or 0, 0, 1e30)
        # Copies, so that a caller's later edits cannot reach a set that is in use.
        object.__setattr__(self, "values", dict(self.values))
        object.__setattr__(self, "sigmas", dict(self.sigmas))
        object.__setattr__(self, "smooth_terms", tuple(key for key in self.smooth_terms if key in self.values))

    def value_of(self, term: Term) -> float:
        """The term's coefficient, in the term's unit; 0 if the set lacks it."""
        return self.refraction.scale if term.scales_refraction else self.values.get(term.key, 0.0)

    def updated(self, values: Mapping[Term, float], sigmas: Mapping[Term, float] | None = None) -> Self:
        """A set with these terms changed and all others kept. A changed term loses its old error, and is not smooth."""
        refraction, new_values, new_sigmas = self.refraction, dict(self.values), dict(self.sigmas)
        for term, value in values.items():
            if term.scales_refraction:
                refraction = replace(refraction, scale=float(value))
            else:
                new_values[term.key] = float(value)
            new_sigmas.pop(term.key, None)
            if sigmas and term in sigmas:
                new_sigmas[term.key] = float(sigmas[term])
        changed = {term.key for term in values}
        smooth = [key for key in self.smooth_terms if key not in changed]
        return replace(self, values=new_values, refraction=refraction, sigmas=new_sigmas, smooth_terms=smooth)

    def without_smooth_terms(self) -> Self:
        """The physical model alone."""
        return replace(self, values={key: v for key, v in self.values.items() if key not in self.smooth_terms})
