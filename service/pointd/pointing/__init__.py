"""Terms, frames, the correction and its reverse. The names exported here are public."""

from pointd.pointing.coefficients import CoefficientSet
from pointd.pointing.correction import Correction, Corrector, Target
from pointd.pointing.frames import Mount

__all__ = ["CoefficientSet", "Correction", "Corrector", "Mount", "Target"]
