"""`pointd fit`: a fit to files, with no server."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from pydantic_core import to_jsonable_python

from pointd.cli.local import report_file, run_file, saving, several_runs, site_options, starting
from pointd.cli.shared import file_options, options
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared.output import say, show
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import print_fit
from pointd.errors import listing
from pointd.fitting import FitReport, fit
from pointd.formats import Run
from pointd.operations.coefficients.choices import RefractionChoice
from pointd.operations.fits.requests import Fitting
from pointd.pointing import Reach, Track


def fit_file(
    file: file_options.RunFiles,
    model: fo.Model = None,
    start: starting.StartFile = None,
    terms: starting.Terms = None,
    smooth: fo.Smooth = False,
    auto: fo.Auto = False,
    chained: fo.Chained = False,
    fix: fo.Fix = None,
    tie: fo.Tie = None,
    prior: fo.Prior = None,
    runs: fo.Runs = None,
    select: fo.Select = None,
    mask: run_file.Mask = None,
    drift: fo.Drift = None,
    jumps: fo.Jumps = "warn",
    sky: fo.Sky = None,
    clip: fo.Clip = None,
    noise_floor: fo.NoiseFloor = False,
    wanted_error_arcsec: fo.WantedError = None,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    scale_heights: fo.ScaleHeights = None,
    mount: site_options.MountKind = None,
    latitude_deg: site_options.Latitude = None,
    longitude_deg: site_options.Longitude = None,
    height_m: site_options.Height = None,
    wavelength_m: site_options.Wavelength = None,
    track_radius_m: site_options.OfTrack = None,
    axle_height_m: site_options.OfTrack = None,
    azimuth: file_options.AzimuthFrom = "north-east",
    column: file_options.ColumnMap = None,
    date_order: file_options.DatesAre = None,
    residuals: options.ShowResiduals = False,
    report_path: Annotated[
        Path | None, typer.Option("--report", metavar="FILE", help="Write a report with plots: .html, .pdf or .png.")
    ] = None,
    save: saving.SaveFile = None,
    format: saving.SaveFormat = None,
    as_json: options.AsJson = False,
) -> None:
    if report_path:
        report_file.check(report_path, [*file, *filter(None, [start])])
    destination = saving.checked(save, format, file, report_path)
    asked = fo.data(model, terms, runs, select) | fo.constraints(fix, tie, prior)
    asked |= {"auto": auto, "clip_sigma": clip, "noise_floor": noise_floor, "wanted_error_arcsec": wanted_error_arcsec}
    asked |= {
        "smooth": smooth,
        "chained": chained,
        "jumps": jumps,
        "usable_sky": fo.usable_sky(sky),
        "drift": fo.drift(drift),
    }
    request = Fitting.parse(asked | {"refraction": fo.refraction(refraction, refraction_scale, scale_heights)})
    given = {"mount": mount, "latitude_deg": latitude_deg, "height_m": height_m, "wavelength_m": wavelength_m}
    track = None if track_radius_m is None or axle_height_m is None else Track(track_radius_m, axle_height_m)
    with progress(f"Reading {listing(file)}") as tell:
        runs_read = {
            name: run_file.read(path, azimuth, column, date_order, **given) for name, path in several_runs.named(file)
        }
        runs_read = several_runs.of_one_telescope(runs_read)
        begun = starting.begin(start, request, next(iter(runs_read.values())))
        runs_read = {name: begun.applied_to(run) for name, run in runs_read.items()}
        run = next(iter(runs_read.values()))
        ready = several_runs.prepared(runs_read, begun.request, fo.split(mask) or [], longitude_deg, begun.model)
        fitted = _fitted(run, ready, begun, track, tell)
        answer = to_jsonable_python(fitted.report)
        if destination:
            answer["saved"] = saving.save(destination, fitted, request.refraction, run, list(runs_read))
        if report_path:
            tell("Drawing the report")
            report_file.write(report_path, f"Pointing fit of {listing(runs_read, 5)}", run, fitted, begun.model)
    show(answer, as_json, partial(print_fit, all_residuals=residuals))
    if destination and not as_json:
        saving.print_saved(answer["saved"])
    if report_path:
        say(f"The report is in {report_path}.", stderr=True)


def _fitted(
    run: Run, ready: run_file.Prepared, begun: starting.Start, track: Track | None, tell: Callable[[str], None]
) -> report_file.Fitted:
    measurements, mount, refraction, warnings = ready
    request, active = begun.request, begun.model
    if active and begun.says_refraction:  # it holds for the new model too, even if these targets need none
        refraction = (request.refraction or RefractionChoice()).applied_to(active.refraction)
    elif active:
        active = replace(active, refraction=refraction)
    # Without the latitude, hour angles cannot be turned into places on the sky to advise on.
    reach = Reach() if mount.kind == "altaz" or run.latitude_deg is not None else None
    selected = request.selection().apply(measurements, mount)
    report = fit(
        selected,
        mount,
        model=request.model,
        terms=request.terms,
        wavelength_m=run.wavelength_m,
        active=active,
        drop=begun.dropped,
        refraction=refraction,
        options=request.options(reach, track, tell),
        later=request.selection().later(measurements, mount, selected),
    )
    report = replace(report, warnings=[*begun.warnings, *warnings, *report.warnings])
    return report_file.Fitted(_against_the_start(report) if active else report, mount, selected)


def _against_the_start(report: FitReport) -> FitReport:
    """With no server, no set is active."""
    lines, warnings = (
        [each.replace("the active set", "the starting model") for each in texts]
        for texts in (report.verdict_lines, report.warnings)
    )
    return replace(report, verdict=lines[0], verdict_lines=lines, warnings=warnings)
