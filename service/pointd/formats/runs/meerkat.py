"""MeerKAT's offset CSV: an antenna's description, then a row a scan, in degrees and already refracted."""

import hashlib
import re
from collections import Counter
from math import cos, radians

from pointd.errors import InputError, counted, listing
from pointd.formats.csv_table import read_table
from pointd.formats.models.katpoint import antenna_fields
from pointd.formats.observation import Observation
from pointd.formats.runs.run import Run
from pointd.formats.text import angle, at_line, is_number
from pointd.validation import Input, Label, Number, Time

_ANTENNA_LINE = re.compile(r'^[ \t]*"?#\s*antenna\s*=.*', re.IGNORECASE | re.MULTILINE)
_WITHIN_CHARACTERS = 4000
_LONGEST_ID = 180


class _Scan(Input):
    dataset: Label | None = None
    target: Label | None = None
    timestamp_ut: Time | None = None
    wind_speed: Number | None = None
    keep: Number | None = None
    """0 leaves the row out, and then its other numbers may be missing."""
    azimuth: Number | None = None
    elevation: Number | None = None
    delta_azimuth: Number | None = None
    """ΔA itself, and not on the sky."""
    delta_elevation: Number | None = None
    delta_azimuth_std: Number = 0
    """0 means unknown."""
    delta_elevation_std: Number = 0

    def id(self, repeats: Counter[str]) -> str | None:
        """A dataset may have many scans. Fractions of a second are left out, since spreadsheets drop them."""
        if self.dataset is None:
            return None
        time = f"{self.timestamp_ut:%Y%m%dT%H%M%S}" if self.timestamp_ut else None
        name = re.sub(r"[\s,/]", "_", "-".join(filter(None, (self.dataset, self.target, time))))  # to suit --mask
        if len(name) > _LONGEST_ID:
            name = f"{name[: _LONGEST_ID - 13]}-{hashlib.sha256(name.encode()).hexdigest()[:12]}"
        repeats[name] += 1
        return name if time or repeats[name] == 1 else f"{name}-{repeats[name]}"

    def observation(self, repeats: Counter[str]) -> Observation:
        if self.azimuth is None or self.elevation is None or self.delta_azimuth is None or self.delta_elevation is None:
            needed = ("azimuth", "elevation", "delta_azimuth", "delta_elevation")
            raise InputError(f"The row has no {listing(name for name in needed if getattr(self, name) is None)}.")
        return Observation.parse(
            {
                "id": self.id(repeats),
                "source": self.target,
                "time": self.timestamp_ut,
                "wind_m_s": self.wind_speed,
                "az_deg": self.azimuth,
                "el_deg": self.elevation,
                "refracted": True,
                "encoder_az_deg": self.azimuth + self.delta_azimuth,
                "encoder_el_deg": self.elevation + self.delta_elevation,
                "sigma_cross_el_arcsec": self.delta_azimuth_std * 3600 * cos(radians(self.elevation)) or None,
                "sigma_el_arcsec": self.delta_elevation_std * 3600 or None,
            }
        )


def read(text: str) -> Run | None:
    """None if the text has no antenna line."""
    if (line_1 := _ANTENNA_LINE.search(text[:_WITHIN_CHARACTERS])) is None:
        return None
    table, antenna = read_table(text, _Scan), antenna_fields(line_1[0])
    if table is None or antenna is None:
        raise InputError("A MeerKAT file has the antenna's description on line 1, and the column names on line 2.")
    names = {(antenna_fields(line) or [""])[0] for line in _ANTENNA_LINE.findall(text)}
    if len(names) > 1:
        raise InputError(f"The file has several antennas, {listing(sorted(names), 5)}: split it.")
    has_keep, repeats = any(scan.keep is not None for scan in table.rows), Counter[str]()
    observations, lines, datasets = [], [], []
    for scan, line in zip(table.rows, table.lines, strict=True):
        with at_line(line):
            if has_keep and scan.keep is None:
                raise InputError("keep is empty, but other rows have it: write 1 to keep the row, or 0.")
            if scan.keep != 0:
                observations.append(scan.observation(repeats))
                lines.append(line)
                datasets.append(scan.dataset)
    if table.rows and not observations:
        raise InputError("The file has no observations, since keep is 0 in every row.")
    height_m = float(antenna[3]) if is_number(antenna[3]) else None
    # Its many other columns are of the beam and the weather, and its times are UT by name: those need no warning.
    left_out = len(table.rows) - len(lines)
    warnings = [f"Left out, as keep is 0: {counted(left_out, 'row')}."] * bool(left_out)
    return Run("meerkat", observations, lines, "altaz", angle(antenna[1]), height_m, None, warnings, short_ids=datasets)
