"""MeerKAT's offset CSV: an antenna's description, then a row a scan, in degrees and already refracted."""

import re
from math import cos, radians

from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.models.katpoint import antenna_fields
from pointd.formats.observation import Observation
from pointd.formats.run import Run
from pointd.formats.text import angle, at_line, is_number
from pointd.validation import Input, Label, Number, Time

_COLUMNS = {"dataset": "id", "target": "source", "timestamp_ut": "time", "wind_speed": "wind_m_s"}


class _Scan(Input):
    id: Label | None = None
    source: Label | None = None
    time: Time | None = None
    wind_m_s: Number | None = None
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
            self.model_dump(include=set(_COLUMNS.values()), exclude_none=True)
            | {
                "az_deg": self.azimuth,
                "el_deg": self.elevation,
                "refracted": True,
                "encoder_az_deg": self.azimuth + self.delta_azimuth,
                "encoder_el_deg": self.elevation + self.delta_elevation,
                "sigma_cross_el_arcsec": self.delta_azimuth_std * 3600 * cos(radians(self.elevation)) or None,
                "sigma_el_arcsec": self.delta_elevation_std * 3600 or None,
            }
        )


def is_meerkat_run(text: str) -> bool:
    return re.match(r'\s*"?#\s*antenna\s*=', text, re.IGNORECASE) is not None


def read_meerkat_run(text: str) -> Run:
    first, _, rest = text.lstrip().partition("\n")
    header = re.findall(r"\w+", rest.lstrip().partition("\n")[0].lower())
    table = read_table(text, _Scan, {theirs: ours for theirs, ours in _COLUMNS.items() if theirs in header})
    antenna = antenna_fields(first)
    if table is None or antenna is None:
        raise InputError("A MeerKAT file has the antenna's description on line 1, and the column names on line 2.")
    observations = []
    for scan, line in zip(table.rows, table.lines, strict=True):
        with at_line(line):
            observations.append(scan.observation())
    height_m = float(antenna[3]) if is_number(antenna[3]) else None
    # Its many other columns are of the beam and the weather, and its times are UT by name: no warnings are due.
    return Run("meerkat", observations, table.lines, "altaz", angle(antenna[1]), height_m)
