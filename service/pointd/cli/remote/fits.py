"""The commands that fit on the server. Each ends in a proposal or a trial."""

import shlex
from typing import Annotated
from urllib.parse import unquote

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, say, show
from pointd.cli.shared.progress import progress
from pointd.cli.shared.reports import print_change, print_fit, print_proposal

_ActiveTerms = Annotated[
    bool, typer.Option("--active-terms", help="Fit the active set's own terms.", rich_help_panel="Terms")
]
Trial = Annotated[bool, typer.Option("--trial", help="Make no proposal. `pointd trials propose` makes it later.")]


def _print_trial(report: Json, telescope_path: str) -> None:
    """What follows the report of a fit that has no proposal."""
    telescope = unquote(telescope_path.rpartition("/")[2])
    say(f"Trial {report['fit_id']} for {telescope}: {'stale' if report['stale'] else 'not proposed'}", "bold")
    for change in report["changes"]:
        print_change(change)
    if not report["stale"]:
        say(f"\nPropose it with: pointd trials propose {report['fit_id']} -t {shlex.quote(telescope)}")


def print_outcome(server: Remote, telescope_path: str, report: Json, residuals: bool) -> None:
    if report["proposal_id"] is None:
        print_fit(report, residuals)
        say()
        _print_trial(report, telescope_path)
    else:
        print_proposed_fit(report, server.get(f"/v1/proposals/{report['proposal_id']}"), residuals)


def print_proposed_fit(report: Json, proposal: Json, residuals: bool) -> None:
    """With the verdict as the proposal has it now."""
    print_fit(report | {"verdict_lines": proposal.get("verdict_lines")}, residuals)
    say()
    print_proposal(proposal, with_findings=False)


def fit_and_show(server: Remote, path: str, request: Json, residuals: bool, as_json: bool) -> None:
    with progress("Fitting on the server"):
        report = server.post(path, **request)
    show(report, as_json, lambda _: print_outcome(server, path.rpartition("/")[0], report, residuals))


def fit(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    active_terms: _ActiveTerms = False,
    model: fo.Model = None,
    terms: fo.Terms = None,
    smooth: fo.Smooth = False,
    auto: fo.Auto = False,
    chained: fo.Chained = False,
    drift: fo.Drift = None,
    fix: fo.Fix = None,
    tie: fo.Tie = None,
    prior: fo.Prior = None,
    from_scratch: fo.FromScratch = False,
    runs: fo.Runs = None,
    select: fo.Select = None,
    jumps: fo.Jumps = "warn",
    sky: fo.Sky = None,
    clip: fo.Clip = None,
    noise_floor: fo.NoiseFloor = False,
    wanted_error_arcsec: fo.WantedError = None,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    scale_heights: fo.ScaleHeights = None,
    trial: Trial = False,
    note: options.Note = None,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit the observations on the server, and propose the result."""
    request = fo.data(model, terms, runs, select) | fo.constraints(fix, tie, prior) | {"active_terms": active_terms}
    request |= {
        "smooth": smooth,
        "chained": chained or None,
        "drift": drift and fo.drift(drift),
        "jumps": jumps,
        "usable_sky": fo.usable_sky(sky),
    }
    request |= {"auto": auto, "from_scratch": from_scratch, "clip_sigma": clip, "noise_floor": noise_floor}
    request |= {"refraction": fo.refraction(refraction, refraction_scale, scale_heights), "note": note}
    server = Remote(url, token)
    path = server.telescope(telescope)
    request |= server.configuration(path, receiver, focus) | {
        "wanted_error_arcsec": wanted_error_arcsec,
        "trial": trial,
    }
    fit_and_show(server, f"{path}/fits", request, residuals, as_json)


def joint_fit(
    configurations: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="RECEIVER/FOCUS...", help="Otherwise all that have observations. An only focus can be left out."
        ),
    ] = None,
    telescope: options.Telescope = None,
    active_terms: _ActiveTerms = False,
    model: fo.Model = None,
    terms: fo.Terms = None,
    share: fo.Share = None,
    reference: Annotated[str | None, typer.Option(help="Report receivers relative to this one.")] = None,
    fix: fo.Fix = None,
    tie: fo.Tie = None,
    prior: fo.Prior = None,
    from_scratch: fo.FromScratch = False,
    runs: fo.Runs = None,
    select: fo.Select = None,
    jumps: fo.Jumps = "warn",
    sky: fo.Sky = None,
    clip: fo.Clip = None,
    noise_floor: fo.NoiseFloor = False,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    scale_heights: fo.ScaleHeights = None,
    trial: Trial = False,
    note: options.Note = None,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit several receivers and foci at once, and propose all their sets together."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    named = (each.rsplit("/", 1) if "/" in each else (each, None) for each in configurations or ())
    which = [server.configuration(path, receiver, focus) for receiver, focus in named]
    request = fo.data(model, terms, runs, select) | fo.constraints(fix, tie, prior) | {"active_terms": active_terms}
    request |= {
        "configurations": which or None,
        "sharing": fo.pairs(share, "TERM=SCOPE"),
        "reference_receiver": reference,
    }
    request |= {"jumps": jumps, "usable_sky": fo.usable_sky(sky)}
    request |= {"from_scratch": from_scratch, "clip_sigma": clip, "noise_floor": noise_floor, "note": note}
    request |= {"refraction": fo.refraction(refraction, refraction_scale, scale_heights), "trial": trial}
    fit_and_show(server, f"{path}/joint-fits", request, residuals, as_json)


def refit(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    runs: fo.Runs = None,
    select: fo.Select = None,
    model: fo.Model = None,
    terms: fo.Terms = None,
    prior_arcsec: Annotated[
        float | None, typer.Option(help="How far the terms may have moved; 30 if not given.")
    ] = None,
    trial: Trial = False,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """After a receiver swap: fit only its own terms to three or four sources, and say whether that helps."""
    request = fo.data(model, terms, runs, select) | {"prior_arcsec": prior_arcsec, "trial": trial, "note": note}
    server = Remote(url, token)
    path = server.telescope(telescope)
    fit_and_show(server, f"{path}/refits", request | server.configuration(path, receiver, focus), True, as_json)
