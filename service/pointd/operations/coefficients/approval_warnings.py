"""What an approver must know that was not settled when the proposal was made. It is worked out at each reading."""

from collections.abc import Sequence
from datetime import UTC, datetime
from math import hypot

from sqlalchemy import Connection

from pointd.errors import counted
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients.changes import Change
from pointd.operations.coefficients.used_observations import UsedObservations
from pointd.pointing import Offset
from pointd.store import rows


def ending_offsets(snapshot: Snapshot, telescope: str, changes: Sequence[Change]) -> list[tuple[Change, Offset]]:
    """The local offsets in effect, each with the change whose approval would end it."""
    now, ending = datetime.now(UTC), []
    for change in changes:
        active = snapshot.active.get(ConfigurationKey(telescope, change.receiver, change.focus))
        if active and (local := snapshot.offset_in_effect(active, now)) and any(local.offset):
            ending.append((change, local.offset))
    return ending


def offset_warning(change: Change, offset: Offset) -> str:
    size = hypot(*offset)
    return (
        f"Approval ends the local offset of {size:.1f}″ on {change.receiver}/{change.focus} "
        f"({offset.cross_arcsec:+.1f}″ cross, {offset.along_arcsec:+.1f}″ along), so the beam may jump by up to "
        f"{size + change.movement.largest_arcsec:.1f}″. If the new set does not take it in, set it again afterwards."
    )


def observation_warnings(connection: Connection, draft: rows.Row) -> list[str]:
    """How the observations have changed since a proposal or a trial was fitted."""
    if not (grounds := draft["effects"].get("grounds")):
        return []
    used = UsedObservations.model_validate(grounds)
    warnings = _mask_warnings(connection, used)
    if added := used.added_since(connection, draft["telescope"]):
        warnings.append(
            f"{counted(added, 'observation')} arrived after this fit, and its verdict takes no account of "
            f"{'it' if added == 1 else 'them'}: fit again if the telescope may have changed."
        )
    return warnings


def _mask_warnings(connection: Connection, used: UsedObservations) -> list[str]:
    if not (masked := used.masked_since(connection)):
        return []
    return [
        f"{counted(masked, 'observation')} that this fit used {'has' if masked == 1 else 'have'} since been masked, "
        "so its verdict no longer holds: fit again."
    ]
