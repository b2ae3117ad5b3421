"""A plan of named stars, from a catalogue and a start time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from pointd.arrays import within
from pointd.errors import InputError, counted
from pointd.fitting.planning import Candidate, Plan, PlannedPosition
from pointd.pointing import Mount, Reach
from pointd.pointing.astrometry import apparent
from pointd.pointing.frames import Angles

_CHECKS = 9


@dataclass(frozen=True)
class Star:
    name: str | None
    icrs_ra_deg: float
    icrs_dec_deg: float


def plan_stars(
    count: int,
    mount: Mount,
    stars: Sequence[Star],
    start: datetime,
    each_s: float,
    reach: Reach,
    planner: Callable[[list[Candidate]], Plan],
) -> Plan:
    """Choose among the stars that stay in `reach` for the whole run, and give each its time and its direction then.

    The `planner` chooses and orders them by where they are in the middle of the run. `each_s` is the time for a star.
    """
    within("each_s", each_s, 1, 86400)
    ra, dec = np.array([(each.icrs_ra_deg, each.icrs_dec_deg) for each in stars]).reshape(-1, 2).T

    def seen(rows: list[int] | slice, after_s: float | list[float]) -> Angles:
        return apparent(ra[rows], dec[rows], start.timestamp() + np.array(after_s), 0.0, mount.site, "altaz")

    skies = [seen(slice(None), after_s) for after_s in np.linspace(0, (count - 1) * each_s, _CHECKS).tolist()]
    unflipped = np.zeros(len(stars), dtype=np.bool_)
    up = np.all([reach.allows(mount, sky, unflipped) | reach.allows(mount, sky, ~unflipped) for sky in skies], axis=0)
    if up.sum() < count:
        raise InputError(f"{count} stars are wanted, but only {up.sum()} stay in the usable sky for the whole run.")
    middle = skies[_CHECKS // 2]
    planned = planner([Candidate(middle.lon[row], middle.lat[row], source=str(row)) for row in np.flatnonzero(up)])
    rows, waits = [int(each.source or 0) for each in planned.positions], (each_s * np.arange(count)).tolist()
    altaz, asked = seen(rows, waits), np.array([each.flipped for each in planned.positions])
    flipped = np.where(reach.allows(mount, altaz, asked), asked, ~asked).tolist()
    angles = np.array([*altaz, *mount.convert(altaz, "altaz", "equatorial")]).T.tolist()
    positions = [
        PlannedPosition(
            az,
            el,
            ha,
            seen_dec,
            side,
            star.name,
            start + timedelta(seconds=wait_s),
            star.icrs_ra_deg,
            star.icrs_dec_deg,
        )
        for (az, el, ha, seen_dec), side, star, wait_s in zip(
            angles, flipped, (stars[row] for row in rows), waits, strict=True
        )
    ]
    down = [f"Left out, as not up for the whole run: {counted(int((~up).sum()), 'star')}."] * (not up.all())
    return replace(planned, positions=positions, warnings=down + planned.warnings)
