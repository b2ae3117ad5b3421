"""What a fit reports. The field names are those of the JSON."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from math import isfinite

import numpy as np

from pointd.arrays import Floats
from pointd.atmosphere import Refraction
from pointd.fitting.data.measurement import Measurement
from pointd.fitting.drift.automatic import DriftReplay
from pointd.fitting.judging.held_out import Test
from pointd.fitting.judging.model_error import ErrorMap, ModelError
from pointd.fitting.judging.validation import Validation
from pointd.fitting.reporting.advice import Advice, LeftoverTerm
from pointd.fitting.solving.jumps import PointingJump
from pointd.pointing import CoefficientSet, Drift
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


@dataclass(frozen=True, slots=True)
class Residual:
    """Measured less predicted, on the sky, by axis: `cross_el` and `el`, or `cross_dec` and `dec`."""

    id: str
    target: dict[str, float]
    flipped: bool
    before_arcsec: dict[str, float]
    after_arcsec: dict[str, float]
    held_out_arcsec: dict[str, float] | None = None
    """In the report's `cross_validation`; None if that did not try this observation."""
    source: str | None = None
    """The name of the star or other source, if it is known."""
    line: int | None = None
    """The line of the file that `pointd fit` read it from."""


@dataclass(frozen=True)
class Findings:
    """What the reports of single and of joint fits have in common."""

    verdict: str
    """The first of `verdict_lines`."""
    improves: bool | None
    """Whether the new model is better than the old, also on the newest observations; None if that cannot be tested."""
    observations: int
    measurements: int
    """Scalar measurements: two for an observation of both axes."""
    degrees_of_freedom: int
    effective_observations: float
    sky_rms_arcsec: float
    sky_rms_before_arcsec: float
    cross_validated_rms_arcsec: float | None
    axis_rms_arcsec: dict[str, float]
    axis_rms_before_arcsec: dict[str, float]
    reduced_chi_squared: float | None
    """None where no sigmas were given."""
    noise_floor_arcsec: dict[str, float] | None
    terms: dict[str, FittedTerm]
    added_terms: list[str]
    """With `removed_terms`, what an automatic choice changed."""
    removed_terms: list[str]
    correlation: Correlation
    leftover_terms: list[LeftoverTerm]
    advice: list[Advice]
    residuals: list[Residual]
    left_out: list[str]
    """Impossible observations, those that lack a fitted sensor, and exact copies of others."""
    clipped: list[str]
    warnings: list[str]
    # These have defaults, since fits that an earlier release stored lack them.
    _: KW_ONLY
    verdict_lines: list[str] = field(default_factory=list)
    """Whether it is better; where and until when that can be trusted; and what to do next."""
    cross_validation: Test | None = None
    """The test that gave `cross_validated_rms_arcsec`."""
    validation: Validation | None = None
    jumps: list[PointingJump] = field(default_factory=list)
    model_error_arcsec: ModelError | None = None
    model_error_map: ErrorMap | None = None
    weighed_down: list[str] = field(default_factory=list)
    """The outliers to which a smooth fit gave under half of their weight."""
    drift: Drift | None = None
    """That of the new set; None if it is off, or if there are several sets."""
    drift_replay: DriftReplay | None = None
    """Why `"drift": "auto"` came out as it did."""
    sensor_ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    """The lowest and the highest value of each sensor that a fitted term has."""


@dataclass(frozen=True)
class FitReport(Findings):
    """The result of `fit` or `refit`."""

    held: dict[str, float]
    refraction: Refraction
    coefficients: CoefficientSet
    """The whole new set: fitted terms, held terms and refraction."""


@dataclass(frozen=True)
class ConfigurationFit:
    receiver: str
    focus: str
    observations: int
    sky_rms_arcsec: float | None
    sky_rms_before_arcsec: float | None
    cross_validated_rms_arcsec: float | None
    coefficients: CoefficientSet
    drift_replay: DriftReplay | None = None


@dataclass(frozen=True)
class JointReport(Findings):
    """A term that belongs to one focus or receiver is named as in P4[X]; relative to a reference, P4[L-X]."""

    configurations: list[ConfigurationFit]


def by_axis(measurements: Sequence[Measurement], values: Floats) -> dict[str, Floats]:
    """The values that are not NaN, under the name of the axis that each was measured on."""
    frames = np.array([each.frame for each in measurements])
    columns = {
        axis: values[frames == frame, column]
        for frame, names in AXES.items()
        for column, axis in enumerate((names.cross, names.lat))
    }
    return {axis: known for axis, column in columns.items() if (known := column[~np.isnan(column)]).size}


def axis_rms_arcsec(measurements: Sequence[Measurement], residuals: Floats) -> dict[str, float]:
    """The RMS of the residuals on each axis that was measured, by its name."""
    return {axis: float(np.sqrt(np.mean(each**2))) for axis, each in by_axis(measurements, residuals).items()}


def residual_list(
    measurements: Sequence[Measurement], before: Floats, after: Floats, held_out: Floats
) -> list[Residual]:
    """The residuals in arcsec before a fit, after it and held out of it, as the report lists them."""
    axes = {frame: (names.cross, names.lat) for frame, names in AXES.items()}
    angles = {frame: (f"{names.lon}_deg", f"{names.lat}_deg") for frame, names in AXES.items()}
    listed = []
    for m, *sets in zip(measurements, before.tolist(), after.tolist(), held_out.tolist(), strict=True):
        known = [(i, axis) for i, axis in enumerate(axes[m.frame]) if (m.cross, m.along)[i] is not None]
        target = dict(zip(angles[m.target_frame], (m.target_lon_deg, m.target_lat_deg), strict=True))
        old, new, unseen = ({axis: each[i] for i, axis in known} for each in sets)
        tried = unseen if isfinite(sum(unseen.values())) else None
        listed.append(Residual(m.label, target, m.flipped, old, new, tried, m.source, m.line))
    return listed
