"""`pointd compare` and `pointd plan`."""

from pathlib import Path
from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import Json, number, say, show, table, warn, when
from pointd.cli.shared.progress import progress
from pointd.errors import InputError
from pointd.fitting.comparing.groups import GroupBy
from pointd.formats.tables import read_places


def compare(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    by: Annotated[GroupBy | None, typer.Option(help="What to compare; runs, if not given.")] = None,
    group: Annotated[
        list[str] | None, typer.Option(metavar="NAME:KEY=VALUE,…", help="Or groups of your own, as calm:wind=0:3.")
    ] = None,
    model: fo.Model = None,
    terms: fo.Terms = None,
    fix: fo.Fix = None,
    tie: fo.Tie = None,
    runs: fo.Runs = None,
    select: fo.Select = None,
    clip: fo.Clip = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    groups = {}
    for name, _, words in (each.partition(":") for each in group or ()):
        if not words or "=" in name or name in groups:
            raise InputError("Each --group needs a name of its own and a selection, as in calm:wind=0:3.")
        groups[name] = fo.selection(words.split(","))
    request = fo.data(model, terms, runs, select) | fo.constraints(fix, tie, None) | {"clip_sigma": clip}
    request |= {"receiver": receiver, "focus": focus, "by": by, "groups": groups or None}
    server = Remote(url, token)
    with progress("Comparing on the server"):
        compared = server.post(f"{server.telescope(telescope)}/comparisons", **request)
    show(compared, as_json, _print_comparison)


def _print_comparison(compared: Json) -> None:
    def estimate(each: Json | None, value: str = "value") -> str:
        digits = 2 if each and each["sigma"] >= 0.02 else 5
        return f"{each[value]:+z.{digits}f} ± {each['sigma']:.{digits}f}" if each else ""

    for finding in compared["findings"]:
        say(finding, "bold")
    groups, terms = compared["groups"], compared["terms"]
    axes = list({axis: None for each in groups for axis in each["mean_residual_arcsec"]})
    say()
    table(
        ["Group", "From (UTC)", "Observations>", "Sky RMS ″>", *(f"Mean {axis} ″>" for axis in axes)],
        [
            (
                g["name"],
                when(g["first_time"]),
                g["observations"],
                f"{g['sky_rms_arcsec']:.2f}",
                *(estimate(g["mean_residual_arcsec"].get(a)) for a in axes),
            )
            for g in groups
        ],
    )
    names = list(terms)
    for start in range(0, len(names), 4):  # as many as fit across a terminal
        some = names[start : start + 4]
        rows = [(each["name"], *(estimate(each["terms"].get(name)) for name in some)) for each in groups]
        say()
        headings = [f"{name}{' (differs)' * terms[name]['differs']}>" for name in some]
        table(["Group", *headings], [*rows, ("weighted mean", *(estimate(terms[name], "mean") for name in some))])
    warn(compared["warnings"] + [f"{each['name']}: {each['problem']}" for each in groups if each["problem"]])


def plan(
    count: Annotated[int, typer.Argument(help="How many positions.")],
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    model: fo.Model = None,
    terms: fo.Terms = None,
    candidates: Annotated[
        Path | None, typer.Option(help="A table of source, and az/el, HA/Dec, or icrs_ra_deg and icrs_dec_deg.")
    ] = None,
    start_time: Annotated[str | None, typer.Option(help="For a catalogue in the ICRS; otherwise now.")] = None,
    each_s: Annotated[float | None, typer.Option(help="The time for each of its stars; otherwise 120.")] = None,
    min_elevation_deg: Annotated[float | None, typer.Option(help="Otherwise the telescope's.")] = None,
    sky: fo.Sky = None,
    noise_arcsec: Annotated[float | None, typer.Option(help="Of one measurement, on one axis.")] = None,
    runs: fo.Runs = None,
    select: fo.Select = None,
    from_scratch: Annotated[bool, typer.Option("--from-scratch", help="Count no observations as in hand.")] = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    request = fo.data(model, terms, runs, select) | {"count": count, "from_scratch": from_scratch}
    request |= {"min_elevation_deg": min_elevation_deg, "noise_arcsec": noise_arcsec, "usable_sky": fo.usable_sky(sky)}
    request |= {"start_time": start_time, "each_s": each_s}
    ignored: list[str] = []
    if candidates:
        places, ignored = read_file(candidates, read_places)
        request["candidates"] = [each.model_dump(exclude_none=True) for each in places]
    server = Remote(url, token)
    path = server.telescope(telescope)
    with progress("Planning on the server"):
        planned = server.post(f"{path}/plans", **request, **server.configuration(path, receiver, focus))
    show(planned | {"warnings": ignored + planned["warnings"]}, as_json, _print_plan)


def _print_plan(planned: Json) -> None:
    angles, timed = ("az_deg", "el_deg", "ha_deg", "dec_deg"), bool(planned["positions"][0].get("time"))
    table(
        ["Step>", "Az °>", "El °>", "HA °>", "Dec °>", "Flipped", "Source", *["Time (UTC)"] * timed],
        [
            (
                step,
                *(number(each[name], 1, "") for name in angles),
                "yes" * each["flipped"],
                each["source"],
                *[when(each.get("time"))] * timed,
            )
            for step, each in enumerate(planned["positions"], 1)
        ],
    )
    now = f", from {planned['error_before_arcsec']:.2f}″ now" if planned["error_before_arcsec"] else ""
    say(
        f"\nWith {planned['noise_arcsec']:.2g}″ of noise, the model's error over the sky will be "
        f"{planned['error_arcsec']:.2f}″{now}. Random positions would leave {planned['random_error_arcsec']:.2f}″, "
        f"{planned['gain']:.2f} times as much. The slews total {planned['slew_deg']:.0f}°."
    )
    warn(planned["warnings"])
