"""katpoint's model string, alone or as the seventh field of an antenna's description."""

import re

from pointd.errors import InputError
from pointd.formats.models.model_file import ModelFile
from pointd.formats.text import angle, is_number, plain
from pointd.pointing import CoefficientSet

IGNORED = ("P2", "P10")
LACKING = (*IGNORED, "P23")

_COUNT = 22
_FACTORS = (9, 12)
_ANTENNA = re.compile(r"#\s*antenna\s*=", re.IGNORECASE)


def antenna_fields(line: str) -> list[str] | None:
    """Name, latitude, longitude, height, diameter, offset, model…; None if the line is no description."""
    fields = [field.strip() for field in _ANTENNA.sub("", plain(line).strip().strip("\"'"), count=1).split(",")]
    has_name = re.fullmatch(r"[-+0-9.:eEd\s]*", fields[0]) is None
    return fields if has_name and len(fields) >= 4 else None


def read(text: str) -> ModelFile:
    """Up to 22 values, as `field-system` terms. Their degrees become arcsec; P9 and P12 are plain factors."""
    lines = [line.strip() for line in plain(text).split("\n") if line.strip()]
    wanted = [line for line in lines[:1] if _ANTENNA.match(line)] or [
        line for line in lines if not line.startswith("#")
    ]
    string, provenance = " ".join(wanted).strip("\"'"), {}
    if fields := antenna_fields(string):
        string, provenance = "".join(fields[6:7]), {"antenna": fields[0]}
    if not string:
        raise InputError("There is no pointing model in it.")
    words = [word.strip() for word in (string.rstrip(",").split(",") if "," in string else string.split())]
    if len(words) > _COUNT:
        raise InputError(f"A katpoint model has at most {_COUNT} values, but this has {len(words)}.")
    values, warnings = {}, []
    for number, word in enumerate(words, 1):
        value = _value(number, word) if word else 0.0
        if value and f"P{number}" in IGNORED:
            warnings.append(f"P{number} is {word}, but katpoint ignores it, and so it was left out.")
        elif value:
            values[f"field-system:P{number}"] = value
    return ModelFile("katpoint", CoefficientSet(values), provenance, warnings)


def _value(number: int, word: str) -> float:
    if number in _FACTORS and is_number(word):
        return float(word)
    degrees = None if number in _FACTORS or " " in word else angle(word.removesuffix("d"))
    if degrees is None:
        form = "a plain number" if number in _FACTORS else "degrees, as D:M:S or a decimal"
        raise InputError(f"As a katpoint model, its P{number} is {word[:40]!r}, which is not {form}.")
    return degrees * 3600


def write(coefficients: CoefficientSet, caption: str) -> str:
    """In decimal degrees, since katpoint's own D:M:S rounds to 0.1″."""
    values = {n: coefficients.values.get(f"field-system:P{n}", 0.0) for n in range(1, _COUNT + 1)}
    words = [f"{value if n in _FACTORS else value / 3600:.15f}" if value else "0" for n, value in values.items()]
    return " ".join(words) + "\n"
