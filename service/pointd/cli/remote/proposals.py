"""`pointd proposals` and `pointd rollback`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from pointd.cli.remote import fits
from pointd.cli.remote.connection import Remote
from pointd.cli.shared import fit_options as fo
from pointd.cli.shared import options
from pointd.cli.shared.files import read_file
from pointd.cli.shared.output import Json, say, show, show_page, when
from pointd.cli.shared.reports import print_proposal, status_words
from pointd.errors import InputError, counted
from pointd.formats.tables import read_track_survey

commands = typer.Typer()

_ProposalId = Annotated[int, typer.Argument(metavar="ID", min=1, help="The proposal.")]
_Comment = Annotated[str | None, typer.Option(help="Why; kept with the decision.")]


for _command in (fits.fit, fits.joint_fit, fits.refit):
    commands.command()(_command)


@commands.command()
def create(
    coefficients: Annotated[list[str] | None, typer.Argument(metavar="TERM=VALUE...", help="In arcsec.")] = None,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    model: fo.Model = None,
    refraction: fo.RefractionMethod = None,
    refraction_scale: fo.RefractionScale = None,
    scale_heights: fo.ScaleHeights = None,
    drift: fo.Drift = None,
    from_scratch: fo.FromScratch = False,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Propose typed coefficients. They merge into the active set."""
    values = fo.values(coefficients)
    server = Remote(url, token)
    path = server.telescope(telescope)
    proposal = server.post(
        f"{path}/proposals",
        **server.configuration(path, receiver, focus),
        model=model,
        coefficients=values,
        refraction=fo.refraction(refraction, refraction_scale, scale_heights),
        drift=drift and fo.drift(drift),
        from_scratch=from_scratch,
        note=note,
    )
    show(proposal, as_json, print_proposal)


@commands.command()
def track(
    file: Annotated[Path, typer.Argument(help="A CSV of az_deg and height_mm, measured round the track.")],
    telescope: options.Telescope = None,
    order: Annotated[int | None, typer.Option(help="The highest harmonic; 7, if the points allow.")] = None,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Propose the track terms that a survey of the azimuth track gives."""
    points, warnings = read_file(file, read_track_survey)
    survey = {"az_deg": [each.az_deg for each in points], "height_mm": [each.height_mm for each in points]}
    server = Remote(url, token)
    path = f"{server.telescope(telescope)}/track-surveys"
    show(server.post(path, **survey, order=order, note=note, warnings=warnings or None), as_json, print_proposal)


@commands.command()
def azimuth_table(
    file: Annotated[Path | None, typer.Argument(help="A CSV of az_deg and corrections in arcsec.")] = None,
    drop: Annotated[bool, typer.Option("--drop", help="Propose doing without the table.")] = False,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Propose a look-up table in azimuth, for every active set unless you name a receiver or a focus."""
    if drop == (file is not None):
        raise InputError("Give either a file or --drop.")
    content, server = read_file(file, bytes) if file else b"", Remote(url, token)
    path = f"{server.telescope(telescope)}/azimuth-table" + "/removal" * drop
    show(server.send(path, content, receiver=receiver, focus=focus, note=note), as_json, print_proposal)


def _warns(proposal: Json) -> bool:
    return proposal["status"] == "pending" and bool(proposal["warnings"])


@commands.command("list")
def list_proposals(
    telescope: options.Telescope = None,
    status: Annotated[Literal["pending", "approved", "rejected"] | None, typer.Option(help="Only these.")] = None,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List proposals."""

    def row(each: Json) -> tuple[object, ...]:
        what = f"{each['telescope']} " + ", ".join(f"{c['receiver']}/{c['focus']}" for c in each["changes"])
        made = each["origin"], each["proposed_by"], when(each["proposed_at"])
        status = status_words(each) + (f", {counted(len(each['warnings']), 'warning')}" if _warns(each) else "")
        return each["proposal_id"], status, what, f"{each['largest_movement_arcsec']:.1f}", *made

    page = Remote(url, token).items("/v1/proposals", limit, telescope=telescope, status=status)
    show_page(page, as_json, ["Id>", "Status", "For", "Moves ″>", "Origin", "By", "At (UTC)"], row)


@commands.command("show")
def show_proposal(
    proposal_id: _ProposalId,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what a proposal would change, and the fit behind it."""
    server = Remote(url, token)

    def for_people(proposal: Json) -> None:
        if proposal["fit_id"]:
            report = server.get(f"{server.telescope(proposal['telescope'])}/fits/{proposal['fit_id']}")
            fits.print_proposed_fit(report, proposal, residuals)
        else:
            print_proposal(proposal)

    show(server.get(f"/v1/proposals/{proposal_id}"), as_json, for_people)


@commands.command()
def approve(
    proposal_id: _ProposalId,
    comment: _Comment = None,
    accept_large_change: Annotated[
        bool, typer.Option("--accept-large-change", help="Confirm that the beam is meant to move far.")
    ] = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Install a proposal. It is served from the next correction on."""

    def for_people(done: Json) -> None:
        for each in done["installed"]:
            say(f"{done['telescope']} {each['receiver']}/{each['focus']} now has set {each['coefficient_set']}.")

    path = f"/v1/proposals/{proposal_id}/approve"
    show(Remote(url, token).post(path, comment=comment, accept_large_change=accept_large_change), as_json, for_people)


@commands.command()
def reject(
    proposal_id: _ProposalId,
    comment: _Comment = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Reject a proposal."""
    rejected = Remote(url, token).post(f"/v1/proposals/{proposal_id}/reject", comment=comment)
    show(rejected, as_json, lambda _: say(f"Proposal {proposal_id} is rejected."))


def rollback(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    to: Annotated[int | None, typer.Option(help="The set to go back to; otherwise the one before.")] = None,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    server = Remote(url, token)
    path = server.telescope(telescope)
    which = server.configuration(path, receiver, focus)
    show(server.post(f"{path}/rollbacks", **which, coefficient_set=to, note=note), as_json, print_proposal)
