"""Recognise a file of observations and read it."""

from dataclasses import replace
from typing import Literal

from pointd.errors import InputError
from pointd.formats.csv_table import read_table
from pointd.formats.observation import Observation
from pointd.formats.run import Run
from pointd.formats.text import decode
from pointd.formats.tpoint_run import read_tpoint_run

Azimuth = Literal["north-east", "south-east"]

_OPPOSITE = {"increasing": "decreasing", "decreasing": "increasing"}


def read_run(content: bytes, *, azimuth: Azimuth = "north-east") -> Run:
    """Read a TPOINT run or a CSV of observations. `azimuth` says how the file counts it."""
    if azimuth not in ("north-east", "south-east"):
        raise InputError(f"azimuth is {azimuth!r}, but must be north-east or south-east.")
    text = decode(content)
    table = read_table(text, Observation)
    run = Run("csv", table.rows, table.lines, warnings=table.warnings) if table else read_tpoint_run(text)
    if not run.observations:
        raise InputError("The file has no observations.")
    if azimuth == "south-east":
        return replace(run, observations=[_from_south(each) for each in run.observations])
    return run


def _from_south(observation: Observation) -> Observation:
    """Azimuth from south through east runs the other way round, so what is measured along it changes sign."""
    given = observation.model_dump(exclude_none=True)
    changes: dict[str, object] = {
        name: (180 - given[name]) % 360 for name in ("az_deg", "encoder_az_deg") if name in given
    }
    changes |= {name: -given[name] for name in ("delta_cross_el_arcsec", "offset_cross_el_arcsec") if name in given}
    if observation.approach_az:
        changes["approach_az"] = _OPPOSITE[observation.approach_az]
    return observation.model_copy(update=changes)
