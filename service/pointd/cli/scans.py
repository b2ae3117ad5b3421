"""`pointd scan`, which needs no server, and `pointd observations scan`, which posts one."""

from pathlib import Path
from typing import Annotated

import typer

from pointd.cli import fit_options as fo
from pointd.cli import options
from pointd.cli.files import read_file
from pointd.cli.output import Json, say, show, warn
from pointd.cli.remote import Remote
from pointd.errors import InputError
from pointd.fitting import reduce_scan, widened_beam_arcsec
from pointd.fitting.scans import ScanMethod, SourceShape
from pointd.formats.text import decode, parse_json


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
    """Reduce one scan's raw powers to an offset. Needs no server, and stores nothing."""
    result = reduce_scan(
        fo.numbers(powers, "--powers"),
        widened_beam_arcsec(beamwidth_arcsec, source_size_arcsec, source_shape),
        step_arcsec=step_arcsec,
        offsets_arcsec=None if offsets_arcsec is None else fo.numbers(offsets_arcsec, "--offsets-arcsec"),
        noise=noise,
        saturation=saturation,
        method=method,
    )
    show(result, as_json, lambda result: say(_in_words(result)))


def post_scan(
    file: Annotated[Path, typer.Argument(help="A scan as JSON, as the control system would post it.")],
    telescope: options.Telescope = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Post a scan's raw powers. The axes that are accepted become an observation."""

    def for_people(answer: Json) -> None:
        for axis, result in answer["axes"].items():
            say(f"{axis}: {_in_words(result)}")
        say(f"Stored as {answer['observation']} in run {answer['run']}." if answer["observation"] else "Not stored.")
        warn(answer["warnings"])

    body, server = read_file(file, _json_object), Remote(url, token)
    show(server.post(f"{server.telescope(telescope)}/scans", **body), as_json, for_people)


def _json_object(content: bytes) -> Json:
    if not isinstance(parsed := parse_json(decode(content)), dict):
        raise InputError("A scan is a JSON object.")
    return parsed


def _in_words(result: Json) -> str:
    if not result["accepted"]:
        return f"Rejected. {result['reason']}"
    return (
        f"Offset {result['offset_arcsec']:+.2f}″ ± {result['sigma_arcsec']:.2f}″, peak {result['peak']:.4g}, "
        f"signal to noise {result['signal_to_noise']:.1f}."
    )
