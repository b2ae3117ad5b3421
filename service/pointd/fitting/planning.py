"""Where to observe next: the positions that leave the least pointing error over the sky, in a short order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress

import numpy as np

from pointd.arrays import Floats, within
from pointd.errors import InputError, counted
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.configuration_data import ConfigurationData, stated_sigmas_arcsec
from pointd.fitting.data.measurement import Dataset, Measurement
from pointd.fitting.slew_order import short_route, slew_deg
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import fit_spec
from pointd.fitting.solving.robust import FREEDOM_TO_TELL_NOISE, LEAST_NOISE_ARCSEC
from pointd.fitting.solving.solver import LinearProblem, check_separable
from pointd.pointing import CoefficientSet, Mount, Reach, Track
from pointd.pointing.frames import Frame
from pointd.pointing.terms.term import Term

MOST_POSITIONS = 500
MOST_CANDIDATES = 5000

_SKY_POINTS = 1000
_CLEAR_OF_POLE_DEG = 3.0
_RANDOM_PLANS = 101
_VAGUE = 1e-8
"""The weight of a prior that only keeps the first picks finite, against that of one observation."""


@dataclass(frozen=True)
class Candidate:
    """A place that may be observed, in degrees: az/el, or HA/Dec if `frame` is "equatorial"."""

    lon_deg: float
    lat_deg: float
    frame: Frame = "altaz"
    flipped: bool = False
    """Where the pier rule allows only one side, that is taken instead."""
    source: str | None = None


@dataclass(frozen=True)
class PlannedPosition:
    az_deg: float
    el_deg: float
    ha_deg: float
    dec_deg: float
    flipped: bool
    source: str | None
    time: datetime | None = None
    """With the place in the ICRS, only in a plan from a catalogue."""
    icrs_ra_deg: float | None = None
    icrs_dec_deg: float | None = None


@dataclass(frozen=True)
class Plan:
    """The errors are those of the fitted model, RMS over the reachable sky."""

    positions: list[PlannedPosition]
    error_before_arcsec: float | None
    """With the observations in hand alone; None if they do not determine the terms."""
    error_arcsec: float
    random_error_arcsec: float
    """The median for as many positions taken at random."""
    gain: float
    """`random_error_arcsec` over `error_arcsec`."""
    noise_arcsec: float
    slew_deg: float
    warnings: list[str]


def plan(
    count: int,
    mount: Mount,
    *,
    model: str | None = None,
    terms: Sequence[str] | None = None,
    in_hand: Sequence[Measurement] = (),
    candidates: Sequence[Candidate] | None = None,
    reach: Reach | None = None,
    noise_arcsec: float | None = None,
    wavelength_m: float | None = None,
    active: CoefficientSet | None = None,
    track: Track | None = None,
) -> Plan:
    """Choose the `count` positions (1 to 500) that leave a fit of these terms the least error over the sky.

    They come from `candidates` (at most 5,000), or else from 1,000 places, and keep within `reach`. If that has
    no pier rule, the one that the observations in hand keep to is taken.
    Those `in_hand` count as
    already observed. `noise_arcsec` is that of one measurement on one axis. If it is not given, it is the median sigma
    of those in hand or their scatter about a fit, or what the active set's fit found, or 1.

    What is minimised is the model's predicted variance, averaged over the reachable sky (an I-optimal design). The
    search is greedy with exchanges, so it finds a good plan and not surely the best. The errors, in arcsec, assume that
    the terms are right and the noise independent. The positions are returned in an order that keeps slews short.
    """
    within("count", count, 1, MOST_POSITIONS)
    reach, free = reach or Reach(), fit_spec(mount.kind, model, terms, FitOptions()).free
    part = ConfigurationData.of(Dataset("", "", in_hand, wavelength_m, active), mount, None, False, track)
    warnings: list[str] = []
    sigmas = stated_sigmas_arcsec([part], warnings)
    if noise_arcsec is None:
        noise_arcsec = float(np.median(sigmas)) if sigmas.any() else _scatter_arcsec(part, list(free.values()))
    within("noise_arcsec", noise_arcsec, 1e-9, 1e6)

    if reach.flips and not reach.flipped_side and mount.kind == "equatorial" and not part.batch.flipped.any():
        warnings.append("No pier rule is set, and no flipped observation shows it: check which positions are flipped.")
    reach = reach.as_observed(mount, part.batch.target["equatorial"].lon, part.batch.flipped)
    sky = MeasurementBatch.planned(mount, *reach.usable_directions(mount, _SKY_POINTS), wavelength_m)
    choices, sources = _choices(sky, candidates, reach, count, warnings)
    on_sky, offered, held = (each.design(list(free.values()), part.start) for each in (sky, choices, part.batch))
    scales = np.maximum(np.sqrt(np.mean(on_sky**2, axis=(0, 1))), 1e-6)
    on_sky, offered = on_sky / scales, offered / scales
    weights = np.where(part.batch.measured, noise_arcsec / np.where(sigmas > 0, sigmas, noise_arcsec), 0)
    held = held / scales * weights[:, :, None]
    known, interest = _information(held) + _VAGUE * np.eye(len(free)), _information(on_sky) / len(on_sky)

    def error_arcsec(rows: Sequence[int]) -> float:
        return float(
            noise_arcsec * np.sqrt(np.trace(np.linalg.solve(known + _information(offered[list(rows)]), interest)))
        )

    if part.batch.measured.sum() + 2 * count <= len(free):
        raise InputError(
            f"{counted(count, 'position')} and the observations in hand are too few for {counted(len(free), 'term')}."
        )
    chosen = _best(offered, known, interest, count)
    check_separable(_unseen(np.concatenate([held, offered[chosen]])), list(free))
    rng = np.random.default_rng(0)
    draws = (rng.choice(len(offered), count, replace=False).tolist() for _ in range(_RANDOM_PLANS))
    at_random, planned = float(np.median([error_arcsec(rows) for rows in draws])), error_arcsec(chosen)

    axes = np.array(mount.mechanical(choices.target[mount.kind], choices.flipped)).T[chosen]
    order = short_route(axes, mount.kind)
    angles = np.vstack([choices.target["altaz"], choices.target["equatorial"]]).T
    return Plan(
        positions=[
            PlannedPosition(az, el, ha, dec, bool(choices.flipped[row]), sources[row])
            for row in (chosen[step] for step in order)
            for az, el, ha, dec in [angles[row].tolist()]
        ],
        error_before_arcsec=error_arcsec([]) if in_hand and not _unseen(held).size else None,
        error_arcsec=planned,
        random_error_arcsec=at_random,
        gain=at_random / planned,
        noise_arcsec=noise_arcsec,
        slew_deg=float(slew_deg(axes[order][:-1], axes[order][1:], mount.kind).sum()),
        warnings=warnings,
    )


def _scatter_arcsec(part: ConfigurationData, terms: list[Term]) -> float:
    used = part.batch.measured
    if used.sum() < len(terms) + FREEDOM_TO_TELL_NOISE:
        return part.promised_noise_arcsec or 1.0
    design, values = part.batch.design(terms, part.start)[used], part.batch.residuals_arcsec(part.start)[used]
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return max(float(np.sqrt(residuals @ residuals / (used.sum() - len(terms)))), LEAST_NOISE_ARCSEC)


def _choices(
    sky: MeasurementBatch, candidates: Sequence[Candidate] | None, reach: Reach, count: int, warnings: list[str]
) -> tuple[MeasurementBatch, list[str | None]]:
    mount = sky.mount
    if candidates is None:
        clear = sky.take(np.abs(sky.target[mount.kind].lat) < 90 - _CLEAR_OF_POLE_DEG)
        return clear, [None] * len(clear.measurements)
    within("The number of candidates", len(candidates), 1, MOST_CANDIDATES)
    within("The candidates' azimuth or hour angle", [each.lon_deg for each in candidates], -720, 720)
    within("The candidates' elevation or declination", [each.lat_deg for each in candidates], -90, 90)
    like = sky.measurements[0]
    places = [
        replace(like, target_frame=c.frame, target_lon_deg=c.lon_deg, target_lat_deg=c.lat_deg) for c in candidates
    ]
    altaz, asked = MeasurementBatch(places, mount, None).target["altaz"], np.array([c.flipped for c in candidates])
    either = replace(reach, flips=True) if asked.any() else reach
    as_asked, turned = (either.allows(mount, altaz, flipped) for flipped in (asked, ~asked))
    usable, low = as_asked | turned, altaz.lat < reach.min_el_deg
    for left_out, why in ((low, f"below {reach.min_el_deg:g}°"), (~usable & ~low, "outside the usable sky")):
        if left_out.any():
            warnings.append(f"Left out, as {why}: {counted(int(left_out.sum()), 'candidate')}.")
    if usable.sum() < count:
        raise InputError(
            f"{count} positions are wanted, but only {usable.sum()} candidates are above {reach.min_el_deg:g}° "
            "and in the usable sky."
        )
    places = [
        replace(each, flipped=flipped) for each, flipped in zip(places, (asked == as_asked).tolist(), strict=True)
    ]
    batch = MeasurementBatch(places, mount, sky.wavelength_m).take(usable)
    return batch, [each.source for each in compress(candidates, usable)]


def _information(design: Floats) -> Floats:
    rows = design.reshape(-1, design.shape[2])
    return np.asarray(rows.T @ rows)


def _unseen(design: Floats) -> Floats:
    zeros = np.zeros(design.shape[:2])
    return LinearProblem(design, zeros, zeros + 1, np.zeros((0, design.shape[2] + 1))).unseen()


def _best(offered: Floats, known: Floats, interest: Floats, count: int) -> list[int]:
    """One at a time, each the one that takes most off the error; then each is tried against all the others again."""

    def most_useful(others: list[int]) -> int:
        reach = offered @ np.linalg.inv(known + _information(offered[others]))
        doubt = np.eye(2) + reach @ offered.transpose(0, 2, 1)
        gain = np.einsum("naa->n", np.linalg.solve(doubt, reach @ interest @ reach.transpose(0, 2, 1)))
        gain[others] = -np.inf
        return int(np.argmax(gain))

    chosen: list[int] = []
    for _ in range(count):
        chosen.append(most_useful(chosen))
    for _ in range(2 * count):
        chosen = [*chosen[1:], most_useful(chosen[1:])]
    return chosen
