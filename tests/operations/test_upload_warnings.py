"""What an uploader is warned of, the approver is too."""

from contextlib import closing

from tests.console.pages import Visitor, run_file, shows
from tests.support import X, ago, deltas, ok, on_both, printed, sky_points

PATH = "/v1/telescopes/dish"


def upload(api, content, run, **query):
    asked = {"run": run, **X, **query}
    return ok(api.http.post(f"{PATH}/observation-file", params=asked, content=content, headers=api.headers("control")))


@on_both
def test_the_approver_sees_an_uploads_warnings_in_json_the_command_line_and_the_console(api):
    (warning,) = upload(api, run_file().replace(b"+00:00", b""), "tuesday")["warnings"]
    assert "no time zone" in warning
    expected = f"On upload to the run tuesday: {warning}"
    fit, trial = ok(api.fit(["P4"])), ok(api.fit(["P4"], trial=True))
    assert expected in fit["warnings"]
    assert expected in ok(api.get(f"/v1/proposals/{fit['proposal_id']}", "approver"))["warnings"]
    assert expected in ok(api.get(f"{PATH}/fits/{trial['fit_id']}", "approver"))["warnings"]
    shown = api.cli("approver", "proposals", "show", fit["proposal_id"])
    assert expected in " ".join((printed(shown) + shown.stderr).split())
    visitor = Visitor(api.url)
    with closing(visitor.http):
        visitor.sign_in(api.tokens["approver"])
        shows(visitor.get(f"/proposals/{fit['proposal_id']}"), 200, expected)
        shows(visitor.get(f"/trials/{trial['fit_id']}"), 200, expected)
    assert expected in ok(api.post(f"{PATH}/fits/{trial['fit_id']}/proposal"))["warnings"]


@on_both
def test_only_the_uploads_that_a_fit_uses_are_warned_of(api):
    def warned(**asked):
        return [each for each in ok(api.fit(["P4"], **asked))["warnings"] if each.startswith("On upload")]

    ok(api.observe(deltas(*sky_points(20)), run="clean"))
    upload(api, run_file().replace(b"+00:00", b""), "doubtful")
    ok(api.observe(deltas(*sky_points(20, seed=1)), run="clean"))
    assert len(warned()) == 1
    assert warned(runs=["clean"]) == []
    ok(api.post(f"{PATH}/masks", run="doubtful"))
    assert warned() == []
    upload(api, run_file().replace(b"p", b"q").replace(b"fliqqed", b"flipped"), "clean", time=ago(hours=1))
    assert "already had other observations" in " ".join(warned())


def test_the_warnings_of_a_track_surveys_file_stay_with_its_proposal(api, tmp_path):
    api.install({})
    lines = [f"{az},{az % 7},x" for az in range(0, 360, 10)]
    (path := tmp_path / "track.csv").write_text("\n".join(["az_deg,height_mm,surveyor", *lines]))
    printed(api.cli("operator", "proposals", "track", path, "--telescope", "dish"))
    assert "surveyor" in " ".join(ok(api.get("/v1/proposals", status="pending"))["items"][0]["warnings"])
