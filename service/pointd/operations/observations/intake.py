"""Taking observations, and listing them."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import Connection

from pointd.atmosphere import Air
from pointd.errors import ConflictError, InputError, NotFoundError, listing
from pointd.formats.observation import TARGET_FIELDS, Receipt
from pointd.live.principal import Principal
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import audit
from pointd.operations.coefficients.sets import ConfigurationFilter
from pointd.operations.observations.resolving import PostedObservation, Resolver, WeatherSource, weather_warnings
from pointd.operations.paging import Page, read_page
from pointd.operations.sync import Sync
from pointd.operations.weather.intake import WeatherIntake
from pointd.operations.weather.stored_readings import air_from
from pointd.pointing.astrometry import NO_DUT1_WORDS
from pointd.runtime.priority import at_full_priority
from pointd.store import queries, rows, run_totals, tables
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database
from pointd.validation import Input, Label, Output

MOST_OBSERVATIONS = 100_000

_IDS_AT_ONCE = 500


class Upload(Input):
    run: Label
    observations: Annotated[list[PostedObservation], Field(min_length=1, max_length=MOST_OBSERVATIONS)]


class ObservationRecord(Output):
    id: str
    run: str
    receiver: str
    focus: str
    time: datetime
    posted: dict[str, Any]
    posted_by: str
    posted_at: datetime
    weather: WeatherSource
    weather_reading: str | None
    air: Air | None
    sensors: dict[str, float] | None
    """Their values at its time, besides those that were posted with it."""
    masked: bool
    scan: dict[str, Any] | None


class RunRecord(Output):
    run: str
    receiver: str
    focus: str
    observations: int
    first_time: datetime
    last_time: datetime


class ObservationFilter(ConfigurationFilter):
    run: Label | None = None
    masked: bool | None = None


class Observations:
    def __init__(
        self,
        database: Database,
        live: SnapshotHolder,
        weather: WeatherIntake,
        sync: Sync,
        on_added: Callable[[list[str]], object],
    ) -> None:
        """`on_added` is told which telescopes have new observations."""
        self._on_added = on_added
        self._database, self._live, self._weather, self._sync = database, live, weather, sync

    def add(
        self,
        telescope: str,
        upload: Upload,
        by: Principal,
        scan: dict[str, Any] | None = None,
        lines: Sequence[int] = (),
        doubts: Sequence[str] = (),
    ) -> Receipt:
        """All or nothing. `scan` is the raw data, where the one observation was reduced from a scan.

        `lines` are where the observations stood in a file, for messages. `doubts` are the warnings that the sender
        is being given, which are kept for whoever approves a fit of these observations.
        """
        self._weather.save()
        self._sync.catch_up()  # they may name a set or an offset that another replica has only just made
        # Resolved and encoded before the write begins, so that a large upload does not keep other writers waiting.
        with self._database.reading() as connection:
            resolver = Resolver(self._live.snapshot, connection, telescope)
            resolved: list[dict[str, Any]] = [
                {"telescope": telescope, "run": upload.run, "scan": scan}
                | _row(resolver, f"Line {lines[i]}" if lines else f"observations[{i}] (id {each.id})", each)
                for i, each in enumerate(upload.observations)
            ]
            encoded = EncodedRows(connection.dialect, tables.observations, by.name, resolved)
            names = [row["name"] for row in resolved]
            seen, last_id = _stored(connection, telescope, names), rows.highest_id(connection, tables.observations)

        @at_full_priority
        def store() -> list[int]:
            with self._database.writing() as connection:
                before = rows.highest_id(connection, tables.observations)
                overtaken = before != last_id  # by another upload
                new = _unseen(_stored(connection, telescope, names) if overtaken else seen, telescope, resolved)
                encoded.add(connection, new)
                if new and doubts:
                    _keep_warnings(connection, telescope, before + 1, doubts, by)
                if new:
                    run_totals.catch_up(connection)
                    audit.record(connection, by.name, "observations added", telescope, run=upload.run, count=len(new))
            return new

        new = store()
        self._on_added([telescope])
        warnings = weather_warnings({resolved[place]["name"]: resolved[place]["weather"] for place in new})
        warnings += [NO_DUT1_WORDS] * any(each.lacks_dut1 for each in upload.observations)
        return Receipt(run=upload.run, accepted=len(new), duplicates=len(resolved) - len(new), warnings=warnings)

    def posted_under(self, telescope: str, ids: list[str]) -> dict[str, Any]:
        """What was posted, for those among these ids that are stored."""
        with self._database.reading() as connection:
            return _stored(connection, telescope, ids)

    def masked_times(self, telescope: str, ids: Sequence[str]) -> dict[str, datetime]:
        """The times of those among these ids that are stored and masked."""
        times: dict[str, datetime] = {}
        with self._database.reading() as connection:
            for start in range(0, len(ids), _IDS_AT_ONCE):
                query = queries.observations(True, telescope=telescope, name=list(ids[start : start + _IDS_AT_ONCE]))
                times |= {row["name"]: row["time"] for row in rows.every(connection, query)}
        return times

    def page(self, telescope: str, wanted: ObservationFilter) -> Page[ObservationRecord]:
        self._live.snapshot.config.matching(telescope, wanted.receiver, wanted.focus)
        values = {"telescope": telescope, "receiver": wanted.receiver, "focus": wanted.focus, "run": wanted.run}
        return read_page(self._database, queries.observations_to_list(wanted.masked, **values), wanted, _record)

    def get(self, telescope: str, observation_id: str) -> ObservationRecord:
        with self._database.reading() as connection:
            row = rows.first(connection, queries.observations(telescope=telescope, name=observation_id))
        if row is None:
            raise NotFoundError(f"{telescope} has no observation {observation_id!r}.")
        return _record(row)

    def runs(self, telescope: str, wanted: ConfigurationFilter) -> Page[RunRecord]:
        self._live.snapshot.config.matching(telescope, wanted.receiver, wanted.focus)
        with self._database.reading() as connection:
            query = run_totals.runs(connection, telescope=telescope, receiver=wanted.receiver, focus=wanted.focus)
        return read_page(self._database, query, wanted, lambda row: RunRecord(**row))


def _row(resolver: Resolver, where: str, observation: PostedObservation) -> dict[str, Any]:
    try:
        seen = observation.seen_from(resolver.mount)
        resolved = resolver.columns(seen)
    except (InputError, NotFoundError) as error:
        raise InputError(f"{where}: ", error, " Nothing was stored.") from None
    return resolved | {
        "name": observation.id,
        "time": observation.time,
        "receiver": observation.receiver,
        "focus": observation.focus,
        **({"run": observation.run} if observation.run else {}),
        "posted": seen.model_dump(mode="json", exclude_defaults=True),
    }


def _keep_warnings(connection: Connection, telescope: str, first: int, warnings: Sequence[str], by: Principal) -> None:
    ids = {"first_observation": first, "last_observation": rows.highest_id(connection, tables.observations)}
    rows.add(connection, tables.upload_warnings, by.name, telescope=telescope, warnings=list(warnings), **ids)


def _stored(connection: Connection, telescope: str, names: list[str]) -> dict[str, Any]:
    """What was posted under these ids."""
    seen: dict[str, Any] = {}
    for start in range(0, len(names), _IDS_AT_ONCE):
        some = names[start : start + _IDS_AT_ONCE]
        query = queries.columns_of(tables.observations, ("name", "posted"), telescope=telescope, name=some)
        seen |= {row["name"]: row["posted"] for row in rows.every(connection, query)}
    return seen


def _unseen(seen: dict[str, Any], telescope: str, resolved: list[dict[str, Any]]) -> list[int]:
    """Where the rows with new ids are. An id that is reused for something else would lose it, so that is refused."""
    new, reused = [], []
    for place, row in enumerate(resolved):
        if row["name"] not in seen:
            seen[row["name"]] = row["posted"]
            new.append(place)
        elif _as_sent(seen[row["name"]]) != _as_sent(row["posted"]):
            reused.append(row["name"])
    if reused:
        raise ConflictError(
            f"These ids already belong to different observations of {telescope}: {listing(reused, 10)}. "
            "Give each new observation an id of its own; a masked one keeps its id. Nothing was stored."
        )
    return new


def _as_sent(posted: dict[str, Any]) -> dict[str, Any]:
    """The direction that was worked out for a target in the ICRS changes with the site's settings."""
    derived = {name for pair in TARGET_FIELDS.values() for name in pair} if "icrs_ra_deg" in posted else set()
    return {name: value for name, value in posted.items() if name not in derived}


def _record(row: rows.Row) -> ObservationRecord:
    air = None if row["weather"] == "refracted" else air_from(row)
    return ObservationRecord(
        **{**row, "id": row["name"]}, posted_by=row["created_by"], posted_at=row["created_at"], air=air
    )
