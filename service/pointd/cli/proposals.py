"""`pointd proposals` and `pointd rollback`."""

from typing import Annotated, Literal

import typer

from pointd.cli import options
from pointd.cli.output import Json, say, show, show_page, when
from pointd.cli.remote import Remote
from pointd.cli.reports import print_fit, print_proposal, status_words
from pointd.errors import InputError
from pointd.formats.text import is_number, plain

commands = typer.Typer(help="Fit or type new coefficients, review them, and approve or reject them.")

_ProposalId = Annotated[int, typer.Argument(metavar="ID", min=1, help="The proposal.")]
_Comment = Annotated[str | None, typer.Option(help="Why; kept with the decision.")]


def refraction_choice(method: str | None, scale: float | None) -> Json | None:
    return None if method is None and scale is None else {"method": method, "scale": scale}


@commands.command()
def fit(
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    model: options.Model = None,
    terms: options.Terms = None,
    run: Annotated[list[str] | None, typer.Option(help="Only this run. Can be repeated.")] = None,
    refraction: options.RefractionMethod = None,
    refraction_scale: options.RefractionScale = None,
    from_scratch: options.FromScratch = False,
    note: options.Note = None,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Fit the observations on the server, and propose the result."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    report = server.post(
        f"{path}/fits",
        **server.configuration(path, receiver, focus),
        model=model,
        terms=options.split(terms),
        runs=run or None,
        refraction=refraction_choice(refraction, refraction_scale),
        from_scratch=from_scratch,
        note=note,
    )

    def for_people(report: Json) -> None:
        print_fit(report, residuals)
        say()
        print_proposal(server.get(f"/v1/proposals/{report['proposal_id']}") | {"warnings": []})

    show(report, as_json, for_people)


@commands.command()
def create(
    coefficients: Annotated[list[str] | None, typer.Argument(metavar="TERM=VALUE...", help="In arcsec.")] = None,
    telescope: options.Telescope = None,
    receiver: options.Receiver = None,
    focus: options.Focus = None,
    model: options.Model = None,
    refraction: options.RefractionMethod = None,
    refraction_scale: options.RefractionScale = None,
    from_scratch: options.FromScratch = False,
    note: options.Note = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Propose typed coefficients. They merge into the active set."""
    values = _typed_values(coefficients or [])
    server = Remote(url, token)
    path = server.telescope(telescope)
    proposal = server.post(
        f"{path}/proposals",
        **server.configuration(path, receiver, focus),
        model=model,
        coefficients=values,
        refraction=refraction_choice(refraction, refraction_scale),
        from_scratch=from_scratch,
        note=note,
    )
    show(proposal, as_json, print_proposal)


def _typed_values(words: list[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for word in words:
        name, _, value = plain(word).partition("=")
        if not is_number(value):
            raise InputError(f"{word!r} is not TERM=VALUE, as in P7=-12.5.")
        if name in values:
            raise InputError(f"{name} is given twice.")
        values[name] = float(value)
    return values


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
        return each["proposal_id"], status_words(each), what, f"{each['largest_movement_arcsec']:.1f}", *made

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
            print_fit(report | {"warnings": []}, residuals)
            say()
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
    """Propose going back to an earlier set. Like any change, it needs approval."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    which = server.configuration(path, receiver, focus)
    show(server.post(f"{path}/rollbacks", **which, coefficient_set=to, note=note), as_json, print_proposal)
