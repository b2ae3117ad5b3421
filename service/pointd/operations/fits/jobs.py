"""Fits of stored observations. Each runs in a worker process, ends in a proposal or a trial, and answers with JSON."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pydantic_core import to_jsonable_python
from sqlalchemy import Connection

from pointd.atmosphere import Refraction
from pointd.config import Config
from pointd.errors import InputError, counted, listing
from pointd.fitting import (
    Dataset,
    FitOptions,
    FitReport,
    JointReport,
    RunningSolution,
    Selection,
    fit,
    joint_fit,
    refit,
)
from pointd.live.installed_sets import ConfigurationKey
from pointd.live.principal import Principal
from pointd.operations.coefficients import approval_effects, drafts, proposals, trials, used_observations
from pointd.operations.coefficients.approval_effects import ApprovalEffects, RunningState
from pointd.operations.coefficients.changes import change_warnings, describe
from pointd.operations.fits import details, own_terms, records
from pointd.operations.fits.datasets import LoadedDatasets, keys_of, load, within_limit
from pointd.operations.fits.details import DraftRef
from pointd.operations.fits.evidence import with_evidence
from pointd.operations.fits.records import FitIds
from pointd.operations.fits.requests import FitRequest, Fitting, JointFitRequest, RefitRequest, RunningFitRequest
from pointd.runtime.priority import at_full_priority
from pointd.store import console_queries, rows, tables
from pointd.store.database import Database

AnyFit = FitRequest | JointFitRequest | RefitRequest | RunningFitRequest


def check_size(config: Config, database: Database, telescope: str, request: AnyFit) -> None:
    """For the serving process, so that a fit that is too large is refused without waiting for its turn."""
    with database.reading() as connection:
        within_limit(connection, _keys(config, telescope, request), request.selection(), [])


def _keys(config: Config, telescope: str, request: AnyFit) -> list[ConfigurationKey]:
    if isinstance(request, FitRequest | RefitRequest):
        return [ConfigurationKey(telescope, request.receiver, request.focus)]
    named = request.configurations if isinstance(request, JointFitRequest) else None
    return [ConfigurationKey(telescope, each.receiver, each.focus) for each in named or ()] or keys_of(
        config, telescope
    )


def single(config: Config, database: Database, telescope: str, request: FitRequest, by: Principal) -> bytes:
    """Fit one receiver and focus."""
    settings = config.telescope(telescope)
    with database.reading() as connection:
        loaded, last_mask = _load(config, connection, _keys(config, telescope, request), request.selection())
    (dataset,) = loaded.observed()
    chosen = own_terms.asked_for(request, [dataset], settings.mount)
    options = loaded.on_its_pad(request.options(settings.reach, settings.track_geometry))
    if request.active_terms and dataset.active and dataset.active.smooth_terms and not request.auto:
        options = replace(options, smooth=True)
    report = fit(
        dataset.measurements,
        settings.geometry,
        model=chosen.model,
        terms=chosen.terms,
        wavelength_m=dataset.wavelength_m,
        active=dataset.active,
        refraction=chosen_refraction(request, [dataset]),
        from_scratch=request.from_scratch,
        options=options,
        later=dataset.later,
        active_fit=dataset.active_fit,
    )
    report = replace(report, warnings=[*report.warnings, *chosen.warnings])
    return _conclude(config, database, "fit", request, loaded, last_mask, report, by)


def _load(
    config: Config, connection: Connection, keys: Sequence[ConfigurationKey], selection: Selection
) -> tuple[LoadedDatasets, int]:
    """With the newest mask as of before the observations were read."""
    last_mask = console_queries.last_mask(connection)
    return with_evidence(config, connection, load(config, connection, keys, selection), selection), last_mask


def single_ids(config: Config, database: Database, telescope: str, request: FitRequest, by: Principal) -> FitIds:
    """For a caller that wants only the ids, and should not have to parse the report for them."""
    return _ids(single(config, database, telescope, request, by))


def _ids(answer: bytes) -> FitIds:
    report = json.loads(answer)
    return FitIds(report["fit_id"], report["proposal_id"])


def joint(config: Config, database: Database, telescope: str, request: JointFitRequest, by: Principal) -> bytes:
    """Fit several receivers and foci together."""
    settings = config.telescope(telescope)
    with database.reading() as connection:
        loaded, last_mask = _load(config, connection, _keys(config, telescope, request), request.selection())
    datasets = loaded.datasets if request.configurations else loaded.observed()
    chosen = own_terms.asked_for(request, datasets, settings.mount)
    report = joint_fit(
        datasets,
        settings.geometry,
        model=chosen.model,
        terms=chosen.terms,
        sharing=request.sharing,
        reference_receiver=request.reference_receiver,
        refraction=chosen_refraction(request, datasets),
        from_scratch=request.from_scratch,
        options=loaded.on_its_pad(request.options(settings.reach, settings.track_geometry)),
    )
    report = replace(report, warnings=[*report.warnings, *chosen.warnings])
    return _conclude(config, database, "joint fit", request, loaded, last_mask, report, by)


def receiver(config: Config, database: Database, telescope: str, request: RefitRequest, by: Principal) -> bytes:
    """Refit a receiver's own terms, after it has been mounted again."""
    key, selection = ConfigurationKey(telescope, request.receiver, request.focus), request.selection()
    if not (selection.runs or selection.since):
        raise InputError("Name the runs, or select since when: only what was observed after the swap may count.")
    with database.reading() as connection:
        loaded, last_mask = _load(config, connection, [key], selection)
    (dataset,) = loaded.observed()
    if dataset.active is None:
        raise InputError(f"{key} has no approved set to refit: make a full fit first.")
    report = refit(
        dataset.measurements,
        config.telescope(telescope).geometry,
        dataset.active,
        model=request.model,
        terms=request.terms,
        wavelength_m=dataset.wavelength_m,
        prior_arcsec=request.prior_arcsec,
        later=dataset.later,
    )
    return _conclude(config, database, "refit", request, loaded, last_mask, report, by)


def running(config: Config, database: Database, telescope: str, request: RunningFitRequest, by: Principal) -> bytes:
    """Add runs to the running solution, which takes them in once the proposal is approved."""
    settings = config.telescope(telescope)
    with database.reading() as connection:
        loaded, last_mask = _load(config, connection, keys_of(config, telescope), request.selection())
        base_id, stored = approval_effects.running_state(connection, telescope)
    state = _state_to_add_to(stored, request, config, telescope)
    left = {(each.receiver, each.focus): each.coefficients for each in state.configurations}
    known = {*left, *((each.receiver, each.focus) for each in loaded.observed())}
    datasets = [each for each in loaded.datasets if (each.receiver, each.focus) in known]
    for each in datasets:
        if last := left.get((each.receiver, each.focus)):
            state.solution.check_follows(each, last)
    options = FitOptions(clip_sigma=request.clip_sigma, reach=settings.reach, track=settings.track_geometry)
    report, solution = state.solution.added(datasets, settings.geometry, loaded.on_its_pad(options))
    for declared in state.breaks[-1:]:
        if early := sum(1 for each in datasets for m in each.measurements if m.time and m.time < declared.time):
            warning = (
                f"{counted(early, 'observation')} from before “{declared.what}” was declared, but taken as after it."
            )
            report = replace(report, warnings=[*report.warnings, warning])
    following = RunningState(
        solution=solution.down_weighted(request.forgetting),
        runs=[*state.runs, *request.runs],
        configurations=report.configurations,
        breaks=state.breaks,
    )
    on_approval = ApprovalEffects(running_state=following, running_base=base_id)
    return _conclude(config, database, "running fit", request, loaded, last_mask, report, by, on_approval)


_BY_ORIGIN: dict[str, tuple[type[AnyFit], Callable[..., bytes]]] = {
    "fit": (FitRequest, single),
    "joint fit": (JointFitRequest, joint),
    "refit": (RefitRequest, receiver),
    "running fit": (RunningFitRequest, running),
}


def again(config: Config, database: Database, draft: DraftRef, jumps: str | None, by: Principal) -> FitIds:
    """Repeat a fit, on the observations and the active sets as they are now. A trial gives another trial."""
    asked = details.asked(database, draft)
    kind, run = _BY_ORIGIN[asked.origin]
    request = kind.parse(asked.request | {"trial": draft.kind == "trial"} | ({"jumps": jumps} if jumps else {}))
    return _ids(run(config, database, draft.telescope, request, by))


def _state_to_add_to(
    stored: RunningState | None, request: RunningFitRequest, config: Config, telescope: str
) -> RunningState:
    mount = config.telescope(telescope).geometry
    if stored is None or request.restart:
        return RunningState(solution=RunningSolution.empty(mount, request.model, request.terms, request.sharing))
    solution = stored.solution
    if request.model or request.terms or request.sharing:
        terms = request.terms or (None if request.model not in (None, solution.model) else list(solution.sharing))
        asked = RunningSolution.empty(mount, request.model or solution.model, terms, request.sharing)
        changed_sharing = any(solution.sharing.get(name) != scope for name, scope in request.sharing.items())
        if (asked.model, set(asked.sharing)) != (solution.model, set(solution.sharing)) or changed_sharing:
            raise InputError(
                f"The running solution has {listing(solution.sharing)}. Other terms or sharing take restart, "
                "which drops the old runs from it."
            )
    if again := [run for run in request.runs if run in stored.runs]:
        raise InputError(f"The running solution already has the run {listing(again)}, and would count it twice.")
    return stored


def chosen_refraction(request: Fitting, datasets: list[Dataset]) -> Refraction | None:
    """None leaves each configuration its own."""
    if request.refraction is None:
        return None
    return request.refraction.applied_to(
        next((each.active.refraction for each in datasets if each.active), Refraction())
    )


def _conclude(
    config: Config,
    database: Database,
    origin: str,
    request: AnyFit,
    loaded: LoadedDatasets,
    last_mask: int,
    report: FitReport | JointReport,
    by: Principal,
    on_approval: ApprovalEffects | None = None,
) -> bytes:
    telescope = loaded.telescope
    if isinstance(report, FitReport):
        new = dict.fromkeys(loaded.bases, report.coefficients)
    else:
        new = {
            ConfigurationKey(telescope, each.receiver, each.focus): each.coefficients for each in report.configurations
        }
    changes = [describe(config, key, loaded.bases[key], coefficients) for key, coefficients in new.items()]
    warnings = [
        *report.warnings,
        *loaded.warnings,
        *(text for each in changes for text in change_warnings(config, telescope, each)),
    ]
    if loaded.all_refracted and any(each.refraction.method != "none" for each in new.values()):
        warnings.append(
            "These targets were already refracted, and the new set will add refraction. That is right if the control "
            "system asks about targets in vacuum; if it refracts them itself, use the refraction method none."
        )
    summary: dict[str, Any] = to_jsonable_python(replace(report, warnings=list(dict.fromkeys(warnings))))
    residuals = summary.pop("residuals")
    asked = request.model_dump(mode="json", exclude_defaults=True, exclude={"trial"})
    with database.reading() as connection:
        used = used_observations.of_fit(connection, telescope, [each.id for each in report.residuals], last_mask)
    draft = drafts.to_store(telescope, origin, changes, request.note, summary["warnings"], on_approval, used)

    @at_full_priority
    def store() -> FitIds:
        with database.writing() as connection:
            stored = {"telescope": telescope, "request": asked, "summary": summary, "residuals": residuals}
            fit_id = rows.add(connection, tables.fits, by.name, **stored)
            if request.trial:
                trials.keep(connection, draft, by, fit_id)
                return FitIds(fit_id, None)
            return FitIds(fit_id, proposals.submit(connection, draft, by, fit_id))

    return records.as_json(store(), summary, draft["changes"], residuals).encode()
