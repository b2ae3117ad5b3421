"""A trial's page, and the ways to and from it."""

from tests.console.pages import DISH, pictures, run_file, shows, words
from tests.console.test_judging import links
from tests.support import NO_REFRACTION, ok, on_both

TRY = {"model": "von-hoerner", "terms": "P4", "trial": "on"}


def with_a_run(api, visit, who="operator"):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    visitor = visit(api, who)
    shows(visitor.post("/observations/upload", DISH, file=run_file()), 200, "40 observations added")
    return visitor


@on_both
def test_a_trials_page_shows_what_its_proposals_page_does(api, visit):
    operator = with_a_run(api, visit)
    trial = operator.post("/observations/fit", DISH, **TRY, note="<i>why</i>")
    shows(trial, 200, "Trial 1", "not proposed", "would move by up to 19.0″", "Tried by operator", "<i>why</i>")
    assert "Decision" not in words(trial)
    assert "Proposal 2" not in words(operator.get("/")) + words(operator.get("/proposals"))
    for page, link in (
        (operator.get("/proposals"), "Trials"),
        (operator.get("/observations", **DISH), "Recent trials"),
    ):
        found = shows(operator.http.get(links(page)[link]), 200, "not proposed", "<i>why</i>")
        assert links(found)["Trial 1"] == trial.url.path

    proposal = shows(operator.post("/trials/1/propose"), 200, "Proposal 2", "pending", "<i>why</i>")
    ours, theirs = (words(each).partition("Coefficients of")[2].partition("List the")[0] for each in (trial, proposal))
    assert ours == theirs != ""
    drawn = [[each for each in pictures(page) if each.endswith("light")] for page in (trial, proposal)]
    assert drawn[0]
    for one, other in zip(*drawn, strict=True):
        assert operator.http.get(one).raise_for_status().content == operator.http.get(other).content
    again = shows(operator.post("/trials/1/propose", note="typed"), 409, "already proposal 2", "not kept: typed")
    assert links(again)["proposal 2"] == proposal.url.path


def test_fitting_again_gives_a_trial_from_a_trial_and_a_proposal_from_its_proposal(api, visit):
    operator = with_a_run(api, visit)
    operator.post("/observations/fit", DISH, **TRY)
    shows(operator.post("/trials/1/residuals/mask", id="p0"), 200, "1 observation masked", "Back to trial 1")
    shows(operator.get("/trials/1"), 200, "1 observation that this fit used has since been masked")
    shows(operator.post("/trials/1/residuals/fit-again"), 200, "Trial 2", "Observations 39")
    shows(operator.post("/trials/2/fit-again"), 200, "Trial 3")
    shows(operator.post("/trials/3/propose"), 200, "Proposal 2")
    shows(operator.post("/proposals/2/fit-again"), 200, "Proposal 3")
    shows(operator.get("/trials/4"), 404, "no trial 4")
    api.install({"P4": 2})
    assert 'id="propose"' not in shows(operator.get("/trials/2"), 200, "cannot be proposed").text
    shows(operator.post("/trials/2/propose"), 409, "Refused", "now has set 2")


def test_a_trial_keeps_to_the_roles_the_tokens_limits_and_the_rule_on_approval(api, visit):
    ann = with_a_run(api, visit, api.token("ann", "operator", "approver"))
    ann.post("/observations/fit", DISH, **TRY)
    outsider = visit(api, api.token("local", "operator", telescopes=("coast",)))
    pages = [
        outsider.get(f"/trials/1{page}") for page in ("", "/residuals", "/fit/after.png", "/changes/0/movement.png")
    ]
    for refusal in [*pages, outsider.post("/trials/1/propose")]:
        assert (refusal.status_code, "dish" in words(refusal)) == (403, False)
    shows(outsider.get("/trials"), 200, "There are none")
    shows(visit(api, "approver").post("/trials/1/propose"), 403, "It takes the role")
    shows(visit(api, "control").post("/trials/1/propose", csrf="old"), 403, "not from this sign-in")
    assert ok(api.get("/v1/proposals", status="pending"))["items"] == []
    shows(visit(api, "control").post("/trials/1/propose"), 200, "Tried by ann, and proposed by control")
    assert "Approve and install" not in words(shows(ann.get("/proposals/2"), 200, "You ran the trial behind"))


def test_a_chained_fit_says_so(api, visit):
    with_a_run(api, visit)
    report = ok(api.fit(["IA", "IE"], model="tpoint", chained=True))
    shows(visit(api, "approver").get(f"/proposals/{report['proposal_id']}"), 200, "chained as TPOINT chains them")
