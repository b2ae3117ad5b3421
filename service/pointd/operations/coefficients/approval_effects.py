"""What an approval does besides installing sets: it advances the running solution, or moves the antenna."""

from datetime import UTC, datetime
from typing import Self

from pydantic import Field
from sqlalchemy import Connection

from pointd.errors import StaleProposalError
from pointd.fitting import RunningSolution
from pointd.fitting.reporting.report import ConfigurationFit
from pointd.store import queries, rows, tables
from pointd.validation import Output


class Break(Output):
    """A declared discontinuity."""

    time: datetime
    what: str
    terms: list[str]


class RunningState(Output):
    solution: RunningSolution
    runs: list[str] = Field(default_factory=list)
    configurations: list[ConfigurationFit] = Field(default_factory=list)
    """Those that it has had observations of, and so keeps up to date; as it left them."""
    breaks: list[Break] = Field(default_factory=list)

    def after_break(self, what: str, terms: list[str], owners: list[str] | None = None) -> Self:
        declared = Break(time=datetime.now(UTC), what=what, terms=terms)
        return self.model_copy(
            update={"solution": self.solution.freed(terms, owners), "breaks": [*self.breaks, declared]}
        )


class ApprovalEffects(Output):
    running_state: RunningState | None = None
    running_base: int | None = None
    """The stored state that `running_state` follows from."""
    pad: str | None = None
    """Where the antenna now stands."""
    pad_constants: dict[str, float] | None = None


def running_state(connection: Connection, telescope: str) -> tuple[int | None, RunningState | None]:
    row = rows.first(connection, queries.newest_first(tables.running_solutions, telescope=telescope))
    return (row["id"], RunningState.model_validate(row["content"])) if row else (None, None)


def pad_constants(connection: Connection, telescope: str) -> dict[str, float]:
    """Those of the pad that the antenna stands on, by `vla:NAME`. Every set that is made for it must have them."""
    row = rows.first(connection, queries.newest_first(tables.placements, telescope=telescope))
    return dict(row["constants"]) if row else {}


def save_running_state(connection: Connection, telescope: str, state: RunningState, by: str) -> None:
    rows.add(connection, tables.running_solutions, by, telescope=telescope, content=state.model_dump(mode="json"))


def carry_out(connection: Connection, proposal_id: int, by: str) -> None:
    """Store a proposal's effects, within the transaction of its approval."""
    (proposal,) = rows.every(connection, queries.rows_of(tables.proposals, id=proposal_id))
    effects, telescope = ApprovalEffects.model_validate(proposal["effects"]), proposal["telescope"]
    state_id, state = running_state(connection, telescope)
    if effects.running_state:
        if state_id != effects.running_base:
            raise StaleProposalError(
                f"The running solution of {telescope} has changed since proposal {proposal_id}: add the run again."
            )
        save_running_state(connection, telescope, effects.running_state, by)
    if effects.pad:
        rows.add(
            connection, tables.placements, by, telescope=telescope, pad=effects.pad, constants=effects.pad_constants
        )
        if state:
            moved = state.after_break(f"antenna moved to {effects.pad}", state.solution.pad_terms)
            save_running_state(connection, telescope, moved, by)
