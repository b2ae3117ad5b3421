"""Stored observations, as the library takes them."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass, replace
from itertools import pairwise

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import InputError, counted, listing
from pointd.fitting import Dataset, FitOptions, Measurement, Selection
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.operations import stored
from pointd.operations.coefficients.approval_effects import pad_constants
from pointd.operations.observations.resolving import weather_warnings
from pointd.operations.stored import measurement_from
from pointd.pointing.sun import AIR_SENSOR
from pointd.store import queries, rows, run_totals, tables

MOST_FITTED = 100_000
"""Observations. A fit of this many takes about 550 MB, and stores 27 MB."""


@dataclass(frozen=True)
class LoadedDatasets:
    telescope: str
    datasets: list[Dataset]
    """One for each configuration that was asked for, even if it has no observations."""
    bases: dict[ConfigurationKey, InstalledSet | None]
    all_refracted: bool
    warnings: list[str]
    pad_constants: dict[str, float]

    def on_its_pad(self, options: FitOptions) -> FitOptions:
        """So that a first set, or one from scratch, has the pad's constants too."""
        return replace(options, fixed={**self.pad_constants, **options.fixed})

    def observed(self) -> list[Dataset]:
        found = [each for each in self.datasets if each.measurements]
        if not found:
            raise InputError(
                f"{self.telescope} {listing(self.datasets)} has no observations to use: upload or unmask some first."
            )
        return found


def load(
    config: Config, connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection
) -> LoadedDatasets:
    """The unmasked observations of these configurations of one telescope that are in the selection."""
    telescope = keys[0].telescope
    wavelengths = {key: config.configuration(*key).wavelength_m for key in keys}
    _check_runs(connection, keys, selection)
    warnings: list[str] = []
    selection = within_limit(connection, keys, selection, warnings)
    sources, owners, ids, measurements = {}, {}, {}, []
    servable = {*config.telescope(telescope).sensors, AIR_SENSOR}
    for key in wavelengths:
        found = []
        for row in connection.execute(_in_span(key, selection)).mappings():
            sources[row["name"]], owners[row["name"]], ids[row["name"]] = row["weather"], key, row["id"]
            found.append(_only_sensors(measurement_from(row), servable))
        measurements += sorted(found, key=lambda each: ids[each.label])
    if not measurements:
        _check_span(connection, keys, selection)
    kept = replace(selection, runs=None).apply(measurements, config.telescope(telescope).geometry)
    kept = _since_the_move(connection, telescope, kept, bool(selection.runs or selection.since), warnings)
    warnings += _upload_warnings(connection, telescope, {ids[each.label]: each.run or "" for each in kept})
    sources = {each.label: sources[each.label] for each in kept}

    bases = {key: stored.stored_active(connection, key, config) for key in wavelengths}
    datasets = [
        Dataset(
            key.receiver,
            key.focus,
            [each for each in kept if owners[each.label] == key],
            wavelengths[key],
            base.coefficients if base else None,
        )
        for key, base in bases.items()
    ]
    all_refracted, constants = set(sources.values()) == {"refracted"}, pad_constants(connection, telescope)
    return LoadedDatasets(telescope, datasets, bases, all_refracted, warnings + weather_warnings(sources), constants)


def _in_span(key: ConfigurationKey, selection: Selection) -> queries.Query:
    """As much of a selection as the database can apply."""
    runs = list(selection.runs) if selection.runs else None
    return queries.observations_made(selection.since, selection.until, **key._asdict(), run=runs)


def _count(connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection) -> int:
    """Exact up to the limit."""
    return sum(queries.count(connection, _in_span(key, selection), MOST_FITTED + 1) for key in set(keys))


def within_limit(
    connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection, warnings: list[str]
) -> Selection:
    """Counts before anything is loaded. What a move would leave out anyway does not count."""
    if _count(connection, keys, selection) <= MOST_FITTED:
        return selection
    if not (selection.runs or selection.since) and (move := _last_move(connection, keys[0].telescope)):
        since_then = replace(selection, since=move["created_at"])
        if 0 < _count(connection, keys, since_then) <= MOST_FITTED:
            warnings.append(f"The observations from before the move to {move['pad']} was approved: left out.")
            return since_then
    raise InputError(
        f"This would load over {MOST_FITTED:,} observations of {listing(keys)}, which is the limit for a fit, "
        "a comparison or a plan. Choose fewer, by runs, since or until."
    )


def _check_runs(connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection) -> None:
    def known(**values: object) -> list[str]:
        found = (run_totals.runs(connection, **key._asdict(), **values) for key in keys)
        return [row["run"] for query in found for row in rows.every(connection, query)]

    if selection.runs and (unknown := set(selection.runs).difference(known(run=list(selection.runs)))):
        raise InputError(
            f"{listing(keys)} has no run {listing(sorted(unknown))}. The runs are: {listing(sorted(set(known())))}."
        )


def _check_span(connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection) -> None:
    """For when nothing was found: an error if it is the times that leave everything out."""
    any_time = replace(selection, since=None, until=None)
    if total := _count(connection, keys, any_time):
        alone = {"since": replace(selection, until=None), "until": replace(selection, since=None)}
        tests = (f"{name} keeps {_count(connection, keys, each)}" for name, each in alone.items() if each != any_time)
        among = counted(total, "observation") if total <= MOST_FITTED else f"over {MOST_FITTED:,} observations"
        raise InputError(f"The selection is empty. Of {among}, {listing(tests)}.")


def _upload_warnings(connection: Connection, telescope: str, runs: dict[int, str]) -> list[str]:
    """What those who sent these observations were warned of. `runs` has the run of each, by the id of its row."""
    ids, warned = sorted(runs), defaultdict[str, set[str]](set)
    for row in rows.every(connection, queries.upload_warnings(telescope, ids[0], ids[-1])) if ids else ():
        used = ids[bisect_left(ids, row["first_observation"]) : bisect_right(ids, row["last_observation"])]
        for warning in row["warnings"] if used else ():
            warned[warning].update(runs[each] for each in used)
    return [f"On upload to the run {listing(sorted(names), 5)}: {warning}" for warning, names in warned.items()]


def _last_move(connection: Connection, telescope: str) -> rows.Row | None:
    placements = rows.every(connection, queries.newest_first(tables.placements, telescope=telescope))
    return next((new for new, old in pairwise(placements) if new["pad"] != old["pad"]), None)


def _only_sensors(measurement: Measurement, names: Set[str]) -> Measurement:
    """So that no term is chosen in a sensor that the telescope does not have."""
    if measurement.sensors.keys() <= names:
        return measurement
    return replace(measurement, sensors={name: each for name, each in measurement.sensors.items() if name in names})


def _since_the_move(
    connection: Connection, telescope: str, measurements: list[Measurement], asked_for: bool, warnings: list[str]
) -> list[Measurement]:
    """Observations from another pad had other constants. They are left out, unless they were asked for."""
    move = _last_move(connection, telescope)
    later = [each for each in measurements if not (move and each.time and each.time < move["created_at"])]
    if move is None or len(later) == len(measurements):
        return measurements
    early = f"{counted(len(measurements) - len(later), 'observation')} from before the move to {move['pad']}"
    keep_all = asked_for or not later
    warnings.append(f"{early} was approved: " + ("taken as made on that pad." if keep_all else "left out."))
    return measurements if keep_all else later


def keys_of(
    config: Config, telescope: str, receiver: str | None = None, focus: str | None = None
) -> list[ConfigurationKey]:
    return [
        ConfigurationKey(telescope, each.receiver, each.focus) for each in config.matching(telescope, receiver, focus)
    ]
