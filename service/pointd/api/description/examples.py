"""A request for each route that takes JSON, by the operation's id.

They tell one story, of a telescope `dish` with a receiver X, so a later one may rest on what an earlier one stored.
"""

from typing import Any

_X = {"receiver": "X", "focus": "cassegrain"}
_RUN = "2026-03-04"
_TERMS = {"model": "von-hoerner", "terms": ["P4", "P7"]}
_FOUND = [
    (20.0, 25.0, 13.1, -24.4),
    (80.0, 70.0, 11.9, -8.1),
    (140.0, 40.0, 12.2, -19.3),
    (200.0, 55.0, 13.4, -15.2),
    (260.0, 15.0, 12.8, -25.0),
    (320.0, 80.0, 11.6, -4.9),
]
"""Azimuth and elevation, and the correction that was measured on each axis."""

EXAMPLES: dict[str, dict[str, Any]] = {
    "push_weather": {"pressure_hpa": 923.0, "temperature_c": 10.0, "relative_humidity_pct": 65.0},
    "push_sensors": {"values": {"yoke_c": 11.5}},
    "propose": {
        **_X,
        "model": "von-hoerner",
        "coefficients": {"P4": 12.5, "P7": -26.0},
        "drift": {
            "noise_arcsec": 1.5,
            "fast_arcsec": 2.0,
            "fast_s": 7200.0,
            "slow_arcsec": 1.0,
            "slow_s": 172800.0,
            "max_arcsec": 15.0,
        },
        "note": "From the commissioning report.",
    },
    "approve": {"comment": "It agrees with the report.", "accept_large_change": True},
    "trajectory": {**_X, "az_deg": [120.0, 120.1], "el_deg": [35.0, 35.1]},
    "array_corrections": {"telescopes": ["dish"], **_X, "az_deg": 120.0, "el_deg": 35.0},
    "add_observations": {
        "run": _RUN,
        "observations": [
            {"id": f"{_RUN}/{number}", "time": f"{_RUN}T21:{number}0:00Z", **_X, "az_deg": az, "el_deg": el}
            | {"refracted": True, "delta_cross_el_arcsec": cross, "delta_el_arcsec": along}
            for number, (az, el, cross, along) in enumerate(_FOUND)
        ],
    },
    "add_scan": {
        "id": f"{_RUN}/6",
        "time": f"{_RUN}T22:00:00Z",
        **_X,
        "az_deg": 120.0,
        "el_deg": 35.0,
        "coefficient_set": 1,
        "cross_el": {"step_arcsec": 200.0, "powers": [1.0, 1.625, 3.096, 2.536, 1.4], "noise": 0.02},
        "el": {"step_arcsec": 200.0, "powers": [1.0, 1.95, 3.2, 2.15, 1.4], "noise": 0.02},
    },
    "mask_observations": {"ids": [f"{_RUN}/6"], "reason": "A cloud passed."},
    "set_offset": {**_X, "cross_arcsec": 4.0, "along_arcsec": -2.5, "duration_s": 1800.0},
    "clear_offset": _X,
    "hold_drift": {**_X, "note": "The scans are poor in this wind."},
    "resume_drift": _X,
    "reset_drift": {**_X, "note": "The last scans were of the wrong source."},
    "run_fit": {**_X, **_TERMS, "runs": [_RUN], "trial": True},
    "propose_trial": {"note": "The trial did better than the active set."},
    "reject": {"comment": "Six sources are too few."},
    "run_joint_fit": {**_TERMS, "configurations": [_X], "sharing": {"P7": "telescope"}},
    "run_refit": {**_X, "model": "von-hoerner", "runs": [_RUN], "prior_arcsec": 30.0},
    "run_running_fit": {**_TERMS, "runs": [_RUN], "forgetting": 0.9},
    "compare": {**_X, **_TERMS, "groups": {"east": {"az_range_deg": [0, 180]}, "west": {"az_range_deg": [180, 360]}}},
    "plan": {**_X, "model": "von-hoerner", "count": 20, "noise_arcsec": 2.0},
    "propose_track": {
        "az_deg": [0.0, 45.0, 90.0, 135.0, 180.0, 225.0, 270.0, 315.0],
        "height_mm": [0.3, 0.1, -0.2, 0.0, 0.2, -0.1, -0.3, 0.0],
        "order": 2,
    },
    "record_pad": {"pad": "N8", "S1": -12.5, "S2": 4.0, "S3": 30.0},
    "propose_move": {"pad": "N8", "note": "For the compact array."},
    "roll_back": {**_X, "note": "The new set points worse."},
    "declare_discontinuity": {"kind": "feed replaced", "receiver": "X"},
}
