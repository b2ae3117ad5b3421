"""Targets that are given by their place in the ICRS."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from pointd.errors import InputError
from pointd.pointing.astrometry import apparent
from pointd.pointing.checked_transform import TO_ENCODERS, CheckedAngles
from pointd.tracking.in_effect import CorrectionInputs

FIELDS = ("icrs_ra_deg", "icrs_dec_deg", "time", "dut1_s")
_OTHER_ANGLES = ("az_deg", "el_deg", "ha_deg", "dec_deg")


def is_asked(given: Mapping[str, Any]) -> bool:
    return any(given.get(name) is not None for name in FIELDS)


def seen(inputs: CorrectionInputs, given: Mapping[str, Any], now_s: float) -> tuple[CorrectionInputs, CheckedAngles]:
    """The target in the mount's own frame, at its `time` or else now; and the inputs, flagged if it lacks dut1_s."""
    ra_deg, dec_deg, time, dut1_s = map(given.get, FIELDS)
    if ra_deg is None or dec_deg is None or any(given.get(name) is not None for name in _OTHER_ANGLES):
        raise InputError(
            "Give both icrs_ra_deg and icrs_dec_deg and no other angles. time and dut1_s go only with those."
        )
    mount, seconds = inputs.model.mount, now_s if time is None else unix_seconds(time)
    lon, lat = apparent(ra_deg, dec_deg, seconds, dut1_s or 0.0, mount.site, mount.kind)
    if np.ndim(lon) == 1:  # a track through north, or through 12 h, stays on one wrap
        lon = np.unwrap(lon, period=360) if np.ptp(np.unwrap(lon, period=360)) < 360 else lon
    angles: tuple[Any, Any, Any, Any] = (lon, lat, None, None) if mount.kind == "altaz" else (None, None, lon, lat)
    flags = inputs.flags if dut1_s is not None else (*inputs.flags, "dut1_assumed")
    return replace(inputs, flags=flags), TO_ENCODERS.checked(*angles, given.get("flipped", False))


def unix_seconds(time: Any) -> Any:
    """Of a time or a list of them, each a datetime with a zone or already Unix seconds."""
    if isinstance(time, list | tuple):
        return [unix_seconds(each) for each in time]
    if isinstance(time, datetime) and time.tzinfo is None:
        raise InputError("time has no time zone.")
    return time.timestamp() if isinstance(time, datetime) else time
