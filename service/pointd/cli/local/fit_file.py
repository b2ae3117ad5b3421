"""`pointd fit`: a fit to a file, with no server."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pointd.atmosphere import Refraction, Site
from pointd.atmosphere.air import pressure_height_m
from pointd.atmosphere.checks import check_pressure_at_height
from pointd.atmosphere.site import HEIGHT_RANGE_M
from pointd.cli.local import report_file
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import say, show
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import print_fit
from pointd.errors import InputError, counted, listing
from pointd.fitting import Measurement, fit
from pointd.fitting.solving.parameters import fit_spec
from pointd.formats import Run, read_run
from pointd.formats.runs.reading import column_mapping
from pointd.operations.coefficients.choices import RefractionChoice
from pointd.operations.fits.requests import Fitting
from pointd.pointing import Mount, Reach, Track
from pointd.pointing.frames import Frame
from pointd.pointing.terms.families import find_family

_MID_LATITUDE_DEG = 45.0
_LACKING = "What the file may lack"


def fit_file(
    file: options.RunFile,
    model: fo.Model = None,
    terms: fo.Terms = None,
    smooth: fo.Smooth = False,
    auto: fo.Auto = False,
    fix: fo.Fix = None,
    tie: fo.Tie = None,
    prior: fo.Prior = None,
    runs: fo.Runs = None,
    select: fo.Select = None,
    mask: Annotated[
        str | None,
        typer.Option(metavar="A,B,…", help="Ids or row numbers to leave out.", rich_help_panel="Observations"),
    ] = None,
    jumps: fo.Jumps = "warn",
    sky: fo.Sky = None,
    clip: fo.Clip = None,
    noise_floor: fo.NoiseFloor = False,
    wanted_error_arcsec: fo.WantedError = None,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    scale_heights: fo.ScaleHeights = None,
    mount: Annotated[Frame | None, typer.Option(help="The kind of mount.", rich_help_panel=_LACKING)] = None,
    latitude_deg: Annotated[float | None, typer.Option(help="North positive.", rich_help_panel=_LACKING)] = None,
    longitude_deg: Annotated[
        float | None, typer.Option(help="East positive; for daylight.", rich_help_panel=_LACKING)
    ] = None,
    height_m: Annotated[float | None, typer.Option(help="Above sea level.", rich_help_panel=_LACKING)] = None,
    wavelength_m: Annotated[float | None, typer.Option(help="For refraction.", rich_help_panel=_LACKING)] = None,
    track_radius_m: Annotated[float | None, typer.Option(help="For track terms.", rich_help_panel=_LACKING)] = None,
    axle_height_m: Annotated[float | None, typer.Option(help="For track terms.", rich_help_panel=_LACKING)] = None,
    azimuth: options.AzimuthFrom = "north-east",
    column: options.ColumnMap = None,
    date_order: options.DatesAre = None,
    residuals: options.ShowResiduals = False,
    report_path: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Write a report with plots: .html, .pdf or .png.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit a model to a file of observations. Needs no server, and installs nothing."""
    if report_path:
        report_file.check(report_path, file)
    asked = fo.data(model, terms, runs, select) | fo.constraints(fix, tie, prior)
    asked |= {"auto": auto, "clip_sigma": clip, "noise_floor": noise_floor, "wanted_error_arcsec": wanted_error_arcsec}
    asked |= {"smooth": smooth, "jumps": jumps, "usable_sky": fo.usable_sky(sky)}
    request = Fitting.parse(asked | {"refraction": fo.refraction(refraction, refraction_scale, scale_heights)})
    given = {"mount": mount, "latitude_deg": latitude_deg, "height_m": height_m, "wavelength_m": wavelength_m}
    track = None if track_radius_m is None or axle_height_m is None else Track(track_radius_m, axle_height_m)
    with progress(f"Reading {file}") as tell:
        run = read_file(
            file, partial(read_run, azimuth=azimuth, columns=column_mapping(column or ()), date_order=date_order)
        )
        run = replace(run, **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
        fitted = _fitted(run, request, fo.split(mask) or [], longitude_deg, track, tell)
        if report_path:
            tell("Drawing the report")
            report_file.write(report_path, f"Pointing fit of {file.name}", run, fitted)
    show(fitted.report, as_json, partial(print_fit, all_residuals=residuals))
    if report_path:
        say(f"The report is in {report_path}.", stderr=True)


def _fitted(
    run: Run,
    request: Fitting,
    masked: list[str],
    longitude_deg: float | None,
    track: Track | None,
    tell: Callable[[str], None],
) -> report_file.Fitted:
    warnings = list(run.warnings)
    measurements = _unmasked(run, masked, warnings)
    _note_what_is_assumed(run, warnings)
    refraction = (request.refraction or RefractionChoice()).applied_to(Refraction())
    refracting = refraction.method != "none" and any(each.air for each in measurements)
    if refracting and run.wavelength_m is None:
        raise InputError("The file has weather, so refraction needs --wavelength-m (0.55e-6 for green light).")
    kind = run.mount or _kind_of_mount(request.model, run)
    latitude_deg = _latitude_deg(run, kind, request, refracting, warnings)
    mount = Mount(kind, Site(latitude_deg, _height_m(run, measurements, warnings), longitude_deg))
    # Without the latitude, hour angles cannot be turned into places on the sky to advise on.
    reach = Reach() if kind == "altaz" or run.latitude_deg is not None else None
    selected = request.selection().apply(measurements, mount)
    report = fit(
        selected,
        mount,
        model=request.model,
        terms=request.terms,
        wavelength_m=run.wavelength_m,
        refraction=refraction if refracting else Refraction("none"),
        options=request.options(reach, track, tell),
        later=request.selection().later(measurements, mount, selected),
    )
    return report_file.Fitted(replace(report, warnings=warnings + report.warnings), mount, selected)


def _unmasked(run: Run, masked: list[str], warnings: list[str]) -> list[Measurement]:
    """A name is an id or, if no row has that id, a row's number."""
    measurements = run.measurements()
    rows = {str(row + 1): row for row in range(len(measurements))}
    rows |= {each.id: row for row, each in enumerate(run.observations) if each.id}
    if unknown := [name for name in masked if name not in rows]:
        raise InputError(
            f"--mask names {listing(unknown)}, which is neither an id nor a row from 1 to {len(measurements)}."
        )
    if dropped := {rows[name] for name in masked}:
        warnings.append(f"Masked: {listing(measurements[row].label for row in sorted(dropped))}.")
    return [each for row, each in enumerate(measurements) if row not in dropped]


def _note_what_is_assumed(run: Run, warnings: list[str]) -> None:
    if bare := sum(not each.refracted and each.pressure_hpa is None for each in run.observations):
        if bare < len(run.observations):
            line = next(
                n
                for each, n in zip(run.observations, run.lines, strict=True)
                if not each.refracted and each.pressure_hpa is None
            )
            raise InputError(
                f"Some rows have weather and {counted(bare, 'row')} none, the first on line {line}. "
                "Fill it in, or set refracted to true where the target already includes refraction."
            )
        if any("refracted" in each.model_fields_set and not each.refracted for each in run.observations):
            raise InputError("The file says that its targets are not refracted, but has no weather to refract them by.")
        warnings.append("The file has no weather, so its targets count as already refracted.")
    configurations = sorted({f"{each.receiver}/{each.focus}" for each in run.observations})
    if len(configurations) > 1:
        warnings.append(f"The file mixes {listing(configurations)}; one model is fitted to them all.")


def _kind_of_mount(model: str | None, run: Run) -> Frame:
    """What the model is for or, if it is for either, what was measured."""
    kinds = list(find_family(model).tables) if model else []
    return kinds[0] if len(kinds) == 1 else run.observations[0].measured().frame


def _latitude_deg(run: Run, kind: Frame, request: Fitting, refracting: bool, warnings: list[str]) -> float:
    if run.latitude_deg is not None:
        return run.latitude_deg
    wanted, select = fit_spec(kind, request.model, request.terms, request.options(None, None)), request.selection()
    needed_for = [term.name for term in (*wanted.free.values(), *wanted.fixed) if term.needs_latitude]
    if select.daylight or (kind == "equatorial" and (select.az_range_deg or select.el_range_deg)):
        needed_for.append("the selection")
    if (sky := request.usable_sky) and (kind == "equatorial" or sky.ha_range_deg or sky.dec_range_deg):
        needed_for.append("the usable sky")
    if request.auto and kind == "equatorial":
        needed_for.append("choosing terms")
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
