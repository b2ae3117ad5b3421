"""A Field System log, of which only the lines of `fivpt` are read: the site, the axes, and an xoffset for each scan."""

import re
from datetime import UTC, datetime

from pointd.errors import InputError, counted, listing
from pointd.formats.observation import MEASURED_FIELDS, SIGMA_FIELDS, TARGET_FIELDS, Observation
from pointd.formats.runs.field_system_error import frame_of
from pointd.formats.runs.run import ON_TOP_OF_A_MODEL, Run
from pointd.formats.text import at_line, numbers, plain
from pointd.pointing.frames import Frame

_MARK = re.compile(r"^[ \t]*[0-9][0-9.:]*#fivpt#", re.MULTILINE)
_LINE = re.compile(r"\s*([0-9.:]+)#fivpt#(site|fivept|xoffset)\b(.*)")


def read(text: str) -> Run | None:
    """None if no line is from `fivpt`. The line `offset` repeats the scan, and is passed over."""
    if "#fivpt#" not in text or not _MARK.search(text):
        return None
    axes, failed, latitudes = None, 0, dict[str, float]()
    observations, lines = [], []
    for number, line in enumerate(plain(text).split("\n"), 1):
        if (match := _LINE.match(line)) is None:
            continue
        stamp, kind, words = match[1], match[2], match[3].split()
        with at_line(number):
            if len(words) < {"site": 3, "fivept": 1, "xoffset": 8}[kind]:
                raise InputError(f"The {kind} line is cut short.")
            if kind == "site":
                latitudes[words[0]] = numbers(words[2:3])[0]
            elif kind == "fivept":
                axes = words[0]
            elif not set(words[6:8]) <= {"0", "1"}:
                raise InputError("The 7th and 8th values of an xoffset line must be flags, 0 or 1.")
            elif "0" in words[6:8]:
                failed += 1
            elif axes is None:
                raise InputError("No #fivpt#fivept line comes before this scan to name its axes: give the whole log.")
            elif axes.lower() == "hadc" and len(words) == 8:
                raise InputError("With no detector, this scan is from DISCOS, whose hadc is RA and Dec: take it out.")
            else:
                observations.append(_observation(stamp, words, frame_of(axes)))
                lines.append(number)
    if len(latitudes) > 1:
        raise InputError(f"The log is of several antennas, {listing(latitudes)}: split it.")
    if not observations:
        raise InputError("The log has no #fivpt#xoffset line of a scan that succeeded on both axes.")
    warnings = [ON_TOP_OF_A_MODEL] + [f"Left out, as a fit failed: {counted(failed, 'scan')}."] * bool(failed)
    frame, *others = {each.target()[0] for each in observations}
    mount, latitude_deg = None if others else frame, next(iter(latitudes.values()), None)
    return Run("fivpt", observations, lines, mount, latitude_deg, warnings=warnings, on_top_of_a_model="always")


def _observation(stamp: str, words: list[str], frame: Frame) -> Observation:
    try:
        time = datetime.strptime(stamp, "%Y.%j.%H:%M:%S.%f").replace(tzinfo=UTC)
    except ValueError:
        raise InputError(f"{stamp[:40]!r} is not a time such as 2025.063.21:01:35.00.") from None
    lon, lat, cross, along, *sigmas = numbers(words[:6])
    lon = lon - 360 if frame == "equatorial" and lon > 180 else lon
    names = (*TARGET_FIELDS[frame], *MEASURED_FIELDS["delta", frame], *SIGMA_FIELDS[frame])
    values = (lon, lat, cross * 3600, along * 3600, *(sigma * 3600 or None for sigma in sigmas))
    source = " ".join(words[9:]) or None
    return Observation.parse(
        {"time": time, "source": source, "refracted": True} | dict(zip(names, values, strict=True))
    )
