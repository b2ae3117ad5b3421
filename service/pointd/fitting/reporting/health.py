"""How a coefficient set is doing on observations that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.measurement import Measurement
from pointd.fitting.judging.held_out import sky_rms_arcsec
from pointd.pointing import CoefficientSet, Mount

DEGRADED_RATIO = 1.5
LEAST_FOR_A_VERDICT = 5
WILD_RATIO = 3.0
"""Gaussian noise on both axes puts one observation in 8,000 further out than this many times its sky RMS."""


@dataclass(frozen=True)
class Health:
    state: Literal["good", "degraded", "unknown"]
    """Degraded if `ratio` is over 1.5. Unknown with too few observations, or for a set that no fit made."""
    observations: int
    sky_rms_arcsec: float | None
    """The sky RMS of the observations, less any drift that was served and any wild one; None if there are none."""
    expected_rms_arcsec: float | None
    """The sky RMS that the set's fit promised; None if it came from no fit."""
    ratio: float | None
    """`sky_rms_arcsec` over `expected_rms_arcsec`, if there are both."""
    wild: int = field(default=0, kw_only=True)
    """How many of the observations were left out of the RMS as wild, which is one at most."""


def health(
    measurements: Sequence[Measurement], mount: Mount, coefficients: CoefficientSet, wavelength_m: float | None = None
) -> Health:
    """Compare a set's sky RMS on new measurements, in arcsec, with the cross-validated RMS of its fit.

    The state is "degraded" if the ratio is over 1.5, which is a rule of thumb and not a statistical test. It is
    "unknown" with under 5 observations, or if the set has no `expected_rms_arcsec`. Otherwise the worst observation is
    left out if it is over 3 times both the promise and the others' RMS. No drift is applied. `wavelength_m` is needed
    only for measurements that have weather.
    """
    residuals = np.empty((0, 2))
    if measurements:
        residuals = MeasurementBatch(measurements, mount, wavelength_m).residuals_arcsec(coefficients)
    return health_of(residuals, coefficients.expected_rms_arcsec)


def health_of(residuals: Floats, expected: float | None) -> Health:
    """From a row of residuals for each observation, and the sky RMS that was promised, in arcsec."""
    count = len(residuals)
    rms = sky_rms_arcsec(residuals) if count else None
    if rms is None or not expected or count < LEAST_FOR_A_VERDICT:
        return Health("unknown", count, rms, expected, rms / expected if rms is not None and expected else None)
    misses = np.sqrt(np.nansum(residuals**2, axis=1))
    others = sky_rms_arcsec(np.delete(residuals, misses.argmax(), axis=0))
    if wild := int(misses.max() > WILD_RATIO * max(others, expected)):
        rms = others
    state: Literal["good", "degraded"] = "degraded" if rms / expected > DEGRADED_RATIO else "good"
    return Health(state, count, rms, expected, rms / expected, wild=wild)
