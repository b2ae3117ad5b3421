"""Each configuration's share of a fit: its usable measurements, and the set that the fit starts from."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from math import sqrt
from operator import attrgetter
from typing import Self

import numpy as np

from pointd.arrays import Bools, Floats
from pointd.atmosphere import Refraction
from pointd.errors import InputError, counted, listing
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.data.measurement import Dataset, Measurement
from pointd.pointing import CoefficientSet, Mount, Track
from pointd.pointing.sun import SUN_SENSORS
from pointd.pointing.terms.families import find_term, find_terms
from pointd.pointing.terms.term import SCALE_KEY, Term

IMPOSSIBLE_DEG = 5.0

_substance = attrgetter(
    "target_frame", "target_lon_deg", "target_lat_deg", "flipped", "frame", "cross", "along", "time"
)


@dataclass(frozen=True)
class ConfigurationData:
    """One receiver and focus within a fit, of which it is called a part."""

    dataset: Dataset
    batch: MeasurementBatch
    active: CoefficientSet
    """What "before" is judged by."""
    start: CoefficientSet
    """Holds the terms that are not fitted."""

    @property
    def promised_noise_arcsec(self) -> float | None:
        """On one axis, from the fit of the active set."""
        promised = self.active.expected_rms_arcsec
        return promised / sqrt(2) if promised else None

    @classmethod
    def of(
        cls, dataset: Dataset, mount: Mount, refraction: Refraction | None, from_scratch: bool, track: Track | None
    ) -> Self:
        active = _canonical(dataset.active or CoefficientSet(refraction=refraction or Refraction()), mount)
        kept = CoefficientSet() if from_scratch else active
        start = replace(kept, refraction=refraction or active.refraction, track=kept.track or track or active.track)
        if start.refraction != active.refraction:  # its error was that of the old scale
            start = replace(start, sigmas={key: sigma for key, sigma in start.sigmas.items() if key != SCALE_KEY})
        return cls(dataset, MeasurementBatch(dataset.measurements, mount, dataset.wavelength_m), active, start)


def _canonical(coefficients: CoefficientSet, mount: Mount) -> CoefficientSet:
    """The set with each term under its one key, however the caller spelled it."""
    terms = find_terms(coefficients.values, mount.kind, None)
    respelled = replace(coefficients, values={}).updated({terms[name]: v for name, v in coefficients.values.items()})
    sigmas = {find_term(name, mount.kind).key: sigma for name, sigma in coefficients.sigmas.items()}
    smooth = [terms[name].key for name in coefficients.smooth_terms]
    chain = [[terms[name].key for name in group] for group in coefficients.chain]
    return replace(respelled, sigmas=sigmas, smooth_terms=smooth, sensor_ranges=coefficients.sensor_ranges, chain=chain)


def spans(parts: Sequence[ConfigurationData]) -> list[slice]:
    """Where each part's observations are, when all are put end to end."""
    ends = np.cumsum([len(part.batch.measurements) for part in parts]).tolist()
    return [slice(start, end) for start, end in zip([0, *ends], ends, strict=False)]


def measurements_of(parts: Sequence[ConfigurationData]) -> list[Measurement]:
    return [each for part in parts for each in part.batch.measurements]


def labels(parts: Sequence[ConfigurationData]) -> list[str]:
    return [each.label for each in measurements_of(parts)]


def in_words(parts: Sequence[ConfigurationData]) -> list[str]:
    return [each.in_words for each in measurements_of(parts)]


def keeping(parts: Sequence[ConfigurationData], keep: Bools) -> list[ConfigurationData]:
    return [replace(part, batch=part.batch.take(keep[span])) for part, span in zip(parts, spans(parts), strict=True)]


def without_impossible(
    parts: Sequence[ConfigurationData], warnings: list[str]
) -> tuple[list[ConfigurationData], list[str]]:
    """The parts without the rows that cannot be the same telescope's, and the labels of those."""
    bare = [(part.batch, CoefficientSet(refraction=part.start.refraction)) for part in parts]
    distances = np.concatenate([batch.distances_from_median_deg(coefficients) for batch, coefficients in bare])
    far = {row: label for row, label in enumerate(labels(parts)) if distances[row] > IMPOSSIBLE_DEG}
    if not far:
        return list(parts), []
    named = listing(f"{words} ({distances[row]:.1f}°)" for row, words in enumerate(in_words(parts)) if row in far)
    if 2 * len(far) >= distances.size:
        raise InputError(
            f"The observations disagree with one another by more than {IMPOSSIBLE_DEG:g}°: {named}. "
            "Check their units, the direction of azimuth, and which of them are flipped."
        )
    warnings.append(f"Left out, as over {IMPOSSIBLE_DEG:g}° on the sky from the median offset: {named}.")
    return keeping(parts, distances <= IMPOSSIBLE_DEG), list(far.values())


def with_sensors(
    parts: Sequence[ConfigurationData], fitted: Iterable[Term], warnings: list[str]
) -> list[ConfigurationData]:
    """The parts without the rows that lack a sensor of the `fitted` terms. For a held term, its usual value serves."""
    needed, parts = {term.sensor for term in fitted if term.sensor}, list(parts)
    for name in sorted(needed.union(*(part.start.sensors for part in parts))):
        known = ~np.isnan(np.concatenate([part.batch.sensor(name) for part in parts]))
        lacking = listing(compress(labels(parts), ~known))
        if name in needed and not known.any():
            source = (
                "a time" if name in SUN_SENSORS else f"a value of {name}. In a file, that is the column sensor_{name}"
            )
            raise InputError(f"A term in {name} cannot be fitted, since no observation has {source}.")
        if name in needed and not known.all():
            warnings.append(f"Left out, for lack of a value of {name}: {lacking}.")
            parts = keeping(parts, known)
        elif not known.all():
            warnings.append(f"The terms in {name} that are held take its usual value where it has none: {lacking}.")
    return parts


def sensor_ranges(parts: Sequence[ConfigurationData], fitted: Iterable[Term]) -> dict[str, tuple[float, float]]:
    """The lowest and the highest value of each sensor of these terms."""
    names = sorted({term.sensor for term in fitted if term.sensor})
    values = {name: np.concatenate([part.batch.sensor(name) for part in parts]) for name in names}
    return {name: (float(each.min()), float(each.max())) for name, each in values.items()}


def without_copies(parts: Sequence[ConfigurationData]) -> tuple[list[ConfigurationData], list[str]]:
    """The parts with each observation once, and the labels of the copies. A copy would vouch for its original."""
    first: dict[tuple[object, ...], int] = {}
    keys = [(index, *_substance(each)) for index, part in enumerate(parts) for each in part.batch.measurements]
    keep = np.array([first.setdefault(key, row) == row for row, key in enumerate(keys)])
    return keeping(parts, keep), list(compress(labels(parts), ~keep))


def stated_sigmas_arcsec(parts: Sequence[ConfigurationData], warnings: list[str]) -> Floats:
    """The sigmas, with the median for any that are missing; all zero if none were given."""
    sigmas = np.concatenate([part.batch.sigmas_arcsec for part in parts])
    given = ~np.isnan(sigmas)
    if not given.any():
        return np.zeros_like(sigmas)
    median = float(np.median(sigmas[given]))
    if lacking := int((np.concatenate([part.batch.measured for part in parts]) & ~given).sum()):
        warnings.append(
            f"No sigma was given for {counted(lacking, 'measurement')}: "
            f"the median of the others, {median:.3g}″, is used."
        )
    return np.where(given, sigmas, median)
