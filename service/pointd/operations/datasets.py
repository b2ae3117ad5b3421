"""Stored observations, as the library takes them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from pointd.config import Config
from pointd.errors import InputError, listing
from pointd.fitting import Dataset, Selection
from pointd.operations import sets
from pointd.operations.resolving import measurement_from, weather_warnings
from pointd.operations.snapshot import InstalledSet, Key
from pointd.store import queries, rows


@dataclass(frozen=True)
class Loaded:
    telescope: str
    datasets: list[Dataset]
    """One for each configuration that was asked for, even if it has no observations."""
    bases: dict[Key, InstalledSet | None]
    all_refracted: bool
    warnings: list[str]

    def observed(self) -> list[Dataset]:
        found = [each for each in self.datasets if each.measurements]
        if not found:
            raise InputError(
                f"{self.telescope} {listing(self.datasets)} has no observations to use: upload or unmask some first."
            )
        return found


def load(config: Config, connection: Connection, keys: Sequence[Key], selection: Selection) -> Loaded:
    """The unmasked observations of these configurations of one telescope that are in the selection."""
    telescope = keys[0].telescope
    wavelengths = {key: config.configuration(*key).wavelength_m for key in keys}
    runs = dict.fromkeys(row["run"] for key in keys for row in rows.every(connection, queries.runs(**key._asdict())))
    if unknown := [run for run in selection.runs or () if run not in runs]:
        raise InputError(f"{listing(keys)} has no run {listing(unknown)}. The runs are: {listing(runs)}.")
    only = list(selection.runs) if selection.runs else None
    sources, owners, measurements = {}, {}, []
    for key in wavelengths:
        for row in connection.execute(queries.observations_to_fit(**key._asdict(), run=only)).mappings():
            sources[row["name"]], owners[row["name"]] = row["weather"], key
            measurements.append(measurement_from(row))
    kept = replace(selection, runs=None).apply(measurements, config.telescope(telescope).geometry)
    sources = {each.label: sources[each.label] for each in kept}

    bases = {key: sets.stored_active(connection, key) for key in wavelengths}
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
    return Loaded(telescope, datasets, bases, set(sources.values()) == {"refracted"}, weather_warnings(sources))


def keys_of(config: Config, telescope: str, receiver: str | None = None, focus: str | None = None) -> list[Key]:
    return [Key(telescope, each.receiver, each.focus) for each in config.matching(telescope, receiver, focus)]
