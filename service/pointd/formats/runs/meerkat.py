"""MeerKAT's offset CSV: an antenna's description, then a row a scan, in degrees and already refracted."""

import re
from math import cos, radians

from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.models.katpoint import antenna_fields
from pointd.formats.observation import Observation
from pointd.formats.runs.run import Run
from pointd.formats.text import angle, at_line, is_number
from pointd.validation import Input, Label, Number, Time

_ANTENNA_LINE = re.compile(r'^[ \t]*"?#\s*antenna\s*=.*', re.IGNORECASE | re.MULTILINE)
_WITHIN_CHARACTERS = 4000


class _Scan(Input):
    dataset: Label | None = None
    target: Label | None = None
    timestamp_ut: Time | None = None
    wind_speed: Number | None = None
    azimuth: Number
    elevation: Number
    delta_azimuth: Number
    """ΔA itself, and not on the sky."""
    delta_elevation: Number
    delta_azimuth_std: Number = 0
    """0 means unknown."""
    delta_elevation_std: Number = 0

    def observation(self) -> Observation:
        return Observation.parse(
            {
                "id": self.dataset,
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
    observations = []
    for scan, line in zip(table.rows, table.lines, strict=True):
        with at_line(line):
            observations.append(scan.observation())
    height_m = float(antenna[3]) if is_number(antenna[3]) else None
    # Its many other columns are of the beam and the weather, and its times are UT by name: no warnings are due.
    return Run("meerkat", observations, table.lines, "altaz", angle(antenna[1]), height_m)
