"""`pointd scan`."""

from typing import Annotated

import typer

from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import say, show
from pointd.cli.shared.reports import scan_words
from pointd.fitting import reduce_scan, widened_beam_arcsec
from pointd.fitting.scans import ScanMethod, SourceShape


def scan(
    powers: Annotated[str, typer.Option(metavar="A,B,…", help="In order of time.")],
    beamwidth_arcsec: Annotated[float, typer.Option(help="At half power.")],
    step_arcsec: Annotated[float | None, typer.Option(help="For five points, at −4, −1, 0, +1, +4 steps.")] = None,
    offsets_arcsec: Annotated[str | None, typer.Option(metavar="A,B,…", help="For any other scan.")] = None,
    noise: Annotated[float | None, typer.Option(help="The standard deviation of one sample.")] = None,
    saturation: Annotated[float | None, typer.Option(help="The detector's full scale.")] = None,
    source_size_arcsec: Annotated[float, typer.Option(help="Its half-power width, or a disk's diameter.")] = 0.0,
    source_shape: SourceShape = "gaussian",
    method: ScanMethod = "gaussian",
    as_json: options.AsJson = False,
) -> None:
    result = reduce_scan(
        fo.numbers(powers, "--powers"),
        widened_beam_arcsec(beamwidth_arcsec, source_size_arcsec, source_shape),
        step_arcsec=step_arcsec,
        offsets_arcsec=None if offsets_arcsec is None else fo.numbers(offsets_arcsec, "--offsets-arcsec"),
        noise=noise,
        saturation=saturation,
        method=method,
    )
    show(result, as_json, lambda result: say(scan_words(result)))
