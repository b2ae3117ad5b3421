"""What `pointd fit` starts from: the model of --start, and the terms that --terms adds and drops."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.local import model_file, run_file
from pointd.errors import InputError, listing
from pointd.formats import Run
from pointd.formats.text import plain
from pointd.operations.fits import own_terms
from pointd.operations.fits.requests import Fitting
from pointd.pointing import CoefficientSet
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import FAMILIES, find_term, find_terms

StartFile = Annotated[
    Path | None, typer.Option(metavar="MODEL", help="Fit this model file's terms again.", rich_help_panel="Terms")
]
Terms = Annotated[
    str | None,
    typer.Option(metavar="A,B,…", help="The terms to fit; or +A,-B to add A and drop B.", rich_help_panel="Terms"),
]


@dataclass(frozen=True)
class Start:
    request: Fitting
    """With every term that is to be fitted named in full."""
    dropped: Sequence[str] = ()
    model: CoefficientSet | None = None
    says_refraction: bool = False
    kind: Frame | None = None
    latitude_deg: float | None = None
    warnings: Sequence[str] = ()

    def applied_to(self, run: Run) -> Run:
        """With what the starting model shows of the telescope."""
        if self.model is None:
            return run
        if run.on_top_of_a_model == "always":
            raise InputError(
                "The file's offsets are on top of the model that was then in use, so a fit gives a change to that "
                "model, and cannot start from it. Leave out --start, or upload the file to a server with --set."
            )
        return replace(run, mount=self.kind, latitude_deg=self.latitude_deg)


def begin(path: Path | None, request: Fitting, run: Run) -> Start:
    if path is None:
        if request.model is None and request.terms is None:
            kind = run.mount or run_file.kind_of_mount(None, run)
            raise InputError(
                "Name a model or some terms, as in --model tpoint, or fit a model file's terms with --start. The "
                f"models for this mount are {listing(name for name, each in FAMILIES.items() if kind in each.tables)}."
            )
        if not _are_changes(request.terms):
            return Start(request)
        if request.model is None:
            raise InputError("To add or drop terms, say what from: --start MODEL, or --model for its usual terms.")
        kind = run.mount or run_file.kind_of_mount(request.model, run)
        return Start(*_changed(request, list(find_terms(None, kind, request.model)), kind))

    stated_kind, stated_latitude_deg = model_file.stated_mount(path)
    kind = run.mount or stated_kind or run_file.kind_of_mount(request.model, run)
    latitude_deg = stated_latitude_deg if run.latitude_deg is None else run.latitude_deg
    found = model_file.read(path, kind, latitude_deg)
    model = found.coefficients
    own = own_terms.of_sets([model], kind, request.model)
    smooth = request.smooth or (bool(model.smooth_terms) and not request.auto)
    request = request.model_copy(update={"model": own.model or _family_of(found.format), "smooth": smooth})
    dropped: list[str] = []
    if request.terms is None or _are_changes(request.terms):
        request, dropped = _changed(request, own.terms or [], kind)
    warnings = [f"{path.name}: {each}" for each in found.warnings]
    return Start(request, dropped, model, found.format == "json", kind, latitude_deg, warnings)


def _family_of(format: str) -> str | None:
    """For a model with no terms to show it."""
    return {"json": None, "tpoint": "tpoint"}.get(format, "field-system")


def _are_changes(words: Sequence[str] | None) -> bool:
    signed = [plain(word).startswith(("+", "-")) for word in words or ()]
    if any(signed) and not all(signed):
        raise InputError("In --terms, either put + or - before every term, or list all the terms with no signs.")
    return any(signed)


def _changed(request: Fitting, names: Sequence[str], kind: Frame) -> tuple[Fitting, list[str]]:
    """The request for these terms with its own changes made to them, and the names that it drops."""
    changes = [plain(word) for word in request.terms or ()]
    added, dropped = ([word[1:] for word in changes if word[0] == sign] for sign in "+-")
    find_terms([*added, *dropped], kind, request.model)  # refuses a term that is named twice
    terms = {find_term(name, kind, request.model).key: name for name in names}
    for name in dropped:
        if terms.pop(find_term(name, kind, request.model).key, None) is None:
            raise InputError(f"{name} cannot be dropped, as it is not among the model's terms: {listing(names)}.")
    for name in added:
        terms.setdefault(find_term(name, kind, request.model).key, name)
    return request.model_copy(update={"terms": list(terms.values())}), dropped
