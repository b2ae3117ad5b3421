"""Files of observations, in and out. Both run in a worker process."""

import hashlib
import json
from collections import Counter
from dataclasses import asdict, replace
from datetime import datetime
from typing import Any

from pydantic import Field

from pointd.config import Config
from pointd.errors import InputError, Mend, counted, listing
from pointd.formats import Observation, Run, read_run, write_run
from pointd.formats.observation import MEASURED_FIELDS, WEATHER_FIELDS, Receipt
from pointd.formats.runs.reading import Azimuth, column_mapping
from pointd.formats.runs.run import ON_TOP_OF_A_MODEL
from pointd.formats.runs.writing import RunFormat
from pointd.formats.text import at_line
from pointd.formats.times import DateOrder
from pointd.live.principal import Principal
from pointd.operations.observations.intake import MOST_OBSERVATIONS, Observations, Upload
from pointd.operations.observations.resolving import STAND_INS, PostedObservation
from pointd.operations.weather.stored_readings import air_from
from pointd.store import queries, rows
from pointd.store.database import Database
from pointd.validation import Id, Input, Label, Time

_SAME_SITE_DEG = 0.1
_OF_THIS_SERVER = ("coefficient_set", "weather_reading", "local_offset")


class FileUpload(Input):
    """What the file may lack."""

    run: Label
    receiver: Label | None = None
    focus: Label | None = None
    time: Time | None = None
    refracted: bool = False
    azimuth: Azimuth = "north-east"
    column: list[Label] = Field(default_factory=list)
    """THEIRS=OURS, as in AZ=az_deg."""
    date_order: DateOrder | None = None
    coefficient_set: Id | None = None
    """For a Field System log or a gpoint file: the set that was in use, which its offsets are on top of."""


class FileExport(Input):
    format: RunFormat = "csv"
    receiver: Label | None = None
    focus: Label | None = None
    run: list[Label] | None = None


def add_file(
    config: Config,
    database: Database,
    observations: Observations,
    telescope: str,
    body: bytes,
    given: FileUpload,
    by: Principal,
) -> Receipt:
    columns = column_mapping(given.column)
    run = read_run(
        body, azimuth=given.azimuth, columns=columns, date_order=given.date_order, most_rows=MOST_OBSERVATIONS
    )
    run = _on_its_set(run, given.coefficient_set)
    if len(run.observations) > MOST_OBSERVATIONS:
        raise InputError(f"The file has over {MOST_OBSERVATIONS} observations: split it.")
    posted, repeats = [], Counter[str]()
    for observation, line in zip(run.observations, run.lines, strict=True):
        with at_line(line):
            row = _filled_in(config, telescope, observation, given)
            posted.append(PostedObservation.parse({"id": _id_for(row, repeats), "time": given.time} | row))
    if run.short_ids:
        stored = observations.posted_under(telescope, sorted({name for name in run.short_ids if name}))
        posted = [_as_stored(each, name, stored) for each, name in zip(posted, run.short_ids, strict=True)]
    if given.time:
        masked = observations.masked_times(telescope, [each.id for each in posted])
        posted = [_retimed(each, read, masked) for each, read in zip(posted, run.observations, strict=True)]
    with database.reading() as connection:
        had_others = rows.first(connection, queries.observations(telescope=telescope, run=given.run))
    doubts = run.warnings + _site_warnings(run, config, telescope)
    if had_others and not observations.posted_under(telescope, [each.id for each in posted]):
        doubts.append(f"The run {given.run} already had other observations. If these replace them, mask those.")
    upload = Upload(run=given.run, observations=posted)
    receipt = observations.add(telescope, upload, by, lines=run.lines, doubts=doubts)
    warnings = doubts + receipt.warnings
    if receipt.duplicates and (masked := observations.masked_times(telescope, [each.id for each in posted])):
        warnings.append(f"Already there, and still masked: {counted(len(masked), 'observation')}. Unmask to use them.")
    return receipt.model_copy(update={"warnings": warnings})


def _on_its_set(run: Run, coefficient_set: int | None) -> Run:
    """With deltas that a model left over made into offsets from that set."""
    if coefficient_set is None:
        if run.on_top_of_a_model == "always":
            raise InputError(
                "The file's offsets are on top of the model that was then in use. Import that model if pointd does "
                "not have it, and then ",
                Mend.NAME_SET_IN_USE,
                ".",
            )
        return run
    if run.on_top_of_a_model is None:
        raise InputError("A coefficient set is named only for a Field System log or a gpoint file: leave it out.")
    offsets = [
        Observation.parse(
            {name.replace("delta_", "offset_"): value for name, value in each.model_dump(exclude_defaults=True).items()}
            | {"coefficient_set": coefficient_set}
        )
        for each in run.observations
    ]
    return replace(run, observations=offsets, warnings=[each for each in run.warnings if ON_TOP_OF_A_MODEL not in each])


def _as_stored(posted: PostedObservation, short_id: str | None, stored: dict[str, Any]) -> PostedObservation:
    """Under its short id, if that already stands for the same source at the same second."""
    if (old := stored.get(short_id or "")) is None or old.get("source") != posted.source:
        return posted
    is_same = abs((datetime.fromisoformat(old["time"]) - posted.time).total_seconds()) < 1
    return posted.model_copy(update={"id": short_id}) if is_same else posted


def _filled_in(config: Config, telescope: str, observation: Observation, given: FileUpload) -> dict[str, Any]:
    if observation.time is None and given.time is None:
        raise InputError("The row has no time. ", Mend.GIVE_FILE_TIME, ", as 2026-03-04T21:30:00Z.")
    for own, asked in ((observation.receiver, given.receiver), (observation.focus, given.focus)):
        if own and asked and own != asked:
            raise InputError(f"The row is for {own}, but the upload is for {asked}.")
    which, *others = config.matching(
        telescope, observation.receiver or given.receiver, observation.focus or given.focus
    )
    if others:
        raise InputError(Mend.NAME_CONFIGURATION, f": {listing([which, *others])}.")
    row = observation.model_dump(mode="json", exclude_defaults=True) | {
        "receiver": which.receiver,
        "focus": which.focus,
    }
    return row | ({"refracted": True} if given.refracted else {})


def _id_for(row: dict[str, Any], repeats: Counter[str]) -> str:
    """From the row's content, so that the same row gets the same id in a renamed or extended file."""
    digest = hashlib.sha256(json.dumps(row, sort_keys=True).encode()).hexdigest()[:12]
    repeats[digest] += 1
    return digest if repeats[digest] == 1 else f"{digest}-{repeats[digest]}"


def _retimed(posted: PostedObservation, read: Observation, masked: dict[str, datetime]) -> PostedObservation:
    """An id from a row's content leaves out the upload's time, so a row masked for a wrong one needs a new id."""
    if read.id or masked.get(posted.id, posted.time) == posted.time:
        return posted
    return posted.model_copy(update={"id": f"{posted.id}-{posted.time:%Y%m%dT%H%M%S}"})


def _site_warnings(run: Run, config: Config, name: str) -> list[str]:
    telescope, differences = config.telescope(name), []
    if run.latitude_deg is not None and abs(run.latitude_deg - telescope.latitude_deg) > _SAME_SITE_DEG:
        differences.append(f"latitude {run.latitude_deg:.2f}°, but {name} is at {telescope.latitude_deg:.2f}°")
    if run.mount not in (None, telescope.mount):
        differences.append(f"an {run.mount} mount, but {name} is {telescope.mount}")
    return [f"The file is for {difference}." for difference in differences]


def export(config: Config, database: Database, telescope: str, wanted: FileExport) -> str:
    """The unmasked observations, in a form that needs nothing of this server."""
    config.matching(telescope, wanted.receiver, wanted.focus)
    query = queries.observations_to_fit(
        telescope=telescope, receiver=wanted.receiver, focus=wanted.focus, run=wanted.run
    )
    with database.reading() as connection:
        found = rows.every(connection, query)
    if unknown := sorted(set(wanted.run or ()) - {row["run"] for row in found}):
        raise InputError(f"There are no observations to export in the run {listing(unknown)}.")
    pairs = sorted({(row["receiver"], row["focus"]) for row in found})
    if wanted.format == "tpoint" and len(pairs) > 1:
        raise InputError(f"A TPOINT run is for one receiver and focus: choose from {listing(map('/'.join, pairs))}.")
    wavelength_m = config.configuration(telescope, *pairs[0]).wavelength_m if len(pairs) == 1 else None
    return write_run(
        [_standing_alone(row) for row in found], wanted.format, config.telescope(telescope).geometry, wavelength_m
    )


def _standing_alone(row: rows.Row) -> Observation:
    """With an offset turned into encoder readings, and its weather written in."""
    fields = {name: value for name, value in row["posted"].items() if name not in _OF_THIS_SERVER} | {"run": row["run"]}
    fields["sensors"] = {**(row["sensors"] or {}), **fields.get("sensors", {})} or None
    if offsets := [name for name in fields if name.startswith("offset_")]:
        fields = {name: value for name, value in fields.items() if name not in offsets}
        fields |= dict(
            zip(MEASURED_FIELDS[row["form"], row["frame"]], (row["cross_value"], row["along_value"]), strict=True)
        )
        fields.setdefault("flipped", False)
    if row["weather"] not in ("refracted", "inline"):
        air = air_from(row)
        fields |= {name: value for name, value in asdict(air).items() if name in WEATHER_FIELDS}
        fields["relative_humidity_pct"] = air.relative_humidity_pct
        fields["dew_point_c"], fields["weather_reading"] = None, STAND_INS.get(row["weather"])
    return Observation.parse(fields)
