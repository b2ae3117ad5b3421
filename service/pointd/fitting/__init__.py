"""Fits, comparisons, scans and plans. The names exported here are public."""

from pointd.fitting.comparing.compare import compare
from pointd.fitting.comparing.report import Comparison
from pointd.fitting.data.measurement import ActiveFit, Dataset, Measurement
from pointd.fitting.data.selection import Selection
from pointd.fitting.drift.replay import Replay, replay
from pointd.fitting.fits import fit, joint_fit, refit
from pointd.fitting.planning import Candidate, Plan, plan
from pointd.fitting.reporting.health import Health, health
from pointd.fitting.reporting.report import FitReport, JointReport
from pointd.fitting.running_solution import RunningSolution
from pointd.fitting.scans import ScanResult, reduce_scan, widened_beam_arcsec
from pointd.fitting.solving.options import FitOptions, Prior
from pointd.fitting.track_survey import TrackSurvey, track_coefficients

__all__ = [
    "ActiveFit",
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
    "Replay",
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
    "replay",
    "track_coefficients",
    "widened_beam_arcsec",
]
