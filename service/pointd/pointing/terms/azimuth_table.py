"""A look-up table in azimuth, for what is too fine for harmonics, such as the bumps of a track."""

from dataclasses import dataclass

import numpy as np

from pointd.arrays import ARCSEC_PER_DEG, within
from pointd.errors import InputError, listing
from pointd.pointing.terms.basis import EL, ONE, ZERO, cos, looked_up, sin
from pointd.pointing.terms.term import Term

MOST_TABLE_ROWS = 3601

_SHAPES = {
    "delta_az_arcsec": (cos(EL), ZERO),
    "delta_cross_el_arcsec": (ONE, ZERO),
    "tilt_arcsec": (sin(EL), ZERO),
    "delta_el_arcsec": (ZERO, ONE),
}
"""What 1″ in each column adds to the correction on the sky: across, and along."""
_LEAST_STEP_DEG = 1e-3

Points = tuple[tuple[float, ...], tuple[float, ...]]


@dataclass(frozen=True)
class AzimuthTable:
    """Corrections at some azimuths, which are joined by straight lines round the circle. Any column may be empty.

    The azimuths may be in any order and on any wrap. One may come twice, as 0° and 360° do, if its values are the same.
    """

    az_deg: tuple[float, ...]
    delta_az_arcsec: tuple[float, ...] = ()
    delta_cross_el_arcsec: tuple[float, ...] = ()
    """On the sky."""
    tilt_arcsec: tuple[float, ...] = ()
    """Of the elevation axis. It adds this times sin E to the correction in cross-elevation."""
    delta_el_arcsec: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 2 <= len(self.az_deg) <= MOST_TABLE_ROWS:
            raise InputError(f"An azimuth table must have 2 to {MOST_TABLE_ROWS:,} rows, not {len(self.az_deg):,}.")
        for name in ("az_deg", *_SHAPES):
            most = 720 if name == "az_deg" else ARCSEC_PER_DEG
            object.__setattr__(self, name, tuple(within(name, getattr(self, name), -most, most).tolist()))
            if len(getattr(self, name)) not in (0, len(self.az_deg)):
                raise InputError(f"An azimuth table needs a value of {name} for each of its azimuths.")
        if not self.points():
            raise InputError(f"An azimuth table needs at least one of {listing(_SHAPES)}.")

    def terms(self) -> list[Term]:
        """One for each column, to be taken with a coefficient of 1 and given `points`."""
        return [
            Term(name, "azimuth table", cross * looked_up(f"{name}(A)"), along * looked_up(f"{name}(A)"))
            for name, (cross, along) in _SHAPES.items()
            if getattr(self, name)
        ]

    def points(self) -> dict[str, Points]:
        """For each column, rising azimuths from under 0° to over 360°, and its values there."""
        az = np.array(self.az_deg) % 360 % 360
        order = np.argsort(az)
        az, found = az[order], {}
        repeated = np.diff(az, append=az[0] + 360) < _LEAST_STEP_DEG
        for name in (name for name in _SHAPES if getattr(self, name)):
            values = np.array(getattr(self, name))[order]
            if (clash := repeated & (values != np.roll(values, -1))).any():
                raise InputError(f"The azimuth table has two values of {name} at {az[clash][0]:g}°.")
            kept, values = az[~repeated].tolist(), values[~repeated].tolist()
            xs = (kept[-1] - 360, *kept, kept[0] + 360, kept[0] + 720)
            found[f"{name}(A)"] = (xs, (values[-1], *values, values[0], values[0]))
        return found
