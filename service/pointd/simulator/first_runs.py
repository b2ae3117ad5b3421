"""Simulated runs of one alt-az telescope, for trying pointd out."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope

STARS = 80
_FLAWS = Flaws(lon_zero=95, lat_zero=-42, tilt_forward=18, tilt_sideways=-11, skew=7, collimation=26, sag=33)
_WOBBLE_ARCSEC = 3.0
"""In elevation, twice in a turn of azimuth. No family has a term for that among its usual ones."""
_KNOCK_ARCSEC = (6.0, -9.0)
"""In collimation, and in elevation."""
_NOISE_ARCSEC = 1.0
_EACH_STAR = timedelta(minutes=3)


def simulated_run(ended: datetime, knocked: bool) -> list[dict[str, Any]]:
    """The rows of a run whose targets are already refracted. A knock has moved the camera out of place."""
    across, up = _KNOCK_ARCSEC if knocked else (0.0, 0.0)
    flaws = replace(_FLAWS, collimation=_FLAWS.collimation + across, lat_zero=_FLAWS.lat_zero + up)
    telescope = Telescope(Mechanism("altaz", -30.24, flaws), 6e-7, _NOISE_ARCSEC)
    rows = []
    for index, row in enumerate(telescope.observe(STARS, None, np.random.default_rng(int(knocked)))):
        row["encoder_el_deg"] += _WOBBLE_ARCSEC / 3600 * np.sin(np.radians(2 * row["az_deg"]))
        angles = {name: round(float(value), 6) for name, value in row.items() if name.endswith("_deg")}
        time = ended - (STARS - 1 - index) * _EACH_STAR
        rows.append(
            {"time": f"{time:%Y-%m-%dT%H:%M:%SZ}", "source": f"simulated-{index + 1}", **angles, "refracted": True}
        )
    return rows
