"""Splitting observations into the groups that a comparison sets side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

from pointd.errors import InputError, listing
from pointd.fitting.data.measurement import Dataset, Measurement
from pointd.fitting.data.selection import Selection, daylight_of
from pointd.pointing import Mount

GroupBy = Literal[
    "run", "receiver", "focus", "season", "daylight", "approach_az", "approach_el", "approach_ha", "approach_dec"
]
Groups = dict[str, list[Dataset]]

MOST_GROUPS = 500

_SEASONS = ("winter", "spring", "summer", "autumn")


def grouped(datasets: Sequence[Dataset], mount: Mount, by: GroupBy | Mapping[str, Selection]) -> Groups:
    """Runs come in order of time. An observation that does not say what `by` asks for is in no group."""
    if isinstance(by, str):
        if by not in get_args(GroupBy):
            raise InputError(
                f"Observations cannot be compared by {by!r}, only by one of: {listing(get_args(GroupBy))}."
            )
        names = [_names(each, mount, by) for each in datasets]
        order = list(dict.fromkeys(name for each in names for name in each if name))
    else:
        names, order = [_selected_names(each, mount, by) for each in datasets], list(by)
    if not 2 <= len(order) <= MOST_GROUPS:
        what = f"by {by}" if isinstance(by, str) else "as given"
        raise InputError(
            f"A comparison takes from 2 to {MOST_GROUPS} groups, but {what} there are: {listing(order, 5)}."
        )
    groups: Groups = {name: [] for name in order}
    for dataset, each in zip(datasets, names, strict=True):
        members: dict[str | None, list[Measurement]] = {}
        for measurement, name in zip(dataset.measurements, each, strict=True):
            members.setdefault(name, []).append(measurement)
        for name in order:
            groups[name] += [replace(dataset, measurements=members[name])] if name in members else []
    if empty := [name for name in order if not groups[name]]:
        raise InputError(f"The selection of {listing(empty)} is empty.")
    return dict(sorted(groups.items(), key=lambda item: _start(item[1]))) if by == "run" else groups


def _start(datasets: list[Dataset]) -> float:
    return min((m.time.timestamp() for each in datasets for m in each.measurements if m.time), default=0.0)


def _names(dataset: Dataset, mount: Mount, by: GroupBy) -> Sequence[str | None]:
    measurements = dataset.measurements
    if by == "run":
        return [each.run for each in measurements]
    if by == "daylight":
        return daylight_of(measurements, mount)
    if by == "season":
        shift = 6 if mount.site.latitude_deg < 0 else 0
        return [_SEASONS[(each.time.month + shift) % 12 // 3] if each.time else None for each in measurements]
    if by.startswith("approach_"):
        return [each.approach.get(by.removeprefix("approach_")) for each in measurements]
    return [getattr(dataset, by)] * len(measurements)


def _selected_names(dataset: Dataset, mount: Mount, selections: Mapping[str, Selection]) -> Sequence[str | None]:
    names: list[str | None] = [None] * len(dataset.measurements)
    for name, selection in selections.items():
        for row in selection.keeps(dataset.measurements, mount).nonzero()[0].tolist():
            if names[row]:
                raise InputError(
                    f"{dataset.measurements[row].label} is in both {names[row]} and {name}. "
                    "Groups that overlap cannot be compared."
                )
            names[row] = name
    return names
