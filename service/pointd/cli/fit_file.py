"""`pointd fit`: a fit to a file, with no server."""

from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pointd.atmosphere import Refraction, Site
from pointd.atmosphere.air import pressure_height_m
from pointd.atmosphere.checks import check_pressure_at_height
from pointd.atmosphere.site import HEIGHT_RANGE_M
from pointd.cli import options
from pointd.cli.output import show
from pointd.cli.reports import print_fit
from pointd.errors import InputError, counted, listing
from pointd.fitting import Measurement, fit
from pointd.formats import Run, read_run
from pointd.formats.reading import Azimuth
from pointd.formats.text import MOST_FILE_BYTES
from pointd.pointing import Mount
from pointd.pointing.families import find_family, find_terms
from pointd.pointing.frames import Frame

_MID_LATITUDE_DEG = 45.0


def read_file(path: Path, azimuth: Azimuth) -> Run:
    with path.open("rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    try:
        return read_run(content, azimuth=azimuth)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def fit_file(
    file: options.RunFile,
    model: options.Model = None,
    terms: options.Terms = None,
    mount: Annotated[Frame | None, typer.Option(help="The kind of mount, if the file does not show it.")] = None,
    latitude_deg: Annotated[float | None, typer.Option(help="The site's latitude, north positive.")] = None,
    height_m: Annotated[float | None, typer.Option(help="The site's height above sea level.")] = None,
    wavelength_m: Annotated[float | None, typer.Option(help="Needed for refraction.")] = None,
    azimuth: options.AzimuthFrom = "north-east",
    refraction: options.RefractionMethod = None,
    refraction_scale: options.RefractionScale = None,
    residuals: options.ShowResiduals = False,
    as_json: options.AsJson = False,
) -> None:
    """Fit a model to a file of observations. Needs no server, and installs nothing."""
    run = read_file(file, azimuth)
    given = {"mount": mount, "latitude_deg": latitude_deg, "height_m": height_m, "wavelength_m": wavelength_m}
    run = replace(run, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
    method = Refraction(refraction or "ray-trace", 1.0 if refraction_scale is None else refraction_scale)
    warnings, measurements, names = list(run.warnings), run.measurements(), options.split(terms)
    _note_what_is_assumed(run, warnings)
    refracting = method.method != "none" and any(each.air for each in measurements)
    method = method if refracting else Refraction("none")
    if refracting and run.wavelength_m is None:
        raise InputError("The file has weather, so refraction needs --wavelength-m (0.55e-6 for green light).")
    kind = run.mount or _kind_of_mount(model, measurements)
    site = Site(_latitude_deg(run, kind, model, names, refracting, warnings), _height_m(run, measurements, warnings))
    report = fit(
        measurements, Mount(kind, site), model=model, terms=names, wavelength_m=run.wavelength_m, refraction=method
    )
    report = replace(report, warnings=warnings + report.warnings)
    show(asdict(report), as_json, partial(print_fit, all_residuals=residuals))


def _note_what_is_assumed(run: Run, warnings: list[str]) -> None:
    if bare := sum(not each.refracted and each.air() is None for each in run.observations):
        if bare < len(run.observations):
            line = next(
                n for each, n in zip(run.observations, run.lines, strict=True) if not each.refracted and not each.air()
            )
            raise InputError(
                f"Some rows have weather and {counted(bare, 'row')} none, the first on line {line}. "
                "Fill it in, or set refracted to true where the target already includes refraction."
            )
        warnings.append("The file has no weather, so its targets count as already refracted.")
    configurations = sorted({f"{each.receiver}/{each.focus}" for each in run.observations})
    if len(configurations) > 1:
        warnings.append(f"The file mixes {listing(configurations)}; one model is fitted to them all.")


def _kind_of_mount(model: str | None, measurements: list[Measurement]) -> Frame:
    """What the model is for or, if it is for either, what was measured."""
    kinds = list(find_family(model).tables) if model else []
    return kinds[0] if len(kinds) == 1 else measurements[0].frame


def _latitude_deg(
    run: Run, kind: Frame, model: str | None, names: list[str] | None, refracting: bool, warnings: list[str]
) -> float:
    if run.latitude_deg is not None:
        return run.latitude_deg
    needed_for = [name for name, term in find_terms(names, kind, model).items() if term.needs_latitude]
    if any({each.target()[0], each.measured().frame} != {kind} for each in run.observations):
        needed_for.append(f"turning its angles into those of an {kind} mount")
    if refracting and kind == "equatorial":
        needed_for.append("refraction")
    if needed_for:
        raise InputError(f"The file has no latitude, which is needed for {listing(needed_for)}: give --latitude-deg.")
    if refracting:
        warnings.append("No --latitude-deg: refraction is computed for the gravity at 45°.")
    return _MID_LATITUDE_DEG


def _height_m(run: Run, measurements: list[Measurement], warnings: list[str]) -> float:
    airs = [each.air for each in measurements if each.air]
    if not airs:
        return 0.0
    if run.height_m is None:
        low, high = HEIGHT_RANGE_M
        height_m = min(max(pressure_height_m(airs[0].pressure_hpa), low), high)
        warnings.append(f"No --height-m: {height_m:.0f} m is taken from the pressure.")
        return height_m
    try:
        check_pressure_at_height(airs[0], Site(0, run.height_m).height_m, mend="Is it reduced to sea level?")
    except InputError as error:
        warnings.append(str(error))
    return run.height_m
