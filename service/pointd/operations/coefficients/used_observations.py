"""The observations that a fit rests on, kept so that a later mask can be noticed without reading its residuals."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection

from pointd.store import console_queries, queries, rows, tables
from pointd.validation import Output

_NAMES_AT_ONCE = 500


class UsedRun(Output):
    receiver: str
    focus: str
    run: str


class UsedObservations(Output):
    runs: list[UsedRun]
    edges: list[int]
    """Of the stretches of consecutive row ids that were used: the first of each, then the one after its last."""
    last_mask: int
    """The newest row of the masks before the observations were read."""
    last_observation: int | None = None
    """The newest row of the observations when the fit ended, if that was kept."""

    def added_since(self, connection: Connection, telescope: str) -> int:
        """How many observations of the fitted receivers have arrived since."""
        if (last := self.last_observation) is None:
            return 0
        return sum(
            console_queries.observations_since(connection, last, telescope=telescope, receiver=receiver, focus=focus)
            for receiver, focus in {(each.receiver, each.focus) for each in self.runs}
        )

    def masked_since(self, connection: Connection) -> int:
        """How many of the observations are masked now."""
        query = console_queries.masked_stretches(self.last_mask, self.edges[0], self.edges[-1])
        masked = [(row["start"], row["stop"]) for row in rows.every(connection, query)]
        if not masked:
            return 0
        steps = np.diff(self.edges)
        steps[1::2] = 0  # the gaps between the stretches
        used_below = np.interp(masked, self.edges, np.cumsum([0, *steps]))
        return round(float(np.diff(used_below).sum()))


def of_fit(connection: Connection, telescope: str, names: Sequence[str], last_mask: int) -> UsedObservations:
    """For a worker process, as it looks up every observation."""
    ids, runs = set[int](), dict[tuple[str, str, str], UsedRun]()
    for start in range(0, len(names), _NAMES_AT_ONCE):
        some = list(names[start : start + _NAMES_AT_ONCE])
        query = queries.columns_of(
            tables.observations, ("id", "receiver", "focus", "run"), telescope=telescope, name=some
        )
        for row_id, receiver, focus, run in connection.execute(query):
            ids.add(row_id)
            if (receiver, focus, run) not in runs:
                runs[receiver, focus, run] = UsedRun(receiver=receiver, focus=focus, run=run)
    edges = sorted(ids ^ {each + 1 for each in ids})
    return UsedObservations(
        runs=[runs[each] for each in sorted(runs)],
        edges=edges,
        last_mask=last_mask,
        last_observation=console_queries.last_observation(connection),
    )
