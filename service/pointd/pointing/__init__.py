"""Terms, frames, the correction and its reverse. The names exported here are public."""

from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.correction import Correction, Corrector, Target
from pointd.pointing.frames import Mount
from pointd.pointing.model import Offset
from pointd.pointing.reach import Reach
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.catalogue import TermDescription, describe_terms

__all__ = [
    "CoefficientSet",
    "Correction",
    "Corrector",
    "Mount",
    "Offset",
    "Reach",
    "Target",
    "TermDescription",
    "Track",
    "describe_terms",
]
