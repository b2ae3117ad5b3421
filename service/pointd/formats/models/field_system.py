"""The VLBI Field System's mdlpo.ctl: a date, Phi with a flag for each term, and the values in degrees."""

from dataclasses import replace
from datetime import UTC, datetime
from math import degrees

from pointd.errors import InputError, listing
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import at_line, is_number, plain
from pointd.pointing import CoefficientSet, Mount

_COUNT = 30
_KNOWN = 23
_SAME_SITE_DEG = 0.5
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
    if len(values) < len(flags) or len(values) > _COUNT:
        raise InputError(f"There are {len(flags)} flags but {len(values)} values.")
    flags += [0.0] * (len(values) - len(flags))
    return replace(from_flags(phi, flags, values), provenance={"model_number": records[0][1][0]})


def from_flags(phi_deg: float, flags: list[float], values: list[float]) -> ModelFile:
    """From a flag and a value in degrees for each term, beginning with P1."""
    given = {n: value for n, value in enumerate(values, 1) if value}
    if unknown := [f"P{n}" for n in given if n > _KNOWN and flags[n - 1]]:
        raise InputError(f"{listing(unknown)} is in use, but pointd has only P1 to P{_KNOWN}.")
    off = [f"P{n}" for n in given if not flags[n - 1]]
    coefficients = {f"field-system:P{n}": value / _DEGREES_PER_UNIT[n] for n, value in given.items() if flags[n - 1]}
    warnings = [f"Left out, as their flags are 0: {listing(off)}."] * bool(off)
    return ModelFile("field-system", CoefficientSet(coefficients), {}, warnings, phi_deg=phi_deg)


def check_phi(phi_deg: float | None, mount: Mount) -> None:
    """Refuse a model whose terms are in the angles of another mount."""
    if phi_deg is None or abs(phi_deg - _phi_deg(mount)) <= (_SAME_SITE_DEG if mount.kind == "equatorial" else 0):
        return
    if phi_deg == 90:
        raise InputError("A model in this form is for an alt-az mount, but this one is equatorial.")
    meant = "an X/Y mount" if phi_deg == 0 else "an equatorial mount at that latitude"
    raise InputError(f"Phi is {phi_deg:g}, which stands for {meant}, but this mount needs {_phi_deg(mount):g}.")


def _phi_deg(mount: Mount) -> float:
    return mount.site.latitude_deg if mount.kind == "equatorial" else 90.0


def _numbers(line: int, words: list[str]) -> list[float]:
    with at_line(line):
        fortran = [word.lower().replace("d", "e") for word in words]
        if bad := [word for word, number in zip(words, fortran, strict=True) if not is_number(number)]:
            raise InputError(f"{bad[0][:40]!r} is not a number.")
    return [float(number) for number in fortran]


def write(coefficients: CoefficientSet, caption: str, mount: Mount, made: datetime) -> str:
    """The text of an mdlpo.ctl, for a set that has only `field-system` terms. `made` is the model's date."""
    values = [coefficients.values.get(f"field-system:P{n}", 0.0) * unit for n, unit in _DEGREES_PER_UNIT.items()]
    fives = [values[start : start + 5] for start in range(0, _COUNT, 5)]
    flags = "  ".join(" ".join("1" if value else "0" for value in five) for five in fives)
    lines = [f"* {caption}", f"  1 {made.astimezone(UTC):%Y %j %H %M %S} 0", f"  {round(_phi_deg(mount), 6)}  {flags}"]
    return "\n".join([*lines, *("".join(f" {value:15.10f}" for value in five) for five in fives), ""])
