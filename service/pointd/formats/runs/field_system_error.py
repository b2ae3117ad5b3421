"""What the Field System's program `error` writes: blocks of rows, in degrees and already refracted."""

import re
from math import cos, radians

from pointd.errors import InputError, counted, listing
from pointd.formats.observation import MEASURED_FIELDS, SIGMA_FIELDS, TARGET_FIELDS, Observation
from pointd.formats.runs.run import Run
from pointd.formats.text import at_line, numbers, plain
from pointd.pointing.frames import Frame

_Rows = list[tuple[int, list[str]]]
"""The number of each line, and its words."""

_FRAMES: dict[str, Frame] = {"azel": "altaz", "hadc": "equatorial"}
_ANTENNA = re.compile(r"^[ \t]*\$antenna\s", re.MULTILINE | re.IGNORECASE)


def frame_of(axes: str) -> Frame:
    """From the Field System's name for a pair of axes."""
    if axes.lower() not in _FRAMES:
        raise InputError(f"The axes are {axes[:20]!r}, but pointd takes only {listing(_FRAMES)}.")
    return _FRAMES[axes.lower()]


def read(text: str) -> Run | None:
    """The block $uncorrected, with the sigmas of $corrected; None if there is no $antenna."""
    if not _ANTENNA.search(text):
        return None
    blocks = _blocks(text)
    if lacking := [name for name in ("$antenna", "$old_model", "$uncorrected") if not blocks.get(name)]:
        raise InputError(f"The file has no {listing(lacking)}. Give the whole output of the Field System's `error`.")
    line, antenna = blocks["$antenna"][0]
    with at_line(line):
        frame = frame_of(next((word for word in antenna[1:] if word.isalpha()), ""))
    _check_nothing_is_held_back(blocks["$old_model"])
    rows, fitted = blocks["$uncorrected"], blocks.get("$corrected")
    if fitted is not None and len(fitted) != len(rows):
        raise InputError(f"$uncorrected has {counted(len(rows), 'row')}, but $corrected has {len(fitted)}.")
    observations, lines = [], []
    for index, (line, words) in enumerate(rows):
        if words[0] != "0":
            sigmas = _sigmas(*fitted[index], words) if fitted else (0.0, 0.0)
            with at_line(line):
                observations.append(_observation(words, sigmas, frame))
            lines.append(line)
    left_out = len(rows) - len(lines)
    warnings = [f"Left out, as the flag is 0: {counted(left_out, 'row')}."] * bool(left_out)
    if not fitted or len(fitted[0][1]) < 8:
        warnings.append("The file has no sigmas under $corrected, so all rows count alike.")
    return Run("field-system-error", observations, lines, frame, warnings=warnings)


def _blocks(text: str) -> dict[str, _Rows]:
    blocks: dict[str, _Rows] = {}
    rows: _Rows = []
    for number, line in enumerate(plain(text).split("\n"), 1):
        if not (words := line.split()) or words[0].startswith("*"):
            continue
        if not words[0].startswith("$"):
            rows.append((number, words))
        elif words[0].lower() in blocks:
            raise InputError(f"Line {number}: {words[0][:40]} comes again, so the file has several runs: split it.")
        else:
            rows = blocks[words[0].lower()] = []
    return blocks


def _check_nothing_is_held_back(model: _Rows) -> None:
    """`error` does not add a fixed term back into $uncorrected, which is then not the whole correction."""
    parsed = []
    for line, words in model[1:]:
        with at_line(line):
            parsed.append(numbers([word.lower().replace("d", "e") for word in words]))
    flags, values = parsed[0][1:] if parsed else [], [value for row in parsed[1:] for value in row]
    if not flags or len(values) < len(flags):
        raise InputError("$old_model must have a line with the date, one with Phi and the flags, and then the values.")
    fixed = (1, 2) if 3 in flags else (2,)
    if held := [f"P{n + 1}" for n, flag in enumerate(flags) if flag in fixed and values[n]]:
        raise InputError(
            f"$old_model holds {listing(held)} fixed, with a flag 2 or 3, so $uncorrected is not the whole correction. "
            "Run `error` again with 1 in place of those flags."
        )


def _sigmas(line: int, words: list[str], uncorrected: list[str]) -> tuple[float, float]:
    with at_line(line):
        if words[:3] != uncorrected[:3]:
            raise InputError("This row of $corrected is not for the same position as its row of $uncorrected.")
        lon, lat = numbers(words[6:8]) if len(words) >= 8 else (0.0, 0.0)
    return lon, lat


def _observation(words: list[str], sigmas: tuple[float, float], frame: Frame) -> Observation:
    if len(words) != 6 or words[0] != "1":
        raise InputError("A row must have a flag of 0 or 1, two angles, their two corrections and the distance.")
    lon, lat, delta_lon, delta_lat = numbers(words[1:5])
    lon = lon - 360 if frame == "equatorial" and lon > 180 else lon
    on_sky = sigmas[0] * 3600 * abs(cos(radians(lat))) or None, sigmas[1] * 3600 or None
    names = (*TARGET_FIELDS[frame], *MEASURED_FIELDS["encoder", frame], *SIGMA_FIELDS[frame])
    values = (lon, lat, lon + delta_lon, lat + delta_lat, *on_sky)
    return Observation.parse({"refracted": True, **dict(zip(names, values, strict=True))})
