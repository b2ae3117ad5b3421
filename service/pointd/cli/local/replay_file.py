"""`pointd replay`: what pointd would have done, from an old log and with no server."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic_core import to_jsonable_python

from pointd.cli.local import report_file, run_file, site_options
from pointd.cli.shared import file_options, options
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared.output import Json, say, show, warn
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import drift_words, print_scores
from pointd.fitting import replay
from pointd.operations.fits.requests import Fitting
from pointd.pointing import Track


def replay_file(
    file: file_options.RunFile,
    model: fo.Model = None,
    terms: fo.Terms = None,
    drift: Annotated[bool, typer.Option("--drift", help="Follow the drift, tuned from the past alone.")] = False,
    gap_s: Annotated[float, typer.Option(min=0, help="Predict each scan from those at least this much older.")] = 0.0,
    runs: fo.Runs = None,
    select: fo.Select = None,
    mask: run_file.Mask = None,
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
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Plot the errors against time: .png.")] = None,
    as_json: options.AsJson = False,
) -> None:
    if plot:
        report_file.check(plot, [file], "--plot", (".png",))
    asked = fo.data(model, terms, runs, select) | {"drift": "auto" if drift else "off"}
    request = Fitting.parse(asked | {"refraction": fo.refraction(refraction, refraction_scale, scale_heights)})
    given = {"mount": mount, "latitude_deg": latitude_deg, "height_m": height_m, "wavelength_m": wavelength_m}
    with progress(f"Reading {file}") as tell:
        run = run_file.read(file, azimuth, column, date_order, **given)
        log = run_file.prepared(run, request, fo.split(mask) or [], longitude_deg)
        replayed = replay(
            request.selection().apply(log.measurements, log.mount),
            log.mount,
            model=request.model,
            terms=request.terms,
            wavelength_m=run.wavelength_m,
            refraction=log.refraction,
            drift=drift,
            gap_s=gap_s,
            track=None if track_radius_m is None or axle_height_m is None else Track(track_radius_m, axle_height_m),
            progress=tell,
        )
        answer = to_jsonable_python(replayed) | {"warnings": log.warnings + replayed.warnings}
        if plot:
            from pointd.plots.replay import replay_png  # matplotlib is slow to load

            plot.write_bytes(replay_png(answer, drift))
    show(answer, as_json, lambda _: _print(answer, drift))
    if plot:
        say(f"The plot is in {plot}.", stderr=True)


def _print(replayed: Json, with_drift: bool) -> None:
    scans = f"{replayed['scored']:,} of the {replayed['observations']:,} scans"
    say(f"Sky RMS of {scans}, each predicted from the past alone:\n")
    print_scores(replayed)
    if replayed["drift"]:
        say(f"\nThe drift as it was last tuned: {drift_words(replayed['drift'])}.")
        say("To have a server follow it, upload the log and run `pointd proposals fit` with `--drift auto`.")
    else:
        say("\nThe newest scans show no drift to follow." if with_drift else "\nAdd --drift to follow the drift too.")
    warn(replayed["warnings"])
