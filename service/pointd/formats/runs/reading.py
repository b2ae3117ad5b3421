"""Recognise a file of observations and read it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

from pointd.errors import InputError
from pointd.formats.models.tpoint import is_tpoint_model
from pointd.formats.observation import Observation
from pointd.formats.runs import field_system_error, fivpt, gpoint, meerkat, own, tpoint
from pointd.formats.runs.run import Run
from pointd.formats.sheets.unpacking import is_binary, unpacked
from pointd.formats.text import check_is_content, needs_code_page
from pointd.formats.times import DateOrder

Azimuth = Literal["north-east", "south-east"]

RUNS_IN_WORDS = (
    "A TPOINT run, a MeerKAT CSV, a Field System log or `error` output, an RTS2 gpoint file, pointd's JSON, or a table "
    "(CSV, text split by spaces, ECSV, FITS or the first sheet of an xlsx)"
)
"""For the help of the commands, the API and the console."""

_READERS: tuple[Callable[[str], Run | None], ...] = (
    own.read_json,
    meerkat.read,
    field_system_error.read,
    fivpt.read,
    gpoint.read,
)
"""Tried in order. Each gives None for text that is not its format, and raises InputError for a faulty file that is."""

_OPPOSITE = {"increasing": "decreasing", "decreasing": "increasing"}


def read_run(
    content: bytes,
    *,
    azimuth: Azimuth = "north-east",
    columns: Mapping[str, str] | None = None,
    date_order: DateOrder | None = None,
    most_rows: int | None = None,
) -> Run:
    """Recognise the format of a pointing run, and read it from the file's bytes.

    Angles come out in degrees and arcsec, with azimuth from north through east. `azimuth` says how the file counts it.
    For pointd's own CSV, `columns` maps the file's headings to fields, and `date_order` says how to read 03/04/2026.
    What is faulty or ambiguous raises InputError, which names the line. So does a file with far more lines
    than `most_rows`, before any is parsed.
    """
    if azimuth not in ("north-east", "south-east"):
        raise InputError(f"azimuth is {azimuth!r}, but must be north-east or south-east.")
    check_is_content(content)
    text, warnings = unpacked(content, columns, most_rows)
    recognised = next(filter(None, (read(text) for read in _READERS)), None)
    # A plain table has no mark of its own, and a TPOINT run even less, so those two are tried last.
    run = recognised or own.read_csv(text, columns, date_order) or _as_tpoint(text)
    run = replace(run, warnings=[*warnings, *run.warnings])
    if not abs(run.latitude_deg or 0) <= 90:
        raise InputError(f"The file's latitude is {run.latitude_deg:g}°, but must be from −90 to 90.")
    if not run.observations:
        raise InputError("The file has no observations.")
    garbled = not is_binary(content) and needs_code_page(content)
    if garbled and any(not f"{each.id}{each.source}{each.run}".isascii() for each in run.observations):
        run = replace(
            run, warnings=[*run.warnings, "The file is not UTF-8, and was read as Windows-1252: check its names."]
        )
    if azimuth == "south-east":
        return replace(run, observations=[_from_south(each) for each in run.observations])
    return run


def _as_tpoint(text: str) -> Run:
    if text.strip() and not tpoint.recognises(text):
        if is_tpoint_model(text):
            raise InputError("The file is a TPOINT model, but a run of observations is needed here.")
        raise InputError(
            f"The file is not recognised as observations. These are: {RUNS_IN_WORDS} whose header has columns such as "
            "az_deg, el_deg, encoder_az_deg and encoder_el_deg."
        )
    return tpoint.read(text)


def column_mapping(pairs: Iterable[str]) -> dict[str, str]:
    """From words such as AZ=az_deg."""
    split = [pair.rpartition("=") for pair in pairs]
    if bad := ["".join(parts) for parts in split if not all(parts)]:
        raise InputError(f"{bad[0]!r} is not THEIRS=OURS, as in AZ=az_deg.")
    return {theirs: ours for theirs, _, ours in split}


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
