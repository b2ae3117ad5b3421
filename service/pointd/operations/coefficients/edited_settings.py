"""An edit of a physical setting in the configuration file becomes a proposal, like any other change of the beam."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime

import numpy as np
from sqlalchemy import Connection

from pointd.arrays import ARCSEC_PER_DEG, Floats
from pointd.atmosphere import Air
from pointd.atmosphere.reductions import as_sent_hpa, at_station_hpa
from pointd.config import Config, Station
from pointd.errors import listing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.principal import Principal
from pointd.live.settings import PhysicalSettings, StationSettings
from pointd.live.snapshot import Snapshot
from pointd.live.weather_readings import Reading, air_at
from pointd.operations import audit, stored
from pointd.operations.coefficients import drafts, proposals
from pointd.operations.coefficients.changes import Change, describe
from pointd.pointing import Corrector, Mount
from pointd.pointing.frames import AXES, Angles, wrap_deg
from pointd.pointing.movement import Movement
from pointd.store import queries, rows, tables
from pointd.store.database import Database

_POINTD = Principal("pointd")
_DIRECTIONS = 2000


def adopt(database: Database, written: Config, served: Callable[[], Snapshot | None]) -> None:
    """Give the sets that an earlier release stored the settings that they are now found with.

    Those that have been `served` since the upgrade, and come back from a backup, get what they were given then.
    """
    with database.reading() as connection:
        keys = [
            ConfigurationKey(*row) for row in connection.execute(queries.sets_without_settings()) if written.has(*row)
        ]
    if keys:
        known = snapshot.sets.values() if (snapshot := served()) else ()
        first = {each.key: each.settings for each in known if each.version == 1}
        with database.writing() as connection:
            for key in keys:
                settings = first.get(key) or PhysicalSettings.of(written, *key)
                connection.execute(queries.giving_settings(asdict(settings), **key._asdict()))


def propose_all(database: Database, snapshot: Snapshot) -> None:
    """For each telescope that may need it. Where none does, nothing is written."""
    with database.reading() as connection:
        last = rows.every(connection, queries.last_of_each(tables.settings_edits, "telescope"))
    written = snapshot.written
    names = {
        key.telescope for key, each in snapshot.active.items() if each.settings != PhysicalSettings.of(written, *key)
    }
    for row in (row for row in last if row["telescope"] in written.telescopes):
        names |= {row["telescope"]} if row["content"] != _content(written, row["telescope"]) else set()
    for name in sorted(names):
        with database.writing() as connection:
            propose(connection, snapshot, name)


def propose(connection: Connection, snapshot: Snapshot, telescope: str) -> None:
    """Afterwards one proposal is pending if the written settings are neither the approved ones nor were rejected."""
    written, active = snapshot.written, stored.active_sets(connection, snapshot.config, telescope)
    wanted, content = (
        {each.key: PhysicalSettings.of(written, *each.key) for each in active},
        _content(written, telescope),
    )
    differences = dict.fromkeys(words for each in active for words in _differences(each, wanted[each.key]))
    last = rows.first(connection, queries.newest_first(tables.settings_edits, telescope=telescope))
    made = rows.first(connection, queries.proposals(id=last["proposal_id"])) if last and last["proposal_id"] else None
    is_same_file, status = bool(last and last["content"] == content), made["status"] if made else None
    if made and status == "pending":
        if (
            is_same_file
            and differences
            and [each["base_set"] for each in made["changes"]] == [each.id for each in active]
        ):
            return
        why = "A set has been approved since." if is_same_file else "The configuration has been edited since."
        decision = {"proposal_id": made["id"], "comment": why, "accepted_large_change": False}
        rows.add(connection, tables.decisions, _POINTD.name, verdict="rejected", **decision)
        audit.record(connection, _POINTD.name, "withdrawn", telescope, **decision)
    proposal_id = None
    if differences and not (is_same_file and status == "rejected"):
        note = f"The configuration changes {'; '.join(differences)}."[:4000]
        warning = "Corrections keep the old settings until this is approved. The terms were fitted under those."
        warnings = [warning, *_about_shared_stations(snapshot, telescope, wanted[active[0].key])]
        changes = [_change(snapshot, each, wanted[each.key]) for each in active]
        proposal_id = proposals.submit(
            connection, drafts.to_store(telescope, "settings", changes, note, warnings, None), _POINTD
        )
    if proposal_id or (last and (not is_same_file or status == "pending")):
        rows.add(
            connection,
            tables.settings_edits,
            _POINTD.name,
            telescope=telescope,
            content=content,
            proposal_id=proposal_id,
        )


def _about_shared_stations(snapshot: Snapshot, telescope: str, new: PhysicalSettings) -> list[str]:
    """A station's pressure is reduced once, for all of its telescopes."""
    warnings = []
    for name, station in new.stations.items():
        others = {
            key.telescope
            for key, each in snapshot.active.items()
            if key.telescope != telescope and each.settings.stations.get(name, station) != station
        }
        usual = replace(Air.standard(station.height_m), temperature_c=15.0)
        change = _read_anew_hpa(usual, snapshot.config.station(name), station) / usual.pressure_hpa - 1 if others else 0
        if abs(change) > 1e-12:
            warnings.append(
                f"The new settings change the pressure of {name} by {100 * change:+.2g} %, but only once they have "
                f"been approved for {listing(sorted(others))} too."
            )
    return warnings


def _content(written: Config, telescope: str) -> list[object]:
    keys = sorted((each.receiver, each.focus) for each in written.telescope(telescope).configurations)
    return [[*key, asdict(PhysicalSettings.of(written, telescope, *key))] for key in keys]


def _differences(active: InstalledSet, new: PhysicalSettings) -> list[str]:
    own = f"wavelength_m of {active.key.receiver}/{active.key.focus}"
    return [
        words.replace("wavelength_m", own, words.startswith("wavelength_m"))
        for words in active.settings.differences(new)
    ]


def _change(snapshot: Snapshot, active: InstalledSet, new: PhysicalSettings) -> Change:
    same = describe(snapshot.config, active.key, active, active.coefficients)
    return same.model_copy(update={"movement": movement(snapshot, active, new), "settings": new})


def movement(snapshot: Snapshot, active: InstalledSet, new: PhysicalSettings) -> Movement:
    """Of the beam: the largest of those in the present weather, and with usual air at any silent station.

    Each is taken both at once and from the next readings, whose pressure may be reduced in another way.
    """
    stations, now = {**new.stations, **active.settings.stations}, datetime.now(UTC)
    usual = {name: Reading(name, now, Air.standard(each.height_m)) for name, each in stations.items()}
    bottom = snapshot.config.telescope(active.key.telescope).reach
    spread, _ = bottom.directions(_DIRECTIONS)
    ring = np.arange(0.0, 360)
    sky = Angles(
        np.concatenate([spread.lon, ring]), np.concatenate([spread.lat, np.full_like(ring, bottom.min_el_deg)])
    )
    weathers = (snapshot.weather, {**usual, **snapshot.weather})
    pairs = [(each, each) for each in weathers]
    pairs += [(each, later) for each in weathers if (later := _as_read_with(new, snapshot.config, each)) != each]
    moved = np.max([_moved_arcsec(snapshot.config, active, new, sky, pair) for pair in pairs], axis=0)
    worst, rms = int(moved.argmax()), float(np.sqrt(np.mean(moved[:_DIRECTIONS] ** 2)))
    return Movement(float(moved[worst]), rms, float(sky.lon[worst]), float(sky.lat[worst]), False)


def _as_read_with(new: PhysicalSettings, config: Config, weather: Mapping[str, Reading]) -> dict[str, Reading]:
    """If the stations sent the same again."""
    later = dict(weather)
    for name in new.stations.keys() & weather.keys() & config.weather_stations.keys():
        air = weather[name].air
        pressure_hpa = _read_anew_hpa(air, config.station(name), new.stations[name])
        later[name] = replace(weather[name], air=replace(air, pressure_hpa=pressure_hpa))
    return later


def _read_anew_hpa(air: Air, old: Station | StationSettings, new: StationSettings) -> float:
    """What the new settings make of the pressure that the old ones took for this air's."""
    sent_hpa = as_sent_hpa(old.pressure, air.pressure_hpa, air.temperature_c, old.height_m)
    return at_station_hpa(new.pressure, sent_hpa, air.temperature_c, new.height_m)


def _moved_arcsec(
    config: Config, active: InstalledSet, new: PhysicalSettings, sky: Angles, weathers: Sequence[Mapping[str, Reading]]
) -> Floats:
    """For each direction, asked in whichever frame moves more: a new latitude turns one frame against the other."""
    correctors, own, moved = [], AXES[active.mount], []
    for settings, weather in zip((active.settings, new), weathers, strict=True):
        air = air_at(config, settings, next((weather[name] for name in settings.stations if name in weather), None))
        mount, sensors = Mount(active.mount, settings.site), active.coefficients.usual_sensor_values()
        correctors.append(Corrector(mount, active.coefficients, air, settings.wavelength_m, sensors=sensors))
    for frame, axes in AXES.items():
        target = dict(zip((f"{axis}_deg" for axis in axes), active.geometry.convert(sky, "altaz", frame), strict=True))
        answers = [each.correct(**target) for each in correctors]
        (old_lon, old_lat), (lon, lat) = ([getattr(each, f"encoder_{axis}_deg") for axis in own] for each in answers)
        moved.append(np.hypot(wrap_deg(lon - old_lon) * np.cos(np.radians(lat)), lat - old_lat))
    return np.asarray(np.max(moved, axis=0) * ARCSEC_PER_DEG)
