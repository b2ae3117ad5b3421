"""Clark's running solution: an antenna's past runs, kept as equations and added to run by run.

The normal equations are carried as their triangular square root, which loses no precision.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import scipy

from pointd.arrays import Floats, within
from pointd.errors import InputError, listing
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.data.measurement import Dataset
from pointd.fitting.fits import shared_terms
from pointd.fitting.reporting.building import report_on
from pointd.fitting.reporting.report import JointReport
from pointd.fitting.solving.options import FitOptions
from pointd.fitting.solving.parameters import Parameter, Scope, fit_spec, owner_of, scopes_for
from pointd.fitting.solving.problem import PastEquations
from pointd.fitting.solving.procedure import run_fit
from pointd.fitting.solving.solver import triangle_of
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES, find_term, find_terms
from pointd.pointing.terms.families.vla import PAD_PREFIX

USUAL_FORGETTING = 0.9


@dataclass(frozen=True)
class RunningSolution:
    """An antenna's past runs as least-squares equations, to which new runs are added one by one.

    With no forgetting and no discontinuity, the result equals one `joint_fit` of all the runs. Every method returns a
    new solution, and the fields are plain data, so it can be kept as JSON.
    Source: B. G. Clark, "VLA Telescope Pointing Analysis" (1973).
    """

    mount: Frame
    model: str | None
    sharing: Mapping[str, Scope]
    """Its terms, and who shares each."""
    parameters: Sequence[Sequence[str]] = ()
    """The key and the owner of each column of `equations`; the last column is the right-hand side."""
    equations: Sequence[Sequence[float]] = field(default=(), repr=False)
    measurements: float = 0.0
    """How many scalar measurements the equations are worth."""
    has_sigmas: bool | None = None

    @classmethod
    def empty(
        cls,
        mount: Mount,
        model: str | None = None,
        terms: Sequence[str] | None = None,
        sharing: Mapping[str, Scope] | None = None,
    ) -> Self:
        """A solution with no runs yet. `model`, `terms` and `sharing` are as for `joint_fit`."""
        if model is None and terms is None:
            raise InputError(
                "This would start a running solution, so name a model or some terms. "
                "If its first run has been added, have that proposal approved before adding the next."
            )
        spec = fit_spec(mount.kind, model, terms, FitOptions())
        scopes = scopes_for(spec, sharing or {})
        return cls(mount.kind, model, {name: scopes[term.key] for name, term in spec.free.items()})

    def added(
        self, datasets: Sequence[Dataset], mount: Mount, options: FitOptions | None = None
    ) -> tuple[JointReport, Self]:
        """Solve with a new run, and give the report and the solution that has taken the run in.

        The report's RMS figures are the new run's, and its errors those of all the runs. A dataset with no measurements
        gets its new set too. InputError for ties or priors, or if only some of the runs have sigmas.
        """
        options = options or FitOptions()
        if options.ties or options.priors:
            raise InputError("A running solution takes no ties or priors.")
        if options.jumps != "warn":
            raise InputError("At a jump, a running solution needs a discontinuity: free the terms that moved.")
        spec = shared_terms(datasets, mount, self.model, list(self.sharing), self.sharing, options)
        parts = [ConfigurationData.of(each, mount, None, False, options.track) for each in datasets]
        past = PastEquations([Parameter(*each) for each in self.parameters], self._matrix, self.measurements)
        outcome = run_fit(spec, parts, options, past)
        if self.has_sigmas not in (None, outcome.has_sigmas):
            new, old = ("has", "none") if outcome.has_sigmas else ("has no", "them")
            raise InputError(
                f"This run {new} sigmas and the earlier ones had {old}, so they cannot be weighed together."
            )
        linear = outcome.solved.linear
        count = self.measurements + int(linear.measured.sum())
        following = self._with(outcome.solved.layout.parameters, linear.triangle, count)
        report = report_on(outcome, options)
        if self.measurements:  # where the earlier runs were observed is not kept
            report = replace(report, advice=[each for each in report.advice if each.kind != "coverage"])
        return report, replace(following, has_sigmas=outcome.has_sigmas)

    def down_weighted(self, factor: float = USUAL_FORGETTING) -> Self:
        """Forget a little: the weight of all the runs so far is multiplied by `factor`, from 0.01 to 1."""
        within("forgetting", factor, 0.01, 1)
        return self._with(self.parameters, self._matrix * np.sqrt(factor), self.measurements * factor)

    def freed(self, terms: Sequence[str], owners: Sequence[str] | None = None) -> Self:
        """After a discontinuity: these terms start afresh, for these receivers or foci or else for all.

        What the old runs say of the other terms is kept, with the doubt that the old values of these added.
        """
        found = find_terms(terms, self.mount, self.model)
        own = {self._key(name) for name in self.sharing}
        if foreign := [name for name, term in found.items() if term.key not in own]:
            raise InputError(f"The running solution has no {listing(foreign)}; it has {listing(self.sharing)}.")
        keys = {term.key for term in found.values()}
        gone = [key in keys and (owners is None or not owner or owner in owners) for key, owner in self.parameters]
        if not any(gone):
            return self
        drop = np.array([*gone, False])
        spent, rest = scipy.linalg.orth(self._matrix[:, drop]), self._matrix[:, ~drop]
        kept = [each for each, dropped in zip(self.parameters, gone, strict=True) if not dropped]
        return self._with(
            kept, triangle_of(rest - spent @ (spent.T @ rest)), max(self.measurements - spent.shape[1], 0)
        )

    def check_follows(self, dataset: Dataset, left: CoefficientSet) -> None:
        """Refuse if the active set is no longer what this solution `left`, which the next run would silently undo."""
        active, own = dataset.active or left, {self._key(name): name for name in self.sharing}
        # Pad constants come with a move, which frees the terms that they bear on.
        changed = [
            key for key in {**left.values, **active.values} if left.values.get(key, 0) != active.values.get(key, 0)
        ]
        held = [key for key in changed if key not in own and not key.startswith(PAD_PREFIX)]
        if held := held + ["the refraction"] * (active.refraction != left.refraction):
            raise InputError(
                f"{dataset} has had {listing(held)} changed, which the running solution holds: restart it."
            )
        known = {tuple(each) for each in self.parameters}
        if undone := [own[k] for k in changed if k in own and (k, owner_of(self.sharing[own[k]], dataset)) in known]:
            raise InputError(
                f"{dataset} has had {listing(undone)} changed since the last run, and the running solution would undo "
                "that. Declare a discontinuity in those terms, or restart it."
            )

    @property
    def feed_terms(self) -> list[str]:
        """Those that replacing a feed frees."""
        return [name for name, scope in self.sharing.items() if scope in ("receiver", "configuration")]

    @property
    def pad_terms(self) -> list[str]:
        """Those that moving the antenna frees: the tilt and the zero of its first axis."""
        terms = find_terms(self.sharing, self.mount, self.model)
        return [name for name, term in terms.items() if term.name in FAMILIES[term.family].table(self.mount).per_pad]

    def _key(self, name: str) -> str:
        return find_term(name, self.mount, self.model).key

    @property
    def _matrix(self) -> Floats:
        return np.array(self.equations, dtype=np.float64).reshape(-1, len(self.parameters) + 1)

    def _with(self, parameters: Sequence[Sequence[str]], matrix: Floats, measurements: float) -> Self:
        return replace(
            self, parameters=[list(each) for each in parameters], equations=matrix.tolist(), measurements=measurements
        )
