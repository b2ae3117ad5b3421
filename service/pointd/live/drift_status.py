"""How a configuration is being followed, and when its next scan is due. It is all worked out from the snapshot."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from pydantic import Field

from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.maths import SCALAR
from pointd.pointing import Mount
from pointd.pointing.checked_transform import TO_ENCODERS
from pointd.pointing.drift import DriftEstimate
from pointd.tracking.schemas import DriftStatus
from pointd.validation import Input, Label


class DriftQuestion(Input):
    receiver: Label
    focus: Label
    tolerance_arcsec: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    """The largest expected error that will do."""
    az_deg: float | None = None
    el_deg: float | None = None
    ha_deg: float | None = None
    dec_deg: float | None = None
    flipped: bool = False


def drift_status(snapshot: Snapshot, telescope: str, asked: DriftQuestion) -> DriftStatus:
    key, now_s = ConfigurationKey(telescope, asked.receiver, asked.focus), time.time()
    ready, settings = snapshot.untraced(key).frozen_at(now_s), snapshot.active[key].coefficients.drift
    inputs, varying, mount = ready.inputs_at(now_s), ready.varying, ready.model.mount
    state, local_offset = varying.drift if varying else None, inputs.provenance["local_offset"]
    estimate = state.beside(local_offset) if state else None
    place = _mechanical(mount, asked, estimate)
    lon, lat, _ = mount.unflip(SCALAR, *place)
    az, el = (lon % 360, lat) if mount.kind == "altaz" else mount.turned(SCALAR, lon, lat, "altaz")
    field, due_s = inputs.model.drift, None
    cross, along, error, bounded = field.at(SCALAR, *place) if field else (0.0, 0.0, ready.expected_error_arcsec, False)
    if settings and varying and (conditions := varying.pinned) and (tolerance := asked.tolerance_arcsec):

        def too_large(wait_s: float) -> bool:
            later = varying.drift_field(conditions, local_offset, conditions.second + wait_s)
            return bool(later and later.at(SCALAR, *place)[2] > tolerance)

        due_s = _first_when(too_large, settings.memory_s)
    return DriftStatus(
        receiver=key.receiver,
        focus=key.focus,
        coefficient_set=ready.coefficient_set,
        drift=settings,
        held=bool(state and state.held),
        scans=estimate.scans if estimate else 0,
        last_scan_at=datetime.fromtimestamp(estimate.time_s, UTC) if estimate else None,
        az_deg=az,
        el_deg=el,
        drift_cross_arcsec=cross,
        drift_along_arcsec=along,
        at_bound=bounded,
        expected_error_arcsec=error,
        tolerance_arcsec=asked.tolerance_arcsec,
        next_scan_due_at=None if due_s is None else datetime.fromtimestamp(int(now_s) + due_s, UTC),
        next_scan_due_s=due_s,
    )


def _mechanical(mount: Mount, asked: DriftQuestion, estimate: DriftEstimate | None) -> tuple[float, float]:
    """Refraction is left out, since the drift is too smooth for it to matter."""
    given = (asked.az_deg, asked.el_deg, asked.ha_deg, asked.dec_deg)
    if given == (None,) * 4 and estimate:
        return estimate.lon_deg, estimate.lat_deg
    angles = TO_ENCODERS.checked(*((180.0, 45.0, None, None) if given == (None,) * 4 else given), asked.flipped)
    own = (angles.lon, angles.lat)
    return mount.flip(
        SCALAR, *(own if angles.frame == mount.kind else mount.turned(SCALAR, *own, mount.kind)), asked.flipped
    )


def _first_when(holds: Callable[[float], bool], longest_s: float) -> float | None:
    """In whole seconds; None if it does not come to hold in that time."""
    early = -1
    for late in (0, *np.geomspace(1, longest_s, 12).astype(int).tolist()):
        if holds(late):
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (early, middle) if holds(middle) else (middle, late)
            return float(late)
        early = late
    return None
