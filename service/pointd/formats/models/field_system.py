"""The VLBI Field System's mdlpo.ctl: a date, Phi with a flag for each term, and the values in degrees."""

from datetime import UTC, datetime
from math import degrees

from pointd.errors import InputError, listing
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import at_line, is_number, plain
from pointd.pointing import CoefficientSet

_COUNT = 30
_KNOWN = 23
_DEGREES_PER_UNIT = {n: degrees(1) if n in (9, 12) else 1 / 3600 for n in range(1, _COUNT + 1)}
"""P9 and P12 are in degrees per radian."""


def _records(text: str) -> list[tuple[int, list[str]]]:
    lines = enumerate(plain(text).split("\n"), 1)
    return [(number, line.replace(",", " ").split()) for number, line in lines if line.strip() and line[0] != "*"]


def is_control_file(text: str) -> bool:
    records = _records(text)
    return text.lstrip().startswith("*") or (
        len(records) > 2 and len(records[0][1]) in (6, 7) and len(records[1][1]) > 20
    )


def read(text: str) -> ModelFile:
    """The terms that an mdlpo.ctl has switched on. Its degrees become arcsec, and P9 and P12 plain factors."""
    records = _records(text)
    if not records:
        raise InputError("Every line is commented out: this is the Field System's template, and not a model.")
    numbers = [_numbers(*record) for record in records]
    if len(numbers) < 3 or not 21 <= len(numbers[1]) <= _COUNT + 1:
        raise InputError("An mdlpo.ctl has a line with the date, one with Phi and 20 to 30 flags, and then the values.")
    (phi, *flags), values = numbers[1], [value for line in numbers[2:] for value in line]
    if phi != 90:
        raise InputError(f"Phi is {phi:g}, but only the alt-az model, with Phi 90, is supported.")
    if len(values) < len(flags) or len(values) > _COUNT:
        raise InputError(f"There are {len(flags)} flags but {len(values)} values.")
    flags += [0.0] * (len(values) - len(flags))
    given = {n: value for n, value in enumerate(values, 1) if value}
    if unknown := [f"P{n}" for n in given if n > _KNOWN and flags[n - 1]]:
        raise InputError(f"{listing(unknown)} is in use, but pointd has only P1 to P{_KNOWN}.")
    off = [f"P{n}" for n in given if not flags[n - 1]]
    coefficients = {f"field-system:P{n}": value / _DEGREES_PER_UNIT[n] for n, value in given.items() if flags[n - 1]}
    warnings = [f"Left out, as their flags are 0: {listing(off)}."] * bool(off)
    return ModelFile("field-system", CoefficientSet(coefficients), {"model_number": records[0][1][0]}, warnings)


def _numbers(line: int, words: list[str]) -> list[float]:
    with at_line(line):
        fortran = [word.lower().replace("d", "e") for word in words]
        if bad := [word for word, number in zip(words, fortran, strict=True) if not is_number(number)]:
            raise InputError(f"{bad[0][:40]!r} is not a number.")
    return [float(number) for number in fortran]


def write(coefficients: CoefficientSet, caption: str) -> str:
    """The text of an mdlpo.ctl, for a set that has only `field-system` terms."""
    values = [coefficients.values.get(f"field-system:P{n}", 0.0) * unit for n, unit in _DEGREES_PER_UNIT.items()]
    fives = [values[start : start + 5] for start in range(0, _COUNT, 5)]
    flags = "  ".join(" ".join("1" if value else "0" for value in five) for five in fives)
    lines = [f"* {caption}", f"  1 {datetime.now(UTC):%Y %j %H %M %S} 0", f"  90.0  {flags}"]
    return "\n".join([*lines, *("".join(f" {value:15.10f}" for value in five) for five in fives), ""])
