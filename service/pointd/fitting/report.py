"""What a fit reports. The field names are those of the JSON."""

from dataclasses import dataclass

import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.fitting.batch import Batch
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import AXES


@dataclass(frozen=True)
class FittedTerm:
    value: float
    sigma: float
    """The mean error, scaled by the residuals."""
    unit: str
    cause: str


@dataclass(frozen=True)
class Correlation:
    terms: list[str]
    matrix: list[list[float]]


@dataclass(frozen=True)
class Residual:
    """Measured less predicted, on the sky, by axis: `cross_el` and `el`, or `cross_dec` and `dec`."""

    id: str
    target: dict[str, float]
    flipped: bool
    before_arcsec: dict[str, float]
    after_arcsec: dict[str, float]


@dataclass(frozen=True)
class FitReport:
    observations: int
    measurements: int
    """Scalar measurements: two for an observation of both axes."""
    degrees_of_freedom: int
    effective_observations: float
    sky_rms_arcsec: float
    sky_rms_before_arcsec: float
    axis_rms_arcsec: dict[str, float]
    axis_rms_before_arcsec: dict[str, float]
    reduced_chi_squared: float | None
    """None where no sigmas were given."""
    terms: dict[str, FittedTerm]
    held: dict[str, float]
    refraction: Refraction
    correlation: Correlation
    coefficients: CoefficientSet
    """The whole new set: fitted terms, held terms and refraction."""
    residuals: list[Residual]
    left_out: list[str]
    warnings: list[str]


def sky_rms_arcsec(residuals: Floats) -> float:
    """The RMS of each axis, in quadrature: √(Σ(X² + ΔE²)/n) where every observation has both."""
    axes = (column[~np.isnan(column)] for column in residuals.T)
    return float(np.sqrt(sum(np.mean(axis**2) for axis in axes if axis.size)))


def axis_rms_arcsec(batch: Batch, residuals: Floats) -> dict[str, float]:
    rms = {}
    for frame, names in AXES.items():
        for column, axis in enumerate((names.cross, names.lat)):
            rows = (batch.in_altaz == (frame == "altaz")) & batch.measured[:, column]
            if rows.any():
                rms[axis] = float(np.sqrt(np.mean(residuals[rows, column] ** 2)))
    return rms


def residual_list(batch: Batch, before: Floats, after: Floats) -> list[Residual]:
    listed = []
    for m, old, new in zip(batch.measurements, before.tolist(), after.tolist(), strict=True):
        names, (lon, lat) = AXES[m.frame], AXES[m.target_frame]
        axes = [(i, axis) for i, axis in enumerate((names.cross, names.lat)) if (m.cross, m.along)[i] is not None]
        target = {f"{lon}_deg": m.target_lon_deg, f"{lat}_deg": m.target_lat_deg}
        listed.append(Residual(m.label, target, m.flipped, {a: old[i] for i, a in axes}, {a: new[i] for i, a in axes}))
    return listed
