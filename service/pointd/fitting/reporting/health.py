"""How a coefficient set is doing on observations that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.measurement import Measurement
from pointd.fitting.judging.held_out import sky_rms_arcsec
from pointd.pointing import CoefficientSet, Mount

DEGRADED_RATIO = 1.5
LEAST_FOR_A_VERDICT = 5


@dataclass(frozen=True)
class Health:
    state: Literal["good", "degraded", "unknown"]
    """Unknown with too few observations, or for a set that no fit made a promise for."""
    observations: int
    sky_rms_arcsec: float | None
    expected_rms_arcsec: float | None
    ratio: float | None


def health(
    measurements: Sequence[Measurement], mount: Mount, coefficients: CoefficientSet, wavelength_m: float | None = None
) -> Health:
    """Compare a set's sky RMS on new measurements, in arcsec, with the cross-validated RMS of its fit.

    The state is "degraded" if the ratio is over 1.5, which is a rule of thumb and not a statistical test. It is
    "unknown" with under 5 observations, or if the set has no `expected_rms_arcsec`. `wavelength_m` is needed only for
    measurements that have weather.
    """
    expected = coefficients.expected_rms_arcsec
    rms = (
        sky_rms_arcsec(MeasurementBatch(measurements, mount, wavelength_m).residuals_arcsec(coefficients))
        if measurements
        else None
    )
    ratio = rms / expected if rms is not None and expected else None
    if ratio is None or len(measurements) < LEAST_FOR_A_VERDICT:
        return Health("unknown", len(measurements), rms, expected, ratio)
    return Health("degraded" if ratio > DEGRADED_RATIO else "good", len(measurements), rms, expected, ratio)
