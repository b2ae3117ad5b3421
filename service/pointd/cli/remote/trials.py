"""`pointd trials`."""

from typing import Annotated

import typer

from pointd.cli.remote.connection import Remote
from pointd.cli.remote.fits import print_outcome
from pointd.cli.shared import options
from pointd.cli.shared.output import Json, number, show, show_page, when
from pointd.cli.shared.reports import print_proposal

commands = typer.Typer()

_FitId = Annotated[int, typer.Argument(metavar="ID", min=1, help="The trial, which has the id of its fit.")]


@commands.command("list")
def list_trials(
    telescope: options.Telescope = None,
    limit: options.Limit = 20,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """List a telescope's trials."""

    def row(each: Json) -> tuple[object, ...]:
        request = each["request"]
        what = f"{request['receiver']}/{request['focus']}" if "receiver" in request else "joint"
        rms = (number(each[name], 2, "") for name in ("sky_rms_before_arcsec", "cross_validated_rms_arcsec"))
        made = each["by"], when(each["time"]), request.get("note")
        return each["fit_id"], each["proposal_id"], what, each["observations"], *rms, *made

    server = Remote(url, token)
    page = server.items(f"{server.telescope(telescope)}/fits", limit, trials=True)
    columns = ["Id>", "Proposal>", "For", "Observations>", "Before ″>", "Held out ″>", "By", "At (UTC)", "Note"]
    show_page(page, as_json, columns, row)


@commands.command("show")
def show_trial(
    fit_id: _FitId,
    telescope: options.Telescope = None,
    residuals: options.ShowResiduals = False,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Show a trial's report, and what it would change."""
    server = Remote(url, token)
    path = server.telescope(telescope)
    show(server.get(f"{path}/fits/{fit_id}"), as_json, lambda report: print_outcome(server, path, report, residuals))


@commands.command()
def propose(
    fit_id: _FitId,
    telescope: options.Telescope = None,
    note: Annotated[str | None, typer.Option(help="Why; otherwise the trial's note is kept.")] = None,
    url: options.Url = options.DEFAULT_URL,
    token: options.Token = None,
    as_json: options.AsJson = False,
) -> None:
    """Make the proposal that a trial would have made, without fitting again."""
    server = Remote(url, token)
    show(server.post(f"{server.telescope(telescope)}/fits/{fit_id}/proposal", note=note), as_json, print_proposal)
