"""katpoint's model string, alone or as the seventh field of an antenna's description."""

import re
from collections.abc import Mapping
from dataclasses import replace

from pointd.errors import InputError, listing
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import angle, is_number, plain
from pointd.pointing import CoefficientSet

IGNORED = ("P2", "P10")
LACKING = (*IGNORED, "P23")

COUNT = 22
_FACTORS = (9, 12)
_VALUE = re.compile(r"[-+]?\.?[0-9]")
_ANTENNA = re.compile(r"#\s*antenna\s*=", re.IGNORECASE)


def antenna_fields(line: str) -> list[str] | None:
    """Name, latitude, longitude, height, diameter, offset, model…; None if the line is no description."""
    fields = [field.strip() for field in _ANTENNA.sub("", plain(line).strip().strip("\"'"), count=1).split(",")]
    has_name = re.fullmatch(r"[-+0-9.:eEd\s]*", fields[0]) is None
    return fields if has_name and len(fields) >= 4 else None


def recognises(text: str) -> bool:
    """Whether it begins with an antenna's description or with a value, or is empty."""
    lines = [line.strip() for line in plain(text).split("\n") if line.strip()]
    if not _uncommented(lines) or _ANTENNA.match(lines[0]):
        return True
    first = _uncommented(lines)[0].strip("\"'")
    fields = antenna_fields(first)
    return _VALUE.match(fields[1] if fields else first.lstrip(", ")) is not None


def read(text: str) -> ModelFile:
    """Up to 22 values, as `field-system` terms. Their degrees become arcsec; P9 and P12 are plain factors."""
    lines = [line.strip() for line in plain(text).split("\n") if line.strip()]
    described = [line for line in lines if _ANTENNA.match(line)]
    wanted = list(dict.fromkeys(described)) if lines[:1] == described[:1] else _uncommented(lines)
    if len(antennas := [fields[0] for line in wanted if (fields := antenna_fields(line))]) > 1:
        raise InputError(f"The file has several antennas, {listing(antennas, 5)}: keep only the line of one.")
    # A column of values, or a list that goes on after a comma, can only be one model.
    is_column = all(len(line.replace(",", " ").split()) == 1 for line in wanted)
    if not is_column and (len(wanted) > 1 if antennas else not all(line.endswith(",") for line in wanted[:-1])):
        raise InputError("The file has several lines, but a katpoint model is one: keep only the line to import.")
    string, provenance = " ".join(wanted).strip("\"'"), {}
    if fields := antenna_fields(string):
        string, provenance = "".join(fields[6:7]), {"antenna": fields[0]}
    if not string:
        raise InputError("There is no pointing model in it.")
    words = [word.strip() for word in (string.rstrip(",").split(",") if "," in string else string.split())]
    if len(words) > COUNT:
        raise InputError(f"A katpoint model has at most {COUNT} values, but this has {len(words)}.")
    return replace(from_words(dict(enumerate(words, 1))), provenance=provenance)


def from_words(words: Mapping[int, str]) -> ModelFile:
    """From the text of each value, by its P number."""
    values, warnings = {}, []
    for number, word in sorted(words.items()):
        value = _value(number, word) if word else 0.0
        if value and f"P{number}" in IGNORED:
            warnings.append(f"P{number} is {word}, but katpoint ignores it, and so it was left out.")
        elif value:
            values[f"field-system:P{number}"] = value
    return ModelFile("katpoint", CoefficientSet(values), {}, warnings, phi_deg=90)


def _uncommented(lines: list[str]) -> list[str]:
    return [line for line in lines if not line.startswith("#")]


def _value(number: int, word: str) -> float:
    if number in _FACTORS and is_number(word):
        return float(word)
    degrees = None if number in _FACTORS or " " in word or "h" in word else angle(word.removesuffix("d"))
    if degrees is None:
        form = "a plain number" if number in _FACTORS else "degrees, as D:M:S or a decimal"
        raise InputError(f"As a katpoint model, its P{number} is {word[:40]!r}, which is not {form}.")
    return degrees * 3600


def write(coefficients: CoefficientSet, caption: str) -> str:
    """In decimal degrees, since katpoint's own D:M:S rounds to 0.1″."""
    values = {n: coefficients.values.get(f"field-system:P{n}", 0.0) for n in range(1, COUNT + 1)}
    words = [f"{value if n in _FACTORS else value / 3600:.15f}" if value else "0" for n, value in values.items()]
    return " ".join(words) + "\n"
