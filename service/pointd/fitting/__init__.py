"""Fits, comparisons, scans and plans. The names exported here are public."""

from pointd.fitting.comparing import compare
from pointd.fitting.comparison import Comparison
from pointd.fitting.least_squares import fit, joint_fit, refit
from pointd.fitting.measurement import Dataset, Measurement
from pointd.fitting.monitoring import Health, health
from pointd.fitting.options import FitOptions, Prior
from pointd.fitting.planning import Candidate, Plan, plan
from pointd.fitting.report import FitReport, JointReport
from pointd.fitting.running import RunningSolution
from pointd.fitting.scans import ScanResult, reduce_scan, widened_beam_arcsec
from pointd.fitting.selection import Selection
from pointd.fitting.survey import TrackSurvey, track_coefficients

__all__ = [
    "Candidate",
    "Comparison",
    "Dataset",
    "FitOptions",
    "FitReport",
    "Health",
    "JointReport",
    "Measurement",
    "Plan",
    "Prior",
    "RunningSolution",
    "ScanResult",
    "Selection",
    "TrackSurvey",
    "compare",
    "fit",
    "health",
    "joint_fit",
    "plan",
    "reduce_scan",
    "refit",
    "track_coefficients",
    "widened_beam_arcsec",
]
