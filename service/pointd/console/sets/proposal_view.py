"""The changes of a proposal or a trial, with what the page adds to them: the old errors, the causes and the plots."""

from dataclasses import dataclass
from typing import Any

from pointd.live.installed_sets import ConfigurationKey, InstalledSet
from pointd.live.snapshot import Snapshot
from pointd.operations.coefficients.changes import Change, TermChange
from pointd.operations.coefficients.drafts import Draft
from pointd.operations.coefficients.proposals import Proposal
from pointd.operations.views.drift_replays import Replays
from pointd.operations.views.term_aliases import alias_for, with_alias
from pointd.plots import captions
from pointd.plots.captions import Caption
from pointd.pointing.terms.families import find_term


@dataclass(frozen=True)
class TermRow:
    name: str
    cause: str
    change: TermChange
    old_sigma: float | None
    new_sigma: float | None


@dataclass(frozen=True)
class ChangeView:
    key: ConfigurationKey
    change: Change
    family: str | None
    """Where all the terms are of one, it is named once and left out of their names."""
    terms: list[TermRow]
    plots: list[Caption]
    installed: InstalledSet | None
    """What it became, once approved."""
    is_active: bool
    replay: dict[str, Any] | None
    """The fit's `drift_replay`."""
    table_plot: Caption | None
    keeps_table: bool
    """Its azimuth table is that of the old set."""


def change_views(snapshot: Snapshot, draft: Draft, replays: Replays) -> list[ChangeView]:
    return [_view(snapshot, draft, change, replays) for change in draft.changes]


def _view(snapshot: Snapshot, draft: Draft, change: Change, replays: Replays) -> ChangeView:
    key = ConfigurationKey(draft.telescope, change.receiver, change.focus)
    # A telescope that has left the configuration file may still have proposals to reject.
    settings, base = snapshot.config.telescopes.get(key.telescope), snapshot.sets.get(change.base_set or 0)
    listed = {name: term for name, term in change.terms.items() if not term.smooth}
    families = {name.partition(":")[0] for name in listed}
    family = families.pop() if len(families) == 1 else None
    terms = [
        TermRow(
            with_alias(name, family=not family),
            (alias_for(name) or find_term(name, settings.mount)).cause if settings else "",
            term,
            base.coefficients.sigmas.get(name) if base else None,
            change.coefficients.sigmas.get(name),
        )
        for name, term in listed.items()
    ]
    installed = None
    if isinstance(draft, Proposal) and draft.status == "approved":
        successor = (key, base.version + 1 if base else 1)
        installed = next((each for each in snapshot.sets.values() if (each.key, each.version) == successor), None)
    plots = captions.of_movement(change.movement, settings.reach.flips) if settings else []
    is_active = installed is not None and snapshot.active[key].id == installed.id
    replay, table = replays.get((key.receiver, key.focus), replays.get(None)), change.coefficients.azimuth_table
    table_plot = captions.of_azimuth_table(table) if table else None
    keeps_table = base is not None and base.coefficients.azimuth_table == table
    return ChangeView(key, change, family, terms, plots, installed, is_active, replay, table_plot, keeps_table)
