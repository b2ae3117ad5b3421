"""What is done when the database holds an earlier state than one that was served: after a restore, or a failover."""

from datetime import UTC, datetime
from math import hypot

import numpy as np
from sqlalchemy import Connection

from pointd.arrays import Floats
from pointd.errors import listing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.offset_log import LocalOffset
from pointd.live.snapshot import Snapshot
from pointd.maths import ARRAY
from pointd.operations import audit, stored
from pointd.operations.coefficients import edited_settings
from pointd.operations.marks import Marks
from pointd.pointing.movement import beam_movement
from pointd.store import drift_queries, queries, rows, tables
from pointd.tracking.varying import DriftState, Varying

_IDS_UNSEEN = 1000
"""So many more may have been given out than were known of, as by another replica just before a failover."""
_DIRECTIONS = 500
_LEAST_SAID_ARCSEC = 0.05
_NOTE = "Ended again, since the database went back."


def reconcile(connection: Connection, served: Snapshot, marks: Marks) -> list[str]:
    """Give out no id again, and end the offsets that had ended. Doing it twice changes nothing more.

    The result says what has come back, a sentence for each thing.
    """
    for table in tables.NEVER_REUSED:
        if (known := marks.highest_ids.get(table.name, 0)) > rows.highest_id(connection, table):
            rows.spend_ids(connection, table, known + _IDS_UNSEEN)
    config = served.config
    active = {each.key: each for name in config.telescopes for each in stored.active_sets(connection, config, name)}
    said = [_about_set(served, key, active.get(key)) for key in {**served.active, **active}]
    said += _end_offsets(connection, served, active, marks.highest_ids.get(tables.local_offsets.name, 0))
    said += _about_drift(connection, served, active)
    pending = connection.scalars(queries.pending_proposal_ids())
    if again := [
        each for each in pending if each not in marks.pending and each <= marks.highest_ids[tables.proposals.name]
    ]:
        said.append(f"These proposals had been decided, and are pending again: {listing(again)}.")
    return [each for each in said if each]


def is_reconciled(connection: Connection, marks: Marks) -> bool:
    """By a restore or by another replica, which knew at least as much."""
    spent = rows.first(connection, queries.rows_of(tables.spent_ids, table_name=tables.audit.name))
    return bool(spent and spent["highest"] >= marks.highest_ids[tables.audit.name])


def keep_revoked(connection: Connection, digests: frozenset[str], by: str) -> None:
    if tokens := [row for row in rows.every(connection, queries.live_tokens()) if row["digest"] in digests]:
        connection.execute(queries.revocation([row["id"] for row in tokens]))
        for row in tokens:
            audit.record(connection, by, "token revoked", name=row["name"], tokens=[row["id"]])


def _about_set(served: Snapshot, key: ConfigurationKey, new: InstalledSet | None) -> str:
    old = served.active.get(key)
    if old is None or new is None:
        return f"{key} has no set any more, and had set {old.id}." if old else f"{key} now has set {new and new.id}."
    if (old.id, old.coefficients, old.settings) == (new.id, new.coefficients, new.settings):
        return ""
    reach = served.config.telescope(key.telescope).reach
    moved = beam_movement(
        old.geometry, old.coefficients, new.coefficients, old.settings.wavelength_m, reach
    ).largest_arcsec
    if old.settings != new.settings:
        moved += edited_settings.movement(served, old, new.settings).largest_arcsec
    return f"{key} goes from set {old.id} to set {new.id}, which moves the beam by up to {moved:.1f}″."


def _end_offsets(
    connection: Connection, served: Snapshot, active: dict[ConfigurationKey, InstalledSet], highest_id: int
) -> list[str]:
    """One with a higher id than was known of is newer, and stays."""
    now, said, found = datetime.now(UTC), [], stored.recent_offsets(connection).last
    for key in {**served.active, **active}:
        was = served.offset_in_effect(served.active[key], now) if key in served.active else None
        back = found[key] if key in found and key in active and found[key].applies(active[key].id, now) else None
        if back and back.id <= highest_id and not (was and was.id == back.id):
            ended = {
                "coefficient_set": back.coefficient_set,
                "cross_arcsec": 0.0,
                "along_arcsec": 0.0,
                "expires_at": now,
            }
            rows.add(connection, tables.local_offsets, "pointd", **key._asdict(), **ended, note=_NOTE)
            said.append(f"Local offset {back.id} of {key} had ended, and stays ended.")
        if was and not (back and back.id >= was.id):
            said.append(f"Local offset {was.id} of {key} is lost, which moves the beam by {hypot(*was.offset):.1f}″.")
    return said


def _about_drift(connection: Connection, served: Snapshot, active: dict[ConfigurationKey, InstalledSet]) -> list[str]:
    """It goes back with the database, even where the set stays."""
    now, said, offsets = datetime.now(UTC), [], stored.recent_offsets(connection).last
    ids = [each.id for each in active.values() if each.coefficients.drift]
    found = rows.every(connection, drift_queries.last_drift_states(ids, 0)) if ids else []
    states = {row["coefficient_set"]: stored.drift_state_from(row) for row in found}
    for key in (key for key in served.active if key in active):
        old, new = served.active[key], active[key]
        if old.coefficients.drift or new.coefficients.drift:
            was = _drift_over_sky(served, old, served.drift.get(key), served.offsets.last.get(key), now)
            back = _drift_over_sky(served, new, states.get(new.id), offsets.get(key), now)
            if (moved := np.hypot(*(back - was)).max()) >= _LEAST_SAID_ARCSEC:
                said.append(f"The drift of {key} goes back, which moves the beam by up to {moved:.1f}″.")
    return said


def _drift_over_sky(
    served: Snapshot, installed: InstalledSet, state: DriftState | None, last: LocalOffset | None, now: datetime
) -> Floats:
    """Across and along, in the weather and with the sensors that are being served."""
    key, mount, now_s = installed.key, installed.geometry, now.timestamp()
    spread, _ = served.config.telescope(key.telescope).reach.directions(_DIRECTIONS)
    state = state if state and state.coefficient_set == installed.id else None
    varying = Varying(installed.id, installed.coefficients, mount, served.sensors.get(key.telescope, {}), state)
    offset_id = last.id if last and last.applies(installed.id, now) else None
    field = varying.drift_field(varying.conditions_at(now_s, served.untraced(key).refractions[0]), offset_id, now_s)
    sky = mount.convert(spread, "altaz", mount.kind)
    return np.array(field.at(ARRAY, sky.lon, sky.lat)[:2]) if field else np.zeros((2, 1))
