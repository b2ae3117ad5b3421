"""Talking to pointd from Python. The names exported here are public."""

from pointd.client.clients import AsyncClient, Client
from pointd.client.follower import Follower, Held
from pointd.formats.observation import Observation, Receipt
from pointd.formats.scan import AxisScan, Scan, ScanAnswer
from pointd.tracking.schemas import ArrayCorrections, Correction, DriftStatus, Target, Trajectory

__all__ = [
    "ArrayCorrections",
    "AsyncClient",
    "AxisScan",
    "Client",
    "Correction",
    "DriftStatus",
    "Follower",
    "Held",
    "Observation",
    "Receipt",
    "Scan",
    "ScanAnswer",
    "Target",
    "Trajectory",
]
