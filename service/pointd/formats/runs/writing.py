"""Observations written out: as our CSV or JSON, or as a TPOINT run."""

import json
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pointd.atmosphere import Refraction
from pointd.errors import InputError, listing
from pointd.fitting.data.batch import MeasurementBatch
from pointd.formats.csv_table import write_table
from pointd.formats.observation import SENSOR_PREFIX, Observation
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.frames import wrap_deg

RunFormat = Literal["csv", "json", "tpoint"]


def write_run(
    observations: Sequence[Observation], format: RunFormat, mount: Mount, wavelength_m: float | None = None
) -> str:
    """Give the text of a file of observations, in the format "csv", "json" or "tpoint".

    CSV and JSON keep every field. A TPOINT run keeps only the positions, to 1e-9° on an alt-az mount, and needs both
    axes. Its stars are refracted by the ray trace, which takes `wavelength_m` if the observations have weather.
    """
    if not observations:
        raise InputError("There are no observations to write.")
    if format == "tpoint":
        return _tpoint(observations, mount, wavelength_m)
    rows = [each.model_dump(mode="json", exclude_defaults=True) for each in observations]
    if format == "json":
        return json.dumps({"observations": rows}, indent=1) + "\n"
    if format != "csv":
        raise InputError(f"There is no format {format!r} for observations; there are csv, json and tpoint.")
    for row in rows:
        row |= {SENSOR_PREFIX + name: value for name, value in row.pop("sensors", {}).items()}
    used = {name for row in rows for name in row}
    own = [name for name in Observation.model_fields if name in used]
    return write_table([*own, *sorted(used.difference(own))], rows)


def _tpoint(observations: Sequence[Observation], mount: Mount, wavelength_m: float | None) -> str:
    measurements = [each.measurement(each.id or f"row {row}") for row, each in enumerate(observations, 1)]
    if half := [each.label for each in measurements if each.cross is None or each.along is None]:
        raise InputError(f"A TPOINT run needs both axes, which {listing(half, 5)} lack. Mask those, or export CSV.")
    batch = MeasurementBatch(measurements, mount, wavelength_m)
    refracted, encoder = batch.in_mount_axes(CoefficientSet(refraction=Refraction()))
    date = min((each.time for each in observations if each.time), default=None)
    lines = ["Exported by pointd; the stars are refracted", ":NODA", ":ALTAZ" if mount.kind == "altaz" else ":EQUAT"]
    lines.append(_sexagesimal(mount.site.latitude_deg, "+") + (f" {date:%Y %m %d}" if date else ""))
    for lon, lat, raw_lon, raw_lat in np.transpose([*refracted, encoder.lon, wrap_deg(encoder.lat)]).tolist():
        if mount.kind == "altaz":
            lines.append(f"{lon:.9f} {lat:.9f} {raw_lon:.9f} {raw_lat:.9f}")
        else:  # at sidereal time 0, right ascension is the hour angle negated
            star, telescope = (
                f"{_sexagesimal(-ha / 15 % 24)} {_sexagesimal(dec, '+')}"
                for ha, dec in ((lon, lat), (raw_lon, raw_lat))
            )
            lines.append(f"{star} {telescope} 00 00.0")
    return "\n".join([*lines, "END", ""])


def _sexagesimal(value: float, plus: str = "") -> str:
    minutes, micro = divmod(round(abs(value) * 3600e6), 60_000_000)
    return f"{'-' if value < 0 else plus}{minutes // 60:02} {minutes % 60:02} {micro / 1e6:09.6f}"
