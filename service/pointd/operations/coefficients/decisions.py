"""Approving and rejecting. Approval is the one door through which an active set changes."""

from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import Connection

from pointd.errors import ConflictError, ForbiddenError, LargeChangeError, Mend, StaleProposalError
from pointd.live import preparing
from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.principal import Principal
from pointd.live.settings import PhysicalSettings
from pointd.live.snapshot import SnapshotHolder
from pointd.operations import audit, stored
from pointd.operations.coefficients import approval_effects, edited_settings
from pointd.operations.coefficients.changes import Change
from pointd.operations.coefficients.proposals import Proposal, Proposals, needs_another_approver
from pointd.store import rows, tables
from pointd.store.database import Database
from pointd.validation import Flag, Input, Output, Prose


class Rejection(Input):
    comment: Prose | None = None


class Approval(Rejection):
    accept_large_change: Flag = False


class Installed(Output):
    receiver: str
    focus: str
    coefficient_set: int
    previous_set: int | None


class Installation(Output):
    proposal_id: int
    status: Literal["approved"] = "approved"
    telescope: str
    coefficient_set: int
    """The first of `installed`."""
    installed: list[Installed]


class Decisions:
    def __init__(self, database: Database, live: SnapshotHolder, proposals: Proposals) -> None:
        self._database, self._live, self._proposals = database, live, proposals

    def approve(self, proposal_id: int, approval: Approval, by: Principal) -> Installation:
        """By the time this returns, the new sets are on disk and being served."""
        with self._database.writing() as connection:
            proposal = self._pending(connection, proposal_id, by)
            if needs_another_approver(proposal, by, self._live.config):
                part = "made" if proposal.proposed_by.casefold() == by.name.casefold() else "ran the trial behind"
                raise ForbiddenError(
                    f"{by.name} {part} proposal {proposal_id}, so someone else must approve it "
                    "(or set allow_self_approval = true under [approval])."
                )
            new = [self._install(connection, proposal, change, by) for change in proposal.changes]
            approval_effects.carry_out(connection, proposal_id, by.name)
            if proposal.large_change and not approval.accept_large_change:
                raise LargeChangeError(
                    f"Proposal {proposal_id} would move the beam by up to {proposal.largest_movement_arcsec:.1f}″, "
                    f"over the limit of {self._live.config.approval.large_change_arcsec:g}″. "
                    "If that is meant, ",
                    Mend.ACCEPT_LARGE_CHANGE,
                    ".",
                )
            large = proposal.large_change
            _decide(connection, proposal, "approved", approval.comment, by, large, sets=[each.id for each in new])
            edited_settings.propose(connection, self._live.snapshot, proposal.telescope)
        self._live.update(lambda snapshot: snapshot.with_sets(new))
        installed = [
            Installed(receiver=c.receiver, focus=c.focus, coefficient_set=each.id, previous_set=c.base_set)
            for c, each in zip(proposal.changes, new, strict=True)
        ]
        return Installation(
            proposal_id=proposal_id, telescope=proposal.telescope, coefficient_set=new[0].id, installed=installed
        )

    def reject(self, proposal_id: int, rejection: Rejection, by: Principal) -> Proposal:
        with self._database.writing() as connection:
            _decide(connection, self._pending(connection, proposal_id, by), "rejected", rejection.comment, by, False)
            return self._proposals.read(connection, proposal_id, by)

    def _pending(self, connection: Connection, proposal_id: int, who: Principal) -> Proposal:
        proposal = self._proposals.read(connection, proposal_id, who)
        if proposal.status != "pending":
            raise ConflictError(
                f"Proposal {proposal_id} was already {proposal.status} by {proposal.decided_by} "
                f"at {proposal.decided_at:%Y-%m-%d %H:%M:%S} UTC."
            )
        return proposal

    def _install(self, connection: Connection, proposal: Proposal, change: Change, by: Principal) -> InstalledSet:
        key = ConfigurationKey(proposal.telescope, change.receiver, change.focus)
        # The database decides what is active: the snapshot may be a moment behind it.
        active = stored.stored_active(connection, key, self._live.config)
        if active and active.id != change.base_set:
            raise StaleProposalError(
                f"Proposal {proposal.proposal_id} was based on "
                f"{f'set {change.base_set}' if change.base_set else 'no set'}, but {key} now has set {active.id}. "
                "Fit or propose again."
            )
        version, mount = active.version + 1 if active else 1, self._live.config.telescope(key.telescope).mount
        content = stored.to_json(change.coefficients)
        settings = change.settings or (active.settings if active else self._settings_of_first_set(connection, key))
        values = {"version": version, "mount": mount, "proposal_id": proposal.proposal_id, "content": content}
        set_id = rows.add(
            connection, tables.coefficient_sets, by.name, **key._asdict(), **values, settings=asdict(settings)
        )
        installed = InstalledSet(set_id, key, version, mount, change.coefficients, datetime.now(UTC), settings)
        # A set that cannot be served must fail here, and not after it is on disk.
        preparing.check_servable(self._live.config, installed)
        return installed

    def _settings_of_first_set(self, connection: Connection, key: ConfigurationKey) -> PhysicalSettings:
        """The written wavelength, and all else as the telescope's other sets have it.

        Its stations are as other telescopes have them approved: their beams would move otherwise.
        """
        own = PhysicalSettings.of(self._live.config, *key)
        others = stored.active_sets(connection, self._live.config, key.telescope)
        return replace(others[0].settings, wavelength_m=own.wavelength_m) if others else own


def _decide(
    connection: Connection,
    proposal: Proposal,
    verdict: str,
    comment: str | None,
    by: Principal,
    accepted_large_change: bool,
    **details: object,
) -> None:
    decision = {"proposal_id": proposal.proposal_id, "comment": comment, "accepted_large_change": accepted_large_change}
    rows.add(connection, tables.decisions, by.name, verdict=verdict, **decision)
    audit.record(connection, by.name, verdict, proposal.telescope, **decision, **details)
