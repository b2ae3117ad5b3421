"""Files of observations that are fitted together. Each observation is named with its file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import isclose
from pathlib import Path
from typing import Any

from pointd.cli.local import run_file
from pointd.errors import InputError, listing
from pointd.fitting import Measurement
from pointd.formats import Run
from pointd.operations.fits.requests import Fitting
from pointd.pointing import CoefficientSet

_MOST_APART = {"latitude_deg": 0.1, "height_m": 100.0, "wavelength_m": 1e-9}


def named(paths: Sequence[Path]) -> list[tuple[str, Path]]:
    """Each by its own name, or by its whole path if that is what tells them apart."""
    for first, second in combinations(paths, 2):
        if first.samefile(second):
            raise InputError(f"{second} is given twice.")
    names_differ = len({path.name for path in paths}) == len(paths)
    return [(path.name if names_differ else str(path), path) for path in paths]


def of_one_telescope(runs: Mapping[str, Run]) -> dict[str, Run]:
    """What any file says of the telescope holds for them all. InputError if two disagree."""
    shared: dict[str, Any] = {}
    for fact in ("mount", *_MOST_APART):
        stated = [(name, value) for name, run in runs.items() if (value := getattr(run, fact)) is not None]
        for name, value in stated:
            first = shared.setdefault(fact, value)
            if not (isclose(value, first, abs_tol=_MOST_APART[fact]) if fact in _MOST_APART else value == first):
                raise InputError(
                    f"{fact} is {_words(first)} in {stated[0][0]}, but {_words(value)} in {name}. If they are runs "
                    f"of one telescope, say which is right with --{fact.replace('_', '-')}."
                )
    return {name: replace(run, **shared) for name, run in runs.items()}


def _words(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:g}"


def prepared(
    runs: Mapping[str, Run],
    request: Fitting,
    masked: list[str],
    longitude_deg: float | None,
    start: CoefficientSet | None,
) -> run_file.Prepared:
    """With several files, what is masked is named as FILE:ROW or FILE:ID, and a file's name is its run's."""
    if len(runs) == 1:
        return run_file.prepared(next(iter(runs.values())), request, masked, longitude_deg, start)
    if vague := [each for each in masked if not each.startswith(tuple(f"{name}:" for name in runs))]:
        raise InputError(f"With several files, --mask needs the file too, as in {next(iter(runs))}:{vague[0]}.")
    parts: dict[str, run_file.Prepared] = {}
    for name, run in runs.items():
        own = [each.removeprefix(f"{name}:") for each in masked if each.startswith(f"{name}:")]
        try:
            parts[name] = run_file.prepared(run, request, own, longitude_deg, start)
        except InputError as error:
            raise InputError(f"{name}: ", error) from None
    if len({each.mount.kind for each in parts.values()}) > 1:
        raise InputError("The files were measured on different axes: say what the mount is with --mount.")
    measurements = [_in_file(each, name) for name, part in parts.items() for each in part.measurements]
    said = dict.fromkeys(warning for part in parts.values() for warning in part.warnings)
    warnings = [f"{listing(name for name, part in parts.items() if each in part.warnings)}: {each}" for each in said]
    # Only a file with weather has needed the site's height and a method of refraction.
    leading = max(parts.values(), key=lambda part: any(each.air for each in part.measurements))
    return leading._replace(measurements=measurements, warnings=warnings)


def _in_file(measurement: Measurement, name: str) -> Measurement:
    return replace(measurement, label=f"{name} {measurement.label}", run=measurement.run or Path(name).stem)
