"""What a proposal and a trial have in common: new sets, with all that it takes to judge and to install them."""

from collections.abc import Sequence
from math import hypot
from typing import Any

from sqlalchemy import Connection

from pointd.errors import ForbiddenError, listing
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients import approval_warnings
from pointd.operations.coefficients.approval_effects import ApprovalEffects
from pointd.operations.coefficients.changes import Change
from pointd.operations.coefficients.used_observations import UsedObservations
from pointd.pointing import Drift
from pointd.store import rows
from pointd.validation import Output

Columns = dict[str, Any]
"""A draft as it is stored, alike for a proposal and for a trial."""


class Draft(Output):
    telescope: str
    origin: str
    stale: bool
    """Pending, but based on a set that is no longer active: it cannot be approved."""
    large_change: bool
    """Approving it takes `accept_large_change`."""
    largest_movement_arcsec: float
    """Between the sets alone; or the drift's bound, if that is raised and is larger."""
    drift: Drift | None
    """That of the first new set; null if it is off."""
    ending_offset_arcsec: float | None
    """The size of the largest local offset that approval would now end."""
    changes: list[Change]
    warnings: list[str]
    present_warnings: list[str]
    """Those of `warnings` that are about how things stand now. Only a pending proposal has any."""
    note: str | None
    fit_id: int | None
    fitted_by: str | None
    """For a fit: who ran it. Someone else may have proposed it, if it was a trial."""
    cross_validated_rms_arcsec: float | None
    """For a fit: the new model's RMS on observations that it was not fitted to."""
    active_rms_arcsec: float | None
    """For a fit: the RMS, on the same observations, of the set that it is based on."""
    verdict: str | None
    verdict_lines: list[str]
    """For a fit: `verdict`, then where and until when that can be trusted, and what to do next."""


def check_sees(who: Principal, telescope: str, draft: str) -> None:
    """The caller sent only the draft's number, so a refusal does not say whose it is."""
    if not who.sees_telescope(telescope):
        raise ForbiddenError(
            f"{who.name}'s token is for {listing(who.telescopes + who.stations)}, and {draft} is of another telescope."
        )


def to_store(
    telescope: str,
    origin: str,
    changes: Sequence[Change],
    note: str | None,
    warnings: Sequence[str],
    effects: ApprovalEffects | None,
    used: UsedObservations | None = None,
) -> Columns:
    # The observations that were used are stored as "grounds" beside the effects, which no answer shows.
    unshown = (effects or ApprovalEffects()).model_dump(mode="json") | ({"grounds": used.model_dump()} if used else {})
    return {
        "telescope": telescope,
        "origin": origin,
        "note": note,
        "warnings": list(warnings),
        "effects": unshown,
        "changes": [change.model_dump(mode="json") for change in changes],
    }


def verdict_lines(summary: dict[str, Any], stale: bool) -> list[str]:
    """A stored fit's; but what to do next is no longer what it said, once it is stale."""
    lines: list[str] = summary.get("verdict_lines", [summary["verdict"]])
    return [*lines[:2], "Next, fit again: this one is stale, so it cannot be installed."] if stale else lines


def as_it_stands(connection: Connection, snapshot: Snapshot, row: rows.Row, pending: bool) -> dict[str, Any]:
    """The row's columns, and over them the fields of a `Draft`. Only a `pending` one is held against the present."""
    telescope, changes = row["telescope"], [Change.model_validate(change) for change in row["changes"]]
    present = (snapshot.active.get(ConfigurationKey(telescope, each.receiver, each.focus)) for each in changes)
    outdated = [each.id if each else None for each in present] != [each.base_set for each in changes]
    fitted = row["fit_summary"] or {}
    validation = fitted.get("validation") or {}
    largest = max(change.largest_arcsec for change in changes)
    ending = approval_warnings.ending_offsets(snapshot, telescope, changes) if pending and not outdated else []
    warnings = [approval_warnings.offset_warning(*each) for each in ending]
    if pending:
        warnings += approval_warnings.observation_warnings(connection, row)
    return {
        **row,
        "changes": changes,
        "drift": changes[0].coefficients.drift,
        "warnings": warnings + row["warnings"],
        "present_warnings": warnings,
        "ending_offset_arcsec": max((hypot(*offset) for _, offset in ending), default=None),
        "cross_validated_rms_arcsec": validation.get("new_rms_arcsec", fitted.get("cross_validated_rms_arcsec")),
        "active_rms_arcsec": validation.get("old_rms_arcsec", fitted.get("sky_rms_before_arcsec")),
        "verdict_lines": verdict_lines(fitted, pending and outdated) if fitted else [],
        "verdict": fitted.get("verdict"),
        "stale": pending and outdated,
        "large_change": largest > snapshot.config.approval.large_change_arcsec,
        "largest_movement_arcsec": largest,
    }
