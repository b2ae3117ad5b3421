"""Fitting terms to observations. The names exported here are public."""

from pointd.fitting.least_squares import fit
from pointd.fitting.measurement import Measurement
from pointd.fitting.report import FitReport

__all__ = ["FitReport", "Measurement", "fit"]
