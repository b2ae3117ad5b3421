"""Choosing terms in sensors, by whether they predict later nights.

Temperature follows the clock, and so does much else. A term in it often fits well and then makes the next night worse.
So leaving out single observations is no test of it.
"""

from dataclasses import replace

import numpy as np

from pointd.arrays import Floats
from pointd.fitting.data.chronology import Rows, nights_of
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.solving.parameters import FitSpec
from pointd.fitting.solving.solver import LinearProblem
from pointd.fitting.solving.term_choice import thinned
from pointd.pointing.sun import AIR_SENSOR, SUN_SENSORS
from pointd.pointing.terms.term import EMPIRICAL, Term

_LEAST_NIGHTS = 2
_MOST_NIGHTS = 50
_LEAST_GAIN = 0.1
"""Of the squared error of the nights that are predicted."""
_LEAST_SHARE_OF_NIGHTS = 0.75
_LEAST_SIGMAS = 4.0
_MOST_ADDED = 6
_MOST_CANDIDATES = 300


def with_helpful_sensors(spec: FitSpec, part: ConfigurationData, sigmas: Floats, steps: Floats) -> FitSpec:
    """With just those products of a physical term and a sensor that help. It is unchanged if there is no test."""
    keep = thinned(len(sigmas))
    batch, start = part.batch.take(keep), part.start.updated(spec.fixed)
    nights = nights_of(batch.measurements)
    tested = np.flatnonzero(np.cumsum([0, *np.bincount(nights)[:-1]]) >= nights.size / 3)[-_MOST_NIGHTS:]
    plain = {name: term for name, term in spec.free.items() if not term.sensor}
    offered = _candidates(spec, part) if tested.size >= _LEAST_NIGHTS else {}
    if not offered:
        return spec
    start = start.updated({term: 0.0 for term in offered.values() if term.key in start.values})
    design = np.concatenate([steps[keep], batch.design([*plain.values(), *offered.values()], start)], axis=2)
    linear = LinearProblem(design, batch.residuals_arcsec(start), sigmas[keep], np.zeros((0, design.shape[2] + 1)))
    first, named = design.shape[2] - len(offered), list(offered.items())
    chosen = _chosen(linear, nights, tested, first)
    return replace(spec, free=plain | dict(named[column - first] for column in chosen))


def _candidates(spec: FitSpec, part: ConfigurationData) -> dict[str, Term]:
    """Only sensors that every observation has, and that vary."""
    batch = part.batch
    names = [
        *batch.measurements[0].sensors,
        AIR_SENSOR,
        *(SUN_SENSORS if batch.mount.site.longitude_deg is not None else ()),
    ]
    varying = [name for name in dict.fromkeys(names) if np.ptp(batch.sensor(name)) > 0]
    offered = {name: term for name, term in spec.free.items() if term.sensor}
    taken = {*(term.key for term in (*offered.values(), *spec.fixed)), *part.start.values}
    for sensor in varying:
        for name, term in spec.free.items():
            if term.unit == "arcsec" and term.cause != EMPIRICAL and term.times(sensor).key not in taken:
                offered[f"{name}*{sensor}"] = term.times(sensor)
    return dict(list(offered.items())[:_MOST_CANDIDATES])


def _chosen(linear: LinearProblem, nights: Rows, tested: Rows, first: int) -> list[int]:
    """One at a time, the column from `first` on that helps most, while it helps clearly and on nearly every night."""

    def normal(rows: Rows) -> Floats:
        weighted = linear.weighted[rows].reshape(-1, linear.weighted.shape[2])
        return np.asarray(weighted.T @ weighted)

    own = np.array([normal(np.flatnonzero(nights == night)) for night in tested])
    before = np.cumsum([normal(np.flatnonzero(nights < tested[0])), *own[:-1]], axis=0)
    before += np.diag(1e-10 * (before[-1] + own[-1]).diagonal() + 1e-30)

    def missed(columns: list[int]) -> Floats:
        """The sum of the squares of each night."""
        values = np.linalg.solve(before[:, columns][:, :, columns], before[:, columns, -1:])
        both = np.concatenate([values, -np.ones((len(own), 1, 1))], axis=1)
        return np.asarray(np.einsum("nik,nij,njk->n", both, own[:, [*columns, -1]][:, :, [*columns, -1]], both))

    columns, count = list(range(first)), linear.measured[np.isin(nights, tested)].sum()
    while len(columns) < first + _MOST_ADDED:
        old = missed(columns)
        tried = {c: missed([*columns, c]) for c in range(first, linear.design.shape[2]) if c not in columns}
        helping = {
            column: new.sum()
            for column, new in tried.items()
            if new.sum() < min(1 - _LEAST_GAIN, 1 - _LEAST_SIGMAS**2 / (count + _LEAST_SIGMAS**2)) * old.sum()
            and np.mean(new < old) >= _LEAST_SHARE_OF_NIGHTS
        }
        if not helping or old.sum() < 1e-8 * count:
            break
        columns.append(min(helping, key=helping.__getitem__))
    return columns[first:]
