"""`pointd fit`: a fit to a file, with no server."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.local import report_file, run_file
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import say, show
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import print_fit
from pointd.fitting import fit
from pointd.formats import Run
from pointd.operations.fits.requests import Fitting
from pointd.pointing import Reach, Track


def fit_file(
    file: options.RunFile,
    model: fo.Model = None,
    terms: fo.Terms = None,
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
    mount: run_file.MountKind = None,
    latitude_deg: run_file.Latitude = None,
    longitude_deg: run_file.Longitude = None,
    height_m: run_file.Height = None,
    wavelength_m: run_file.Wavelength = None,
    track_radius_m: run_file.OfTrack = None,
    axle_height_m: run_file.OfTrack = None,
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
    with progress(f"Reading {file}") as tell:
        run = run_file.read(file, azimuth, column, date_order, **given)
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
    measurements, mount, refraction, warnings = run_file.prepared(run, request, masked, longitude_deg)
    # Without the latitude, hour angles cannot be turned into places on the sky to advise on.
    reach = Reach() if mount.kind == "altaz" or run.latitude_deg is not None else None
    selected = request.selection().apply(measurements, mount)
    report = fit(
        selected,
        mount,
        model=request.model,
        terms=request.terms,
        wavelength_m=run.wavelength_m,
        refraction=refraction,
        options=request.options(reach, track, tell),
        later=request.selection().later(measurements, mount, selected),
    )
    return report_file.Fitted(replace(report, warnings=warnings + report.warnings), mount, selected)
