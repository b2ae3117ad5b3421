"""Terms, frames, the correction and its reverse. The names exported here are public."""

from pointd.pointing.coefficients import CoefficientSet, Drift
from pointd.pointing.correction import Correction, Corrector, Target
from pointd.pointing.frames import Mount
from pointd.pointing.model import Offset
from pointd.pointing.reach import Reach
from pointd.pointing.terms.azimuth_table import AzimuthTable
from pointd.pointing.terms.basis import Track
from pointd.pointing.terms.catalogue import TermDescription, describe_terms

__all__ = [
    "AzimuthTable",
    "CoefficientSet",
    "Correction",
    "Corrector",
    "Drift",
    "Mount",
    "Offset",
    "Reach",
    "Target",
    "TermDescription",
    "Track",
    "describe_terms",
]
