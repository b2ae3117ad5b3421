"""From the raw powers of a scan across a source to its offset: Murphy's (1992) five points, or a dense scan.

Samples are equally spaced in time, and the baseline is a straight line in time.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log, sqrt
from typing import Literal

import numpy as np
import scipy

from pointd.arrays import Floats, within
from pointd.errors import InputError

ScanMethod = Literal["gaussian", "closed-form"]
SourceShape = Literal["gaussian", "disk"]
Rejection = Literal["saturated", "weak", "baseline", "negative", "off-scan", "misfit"]

FIVE_POINTS = np.array([-4.0, -1.0, 0.0, 1.0, 4.0])
MOST_SAMPLES = 10_000

_LEAST_SIGNAL_TO_NOISE = 3.5
_FAINT_SIGMAS = 3.0
_MISFIT_SIGMAS = 4.0
_MISFIT_OF_PEAK = 0.04
"""No real beam is quite a Gaussian."""
_BIG_DISK = "The response to a disk that is larger than the beam is not a Gaussian."
_SATURATED_WITHIN = 0.01
"""Of full scale: the memo's 0.1 V in 10 V."""


@dataclass(frozen=True)
class ScanResult:
    accepted: bool
    offset_arcsec: float | None = None
    """Where the source is, from the middle of the scan, on the sky."""
    sigma_arcsec: float | None = None
    peak: float | None = None
    """Above the baseline, in the unit of the powers."""
    signal_to_noise: float | None = None
    rejection: Rejection | None = None
    reason: str | None = None


def widened_beam_arcsec(beamwidth_arcsec: float, source_size_arcsec: float, shape: SourceShape = "gaussian") -> float:
    """The half-power width in arcsec of a Gaussian beam's response to a source that is not a point.

    For a Gaussian source of half-power width s it is √(b² + s²), exactly. For a uniform disk of diameter s it is
    √(b² + s² ln 2 / 2), which matches the second moment. That is 0.2 % too narrow for s = b/2 and 2.5 % for s = b;
    a larger disk raises InputError.
    """
    within("source_size_arcsec", source_size_arcsec, 0, beamwidth_arcsec if shape == "disk" else 1e6, _BIG_DISK)
    return sqrt(beamwidth_arcsec**2 + source_size_arcsec**2 * (log(2) / 2 if shape == "disk" else 1))


def reduce_scan(
    powers: Sequence[float],
    beamwidth_arcsec: float,
    *,
    step_arcsec: float | None = None,
    offsets_arcsec: Sequence[float] | None = None,
    noise: float | None = None,
    saturation: float | None = None,
    method: ScanMethod = "gaussian",
) -> ScanResult:
    """Find where a source is, in arcsec on the sky from the middle of a scan, from the scan's raw powers.

    `powers` are in order of time, evenly spaced and in any one unit. There are five, at −4, −1, 0, +1 and +4 times
    `step_arcsec`; or 5 to 10,000, at `offsets_arcsec`. `beamwidth_arcsec` is the full width at half power. `noise` is
    the standard deviation of one sample. Without it the scatter about the fit is used, which five samples give only
    very roughly. `saturation` is the detector's full scale, of either sign.

    A scan that is weak, saturated or misshapen is no error: the result says why it was rejected. `gaussian` fits the
    known beam and a linear baseline by least squares. On simulated scans its bias is under a twentieth of its scatter,
    and its stated error within 5 % of that scatter. `closed-form` is biased off centre, by up to 9″ in a 360″ beam.
    Source: T. Murphy, "Pointing Accuracy of the 45-Foot Antenna" (1992), for the five points, the closed form and four
    of the rejections.
    """
    samples, offsets = _checked(powers, step_arcsec, offsets_arcsec, method)
    width = float(within("beamwidth_arcsec", beamwidth_arcsec, 1e-3, 1e6)) / (2 * sqrt(log(2)))
    if noise is not None:
        within("noise", noise, 1e-100, 1e100)
    if saturation is not None and np.abs(samples).max() >= (1 - _SATURATED_WITHIN) * saturation:
        return _rejected("saturated", f"A sample is at the detector's limit of {saturation:g}.")

    offset, peak, sigma_per_noise, scatter = _gaussian(samples, offsets, width)
    # A noise that is judged from one or two degrees of freedom is often far too small.
    needed = _LEAST_SIGNAL_TO_NOISE * (1 if noise else 1 + 10 / (samples.size - 4) ** 2)
    noise = noise or max(scatter, 1e-9 * float(np.ptp(samples)), 1e-100)
    above = _above_baseline(samples)
    five = step_arcsec is not None
    # The closed form takes logarithms. A fit minds a negative sample only if noise cannot explain it.
    negative = five and above[1:4].min() <= (0 if method == "closed-form" else -_FAINT_SIGMAS * noise)
    if method == "closed-form" and not negative:
        offset, peak, sigma_per_noise = _closed_form(samples, offsets[3], width, noise)

    if peak < needed * noise:
        return _rejected("weak", f"The signal is {peak / noise:.1f} times the noise; it takes {needed:.3g}.")
    if abs(_drift(samples, offsets, offset, peak, width, five)) > peak / 2:
        return _rejected("baseline", "The two ends of the scan differ by more than half the peak.")
    if negative:
        return _rejected("negative", "A sample is below the baseline.")
    low, high = (offsets[[1, 3]] * 2).tolist() if five else (offsets.min(), offsets.max())
    if not min(low, high) < offset < max(low, high) or not np.isfinite(sigma_per_noise):
        return _rejected("off-scan", "The peak lies outside the part of the scan that measures it.")
    if scatter > _MISFIT_SIGMAS * noise + _MISFIT_OF_PEAK * peak:
        shape = f"The powers do not have the shape of a {beamwidth_arcsec:.4g}″ beam"
        return _rejected("misfit", f"{shape}: interference, or the wrong beamwidth?")
    error_noise = scatter if scatter > _FAINT_SIGMAS * noise else noise
    return ScanResult(True, offset, sigma_per_noise * error_noise, peak, peak / noise)


def _rejected(rejection: Rejection, reason: str) -> ScanResult:
    return ScanResult(False, rejection=rejection, reason=reason)


def _checked(
    powers: Sequence[float], step_arcsec: float | None, offsets_arcsec: Sequence[float] | None, method: str
) -> tuple[Floats, Floats]:
    samples = within("powers", powers, -1e100, 1e100)
    if method not in ("gaussian", "closed-form"):
        raise InputError(f"There is no scan method {method!r}; there are gaussian and closed-form.")
    if (step_arcsec is None) == (offsets_arcsec is None):
        raise InputError("Give either step_arcsec, for a five-point scan, or offsets_arcsec.")
    if step_arcsec is not None:
        if samples.shape != (5,):
            raise InputError(f"A five-point scan has 5 powers, not {samples.size}. For others, give offsets_arcsec.")
        within("The size of step_arcsec", abs(step_arcsec), 1e-3, 1e5)
        return samples, FIVE_POINTS * step_arcsec
    if method == "closed-form":
        raise InputError("The closed form is for five-point scans: give step_arcsec, or use the method gaussian.")
    offsets = within("offsets_arcsec", offsets_arcsec or [], -1e6, 1e6)
    if offsets.shape != samples.shape or not 5 <= np.unique(offsets).size <= offsets.size <= MOST_SAMPLES:
        raise InputError(f"offsets_arcsec and powers must be equally long, with 5 to {MOST_SAMPLES} different offsets.")
    return samples, offsets


def _above_baseline(samples: Floats) -> Floats:
    return samples - np.linspace(samples[0], samples[-1], samples.size)


def _drift(samples: Floats, offsets: Floats, offset: float, peak: float, width: float, five: bool) -> float:
    """From the start of the scan to its end. In a dense scan, by the fitted baseline and not by two noisy samples."""
    if five:
        return float(samples[-1] - samples[0])
    rest = samples - peak * np.exp(-(((offsets - offset) / width) ** 2))
    return float(np.polyfit(np.linspace(0, 1, samples.size), rest, 1)[0])


def _closed_form(samples: Floats, step: float, width: float, noise: float) -> tuple[float, float, float]:
    """The offset, the peak, and the offset's error for a noise of 1."""
    above = _above_baseline(samples)
    weaker, stronger = sorted((1, 3), key=lambda index: above[index])
    other = 2 if above[weaker] < _FAINT_SIGMAS * noise else weaker
    near, far = step * FIVE_POINTS[[other, stronger]]
    slope = width**2 / (2 * (far - near))
    offset = float((near + far) / 2 + slope * log(above[stronger] / above[other]))
    baseline_free = np.array([_above_baseline(unit) for unit in np.eye(5)])
    gradient = slope * (baseline_free[:, stronger] / above[stronger] - baseline_free[:, other] / above[other])
    # The memo has this exponent inverted.
    return offset, float(above[2]) * exp(min((offset / width) ** 2, 50)), float(np.linalg.norm(gradient))


def _gaussian(samples: Floats, offsets: Floats, width: float) -> tuple[float, float, float, float]:
    """The offset, the peak, the offset's error for a noise of 1, and the scatter about the fit."""
    line, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, samples.size), 2))

    def off_line(values: Floats) -> Floats:
        return np.asarray(values - (values @ line) @ line.T)

    signal = off_line(samples)

    def shape(centres: Floats) -> Floats:
        return off_line(np.exp(-(((offsets - centres[..., None]) / width) ** 2)))

    def match(centres: Floats) -> Floats:
        shapes = shape(centres)
        return np.asarray(shapes @ signal / np.maximum(np.linalg.norm(shapes, axis=-1), 0.05))

    grid = np.linspace(offsets.min(), offsets.max(), int(np.clip(8 * np.ptp(offsets) / width, 33, 500)))
    best, spacing = grid[np.argmax(match(grid))], grid[1] - grid[0]
    bounds, tolerance = (best - spacing, best + spacing), 1e-8 * width
    found = scipy.optimize.minimize_scalar(
        lambda x: -float(match(np.asarray(x))), bounds=bounds, options={"xatol": tolerance}
    )
    offset = float(found.x)
    beam = shape(np.asarray(offset))
    size = max(float(beam @ beam), 1e-12)
    peak = float(beam @ signal) / size
    distance = (offsets - offset) / width
    slope = off_line(peak * 2 * distance / width * np.exp(-(distance**2)))
    lever = float(np.linalg.norm(slope - beam * (beam @ slope) / size))
    scatter = float(np.linalg.norm(signal - peak * beam)) / sqrt(samples.size - 4)
    return offset, peak, 1 / lever if lever else np.inf, scatter
