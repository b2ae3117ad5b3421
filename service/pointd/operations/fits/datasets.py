"""Stored observations, as the library takes them."""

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
from pointd.store import queries, rows, tables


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
    runs = dict.fromkeys(row["run"] for key in keys for row in rows.every(connection, queries.runs(**key._asdict())))
    if unknown := [run for run in selection.runs or () if run not in runs]:
        raise InputError(f"{listing(keys)} has no run {listing(unknown)}. The runs are: {listing(runs)}.")
    only = list(selection.runs) if selection.runs else None
    sources, owners, measurements = {}, {}, []
    servable = {*config.telescope(telescope).sensors, AIR_SENSOR}
    for key in wavelengths:
        for row in connection.execute(queries.observations_to_fit(**key._asdict(), run=only)).mappings():
            sources[row["name"]], owners[row["name"]] = row["weather"], key
            measurements.append(_only_sensors(measurement_from(row), servable))
    kept = replace(selection, runs=None).apply(measurements, config.telescope(telescope).geometry)
    warnings: list[str] = []
    kept = _since_the_move(connection, telescope, kept, bool(selection.runs or selection.since), warnings)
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


def _only_sensors(measurement: Measurement, names: Set[str]) -> Measurement:
    """So that no term is chosen in a sensor that the telescope does not have."""
    if measurement.sensors.keys() <= names:
        return measurement
    return replace(measurement, sensors={name: each for name, each in measurement.sensors.items() if name in names})


def _since_the_move(
    connection: Connection, telescope: str, measurements: list[Measurement], asked_for: bool, warnings: list[str]
) -> list[Measurement]:
    """Observations from another pad had other constants. They are left out, unless they were asked for."""
    placements = rows.every(connection, queries.newest_first(tables.placements, telescope=telescope))
    moves = [new for new, old in pairwise(placements) if new["pad"] != old["pad"]]
    later = [each for each in measurements if not (moves and each.time and each.time < moves[0]["created_at"])]
    if len(later) == len(measurements):
        return measurements
    early = f"{counted(len(measurements) - len(later), 'observation')} from before the move to {moves[0]['pad']}"
    keep_all = asked_for or not later
    warnings.append(f"{early} was approved: " + ("taken as made on that pad." if keep_all else "left out."))
    return measurements if keep_all else later


def keys_of(
    config: Config, telescope: str, receiver: str | None = None, focus: str | None = None
) -> list[ConfigurationKey]:
    return [
        ConfigurationKey(telescope, each.receiver, each.focus) for each in config.matching(telescope, receiver, focus)
    ]
