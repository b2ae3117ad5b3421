"""Writing the model of `pointd fit --save`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from pointd.cli.local import model_file
from pointd.cli.local.report_file import Fitted
from pointd.cli.shared.files import check_writable
from pointd.cli.shared.output import Json, say, warn
from pointd.errors import InputError, listing
from pointd.formats import Run, write_model
from pointd.formats.models.exchange import MODEL_ENDINGS, ModelFormat
from pointd.operations.coefficients.choices import RefractionChoice

_NOTICEABLE_ARCSEC = 0.1
_ENDINGS = listing(f"{ending} ({format})" for ending, format in MODEL_ENDINGS.items()).replace(" and ", " or ")

SaveFile = Annotated[Path | None, typer.Option(metavar="FILE", help=f"Write the model: {_ENDINGS}.")]
SaveFormat = Annotated[ModelFormat | None, typer.Option(help="For --save, if the ending does not tell.")]


class Destination(NamedTuple):
    path: Path
    format: ModelFormat


def checked(
    path: Path | None, format: ModelFormat | None, runs: Sequence[Path], report: Path | None
) -> Destination | None:
    """Refuse now what would otherwise fail after the fit. Nothing but an earlier model is ever replaced."""
    if path is None:
        if format:
            raise InputError("--format is that of the saved model, so it needs --save. A run's format is recognised.")
        return None
    check_writable(path, runs, "--save", "model")
    if report and report.resolve() == path.resolve():
        raise InputError(f"--save and --report are both {path}.")
    if not (format := format or MODEL_ENDINGS.get(path.suffix.lower())):
        raise InputError(f"--save is {path}: end it in {_ENDINGS}, or name its format with --format.")
    if path.is_file() and path.stat().st_size:
        try:
            model_file.stated_mount(path)
        except InputError:
            raise InputError(f"--save would overwrite {path}, which is not a model. Choose another name.") from None
    return Destination(path, format)


def save(
    destination: Destination, fitted: Fitted, asked: RefractionChoice | None, run: Run, names: Sequence[str]
) -> Json:
    """The model gets the refraction that was `asked` for, even if the run's targets needed none."""
    (path, format), model = destination, fitted.report.coefficients
    if asked and asked.method not in (None, model.refraction.method):
        model = replace(model, refraction=asked.applied_to(model.refraction))
    if format == "field-system" and fitted.mount.kind == "equatorial" and run.latitude_deg is None:
        raise InputError("A Field System model of an equatorial mount holds its latitude: give --latitude-deg.")
    try:
        written = write_model(model, fitted.mount, format, {"fit of": listing(names, 5)})
    except InputError as error:
        raise InputError(f"Nothing was saved to {path}. ", error, " A .json file holds any model.") from None
    path.write_bytes(written.content.encode(errors="replace"))
    warnings = list(written.warnings)
    if format == "tpoint" and not model.chain and written.largest_difference_arcsec > _NOTICEABLE_ARCSEC:
        warnings.append("That difference goes if you add --chained, which fits the terms as TPOINT applies them.")
    if format == "json" and model.refraction.method == "none" and not asked:
        warnings.append("The model applies no refraction. For targets in vacuum, use it with --refraction ray-trace.")
    if format != "json" and model.smooth_terms:
        warnings.append("The file does not say which terms are smooth. To start a later fit from it, save it as .json.")
    difference = {"largest_difference_arcsec": written.largest_difference_arcsec}
    return {"file": str(path), "format": format, **difference, "warnings": warnings}


def print_saved(saved: Json) -> None:
    say(
        f"\nSaved {saved['file']} in the format {saved['format']}. It differs from the fitted model by at most "
        f"{saved['largest_difference_arcsec']:.4f}″ on the sky.",
        "bold",
    )
    warn(saved["warnings"])
