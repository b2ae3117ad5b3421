"""TPOINT model files: a caption, a line of statistics, a line a term, and END."""

import re

from pointd.errors import InputError, listing
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import at_line, is_number, plain
from pointd.pointing import CoefficientSet

_STATISTICS = re.compile(r"\s*([TS])\s*[0-9]+(\s*[-+]?[0-9]*\.[0-9]+)+\s*")
_TERM = re.compile(r"\s*[&=\s]*([A-Za-z][A-Za-z0-9]*)(.*)")


def is_tpoint_model(text: str) -> bool:
    return any(_STATISTICS.fullmatch(plain(line)) for line in text.split("\n", 20)[:20])


def read(text: str) -> ModelFile:
    """The coefficients and their sigmas in arcsec, as they stand: the family `tpoint` has TPOINT's signs.

    A line with & joins the group of the line before it, and any other line starts a group.
    """
    lines = [(number, plain(line).rstrip()) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    start = next((index for index, (_, line) in enumerate(lines) if _STATISTICS.fullmatch(line)), None)
    if start is None:
        raise InputError("A TPOINT model has a second line such as 'T   54   3.1416    0.000   0.0000'.")
    if any(_STATISTICS.fullmatch(line) for _, line in lines[start + 1 :]):
        raise InputError("The file has several models: keep only the one to import.")
    values: dict[str, float] = {}
    sigmas: dict[str, float] = {}
    chain: list[list[str]] = []
    for number, line in lines[start + 1 :]:
        if line.strip().upper() == "END":
            break
        with at_line(number):
            name, value, *sigma = _term(line)
            if (key := f"tpoint:{name.upper()}") in values:
                raise InputError(f"{name} is listed twice.")
            values[key] = float(value)
            chain += [] if chain and line.lstrip().startswith("&") else [[]]
            chain[-1].append(key)
            if sigma and float(sigma[0]) > 0:
                sigmas[key] = float(sigma[0])
    else:
        raise InputError("The model has no END line, so it may have been cut short.")
    method_s = lines[start][1].lstrip().startswith("S")
    warnings = ["The model was fitted with TPOINT's method S, whose signs have not been checked against a real fit."]
    caption = {"caption": lines[0][1].strip()} if start else {}
    return ModelFile("tpoint", CoefficientSet(values, sigmas=sigmas, chain=chain), caption, warnings * method_s)


def _term(line: str) -> list[str]:
    """By columns where the line keeps to them, since wide values touch their neighbours; otherwise by words."""
    name, value, sigma = line[2:10].strip(), line[10:20].strip(), line[20:].strip()
    in_columns = line[0] in "& " and line[1:2] in "= " and name.isalnum() and line[19:20].isdigit()
    # A sigma fills at most its twelve columns and has five decimals; anything else ran over from the value.
    if in_columns and is_number(value) and re.fullmatch(r"| *[0-9]{1,6}\.[0-9]+", line[20:]):
        return [name, value, sigma] if sigma else [name, value]
    match = _TERM.fullmatch(line)
    numbers = match[2].split() if match else []
    if not match or len(numbers) not in (1, 2) or not all(map(is_number, numbers)):
        raise InputError(f"{line.strip()[:40]!r} is not a term's name, value and sigma.")
    return [match[1], *numbers]


def write(coefficients: CoefficientSet, caption: str) -> str:
    """For a set that has only `tpoint` terms. A value has four decimals, or as many as fit its ten columns."""
    names = {key: key.removeprefix("tpoint:") for key in coefficients.values}
    if long := [name for name in names.values() if len(name) > 8]:
        raise InputError(f"A TPOINT model file has no room for the name of {listing(long)}.")
    lines = [caption, f"T{0:5d}{min(coefficients.expected_rms_arcsec or 0, 999):9.4f}{0:9.3f}{0:9.4f}"]
    for group in coefficients.chain or [list(names)]:  # one group is the nearest that TPOINT has to a sum
        for key in group:
            value, mark = coefficients.values[key], " " if key == group[0] else "&"
            number = next(text for digits in range(4, -1, -1) if len(text := f"{value:+10.{digits}f}") == 10)
            lines.append(f"{mark} {names[key]:<8}{number}{min(coefficients.sigmas.get(key, 0), 99999):12.5f}")
    return "\n".join([*lines, "END", ""])
