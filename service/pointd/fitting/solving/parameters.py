"""What a fit solves for, and how that becomes each configuration's coefficients."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
import scipy

from pointd.arrays import Floats
from pointd.errors import InputError, listing
from pointd.fitting.data.configuration_data import ConfigurationData
from pointd.fitting.data.measurement import Dataset
from pointd.fitting.solving.options import FitOptions, Prior
from pointd.fitting.solving.ties import Tie, parse_tie
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES, MOST_TERMS, find_term, find_terms
from pointd.pointing.terms.term import Term

Scope = Literal["telescope", "focus", "receiver", "configuration"]


@dataclass(frozen=True)
class FitSpec:
    """The terms of a fit, and all that is asked of them, with names turned into terms."""

    mount: Frame
    model: str | None
    free: dict[str, Term]
    fixed: dict[Term, float] = field(default_factory=dict)
    ties: Sequence[Tie] = ()
    priors: Mapping[str, Prior] = field(default_factory=dict)
    """By the term's key."""
    scopes: Mapping[str, Scope] = field(default_factory=dict)
    """By the term's key; `telescope` if not here."""
    reference_receiver: str | None = None

    def term(self, name: str) -> Term:
        return find_term(name, self.mount, self.model)


def fit_spec(mount: Frame, model: str | None, names: Sequence[str] | None, options: FitOptions) -> FitSpec:
    """A term that is tied or has a prior is fitted even if it was not named; one that is fixed never is."""
    if model is None and names is None:
        models = [name for name, family in FAMILIES.items() if mount in family.tables]
        raise InputError(f"Name a model or some terms. The models for this mount are {listing(models)}.")
    fixed = {term: options.fixed[name] for name, term in find_terms(options.fixed, mount, model).items()}
    ties = [parse_tie(text) for text in options.ties]
    priors = {term.key: options.priors[name] for name, term in find_terms(options.priors, mount, model).items()}
    if both := [term.name for term in fixed if term.key in priors]:
        raise InputError(f"{listing(both)} cannot both be fixed and have a prior.")
    if options.auto and (ties or priors):
        raise InputError("Terms cannot be chosen automatically together with ties or priors.")
    taken = {term.key for term in fixed}
    free = {}
    for name in [*find_terms(names, mount, model), *options.priors, *(name for tie in ties for name in tie.weights)]:
        if (term := find_term(name, mount, model)).key not in taken:
            free[name] = term
            taken.add(term.key)
    if len(taken) > MOST_TERMS:
        raise InputError(f"A model may have at most {MOST_TERMS} terms.")
    if not (free or options.auto):
        raise InputError("There are no terms to fit: name at least one, or none for the model's usual terms.")
    return FitSpec(mount, model, free, fixed, ties, priors)


def scopes_for(spec: FitSpec, sharing: Mapping[str, Scope]) -> dict[str, Scope]:
    """Who shares each term: as `sharing` says, or else as is usual in its family."""
    scopes: dict[str, Scope] = {}
    for term in spec.free.values():
        table = FAMILIES[term.family].table(spec.mount)
        scopes[term.key] = (
            "receiver" if term.name in table.per_receiver else "focus" if term.name in table.per_focus else "telescope"
        )
    for name, scope in sharing.items():
        if spec.term(name).key not in scopes:
            raise InputError(f"sharing names {name}, which is not among the fitted terms: {listing(spec.free)}.")
        if scope not in get_args(Scope):
            raise InputError(f"{name} cannot be shared by {scope!r}, only by one of: {listing(get_args(Scope))}.")
        scopes[spec.term(name).key] = scope
    return scopes


class Parameter(NamedTuple):
    """A term, for all of the telescope or for one owner: a focus, a receiver or a configuration."""

    key: str
    owner: str = ""


def owner_of(scope: Scope, dataset: Dataset) -> str:
    return {"telescope": "", "focus": dataset.focus, "receiver": dataset.receiver, "configuration": str(dataset)}[scope]


class ParameterLayout:
    """Parameters are `origin + basis @ unknowns`, which meets the ties whatever the unknowns are."""

    def __init__(self, spec: FitSpec, parts: Sequence[ConfigurationData], known: Sequence[Parameter] = ()) -> None:
        """`known` are parameters that earlier observations bear on; they come first."""
        self._spec = spec
        sums = [{term: self._summands(term, part.dataset) for term in spec.free.values()} for part in parts]
        observed = [each for part, each in zip(parts, sums, strict=True) if part.batch.measurements]
        found = [p for term in spec.free.values() for each in observed for p in each[term]]
        self.parameters = list(dict.fromkeys([*known, *found]))
        by_key = {term.key: (name, term) for name, term in spec.free.items()}
        self.terms = [by_key[parameter.key][1] for parameter in self.parameters]
        self.names = [self._name(by_key[parameter.key][0], parameter) for parameter in self.parameters]
        self.maps: list[dict[Term, Floats]] = [
            {
                term: np.array([parameter in summands for parameter in self.parameters], dtype=np.float64)
                for term, summands in each.items()
                if set(summands) <= set(self.parameters)
            }
            for each in sums
        ]
        """For each part, the weights of the parameters in each of its fitted terms."""
        self.origin, self.basis = self._meeting_ties()
        self.priors = self._prior_rows(parts)

    def _summands(self, term: Term, dataset: Dataset) -> list[Parameter]:
        scope, reference = self._spec.scopes.get(term.key, "telescope"), self._spec.reference_receiver
        own = Parameter(term.key, owner_of(scope, dataset))
        if scope != "receiver" or reference is None:
            return [own]
        return [Parameter(term.key)] + ([] if dataset.receiver == reference else [own])

    def _name(self, name: str, parameter: Parameter) -> str:
        reference = self._spec.reference_receiver
        if reference is not None and self._spec.scopes.get(parameter.key) == "receiver":
            return f"{name}[{parameter.owner}-{reference}]" if parameter.owner else f"{name}[{reference}]"
        return f"{name}[{parameter.owner}]" if parameter.owner else name

    def _meeting_ties(self) -> tuple[Floats, Floats]:
        count = len(self.parameters)
        equations, origin = np.zeros((0, count + 1)), np.zeros(count)
        fixed = {term.key: value for term, value in self._spec.fixed.items()}
        for done, tie in enumerate(self._spec.ties, 1):
            weights = [(self._spec.term(name).key, weight) for name, weight in tie.weights.items()]
            for weights_of in ({term.key: row for term, row in each.items()} for each in self.maps):
                left = sum((w * weights_of[key] for key, w in weights if key in weights_of), np.zeros(count))
                right = tie.total - sum(w * fixed[key] for key, w in weights if key in fixed)
                equations = np.vstack([equations, np.append(left, right)])
            origin = np.asarray(np.linalg.lstsq(equations[:, :-1], equations[:, -1])[0], dtype=np.float64)
            if not np.allclose(equations[:, :-1] @ origin, equations[:, -1], rtol=1e-9, atol=1e-9):
                others = [repr(each.text) for each in self._spec.ties[: done - 1]] + ["the fixed values"] * bool(fixed)
                raise InputError(f"The tie {tie.text!r} contradicts {listing(others or ['itself'])}.")
        # Untied parameters keep an unknown each, so that terms in different units are not mixed.
        tied = equations[:, :-1].any(axis=0)
        within_ties = (
            np.eye(count)[:, tied] @ scipy.linalg.null_space(equations[:, :-1][:, tied])
            if tied.any()
            else np.zeros((count, 0))
        )
        return origin, np.hstack([np.eye(count)[:, ~tied], within_ties])

    def _prior_rows(self, parts: Sequence[ConfigurationData]) -> Floats:
        """Weighted equations on the parameters. A term that parts share gets its prior once."""
        rows: dict[bytes, Floats] = {}
        for part, weights in zip(parts, self.maps, strict=True):
            for term, row in weights.items():
                if prior := self._spec.priors.get(term.key):
                    value = part.active.value_of(term) if prior.value is None else prior.value
                    rows.setdefault(row.tobytes(), np.append(row, value) / prior.sigma)
        return np.array(list(rows.values())).reshape(-1, len(self.parameters) + 1)

    def in_unknowns(self, equations: Floats) -> Floats:
        """Equations on the parameters, with the right-hand side last, as equations on the unknowns."""
        left, right = equations[:, :-1], equations[:, -1]
        return np.column_stack([left @ self.basis, right - left @ self.origin])
