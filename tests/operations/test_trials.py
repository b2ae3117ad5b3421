"""Fits that make no proposal until they are asked to."""

import json

import pytest
from pytest import approx

from tests.support import NO_REFRACTION, L, X, deltas, failed, ok, on_both, printed, refused, sky_points

PATH = "/v1/telescopes/dish"
ASKED = {"model": "von-hoerner", "terms": ["P4"], "runs": ["night"]}
ROUTES = {"fits": X, "refits": X, "joint-fits": {}, "running-fits": {}}


def prepare(api):
    """The active set lifts the beam by 1″, and the telescope needs 21″."""
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    ok(api.observe(deltas(*sky_points(12), along=[20.9, 21.1] * 6, id=[f"p{n}" for n in range(12)])))


def tried(api, route="fits", who="operator", **more):
    return ok(api.post(f"{PATH}/{route}", who, **ROUTES[route] | ASKED | more, trial=True))


def propose(api, trial, who="operator", **body):
    return api.post(f"{PATH}/fits/{trial['fit_id']}/proposal", who, **body)


def listed(api, **query):
    return [(each["fit_id"], each["proposal_id"]) for each in ok(api.get(f"{PATH}/fits", **query))["items"]]


def without(answer, *names):
    return {name: value for name, value in answer.items() if name not in names}


@on_both
@pytest.mark.parametrize("route", ROUTES)
def test_a_trial_proposes_nothing_and_later_becomes_the_proposal_that_the_fit_would_have_made(api, route):
    prepare(api)
    trial = tried(api, route, note="as tried")
    assert trial["proposal_id"] is None
    assert trial["changes"][0]["movement"]["largest_arcsec"] == approx(20, abs=0.01)
    assert ok(api.get(f"{PATH}/fits/{trial['fit_id']}")) == trial
    assert [each["status"] for each in ok(api.get("/v1/proposals"))["items"]] == ["approved"]
    assert (listed(api), listed(api, trials=True)) == ([], [(1, None)])

    direct = ok(api.post(f"{PATH}/{route}", **ROUTES[route], **ASKED, note="as tried"))
    assert without(direct, "fit_id", "proposal_id") == without(trial, "fit_id", "proposal_id")
    ok(api.observe(deltas([5], [45], along=500)))  # which a new fit would take in
    proposal, own = ok(propose(api, trial)), ("fit_id", "proposal_id", "proposed_at")
    assert without(proposal, *own) == without(ok(api.get("/v1/proposals/2")), *own)
    assert (listed(api), listed(api, trials=True)) == ([(2, 2), (1, 3)], [(1, 3)])
    ok(api.approve(proposal))
    assert api.correct(az_deg=0, el_deg=45)["delta_el_arcsec"] == approx(21, abs=0.01)
    assert api.get(f"{PATH}/running-solution").is_success == (route == "running-fits")
    actions = [each["action"] for each in ok(api.get("/v1/audit"))["items"]]
    assert (actions.count("tried"), actions.count("proposed")) == (1, 3)


def test_a_fit_is_proposed_only_once_and_only_for_its_own_telescope(api):
    prepare(api)
    trial, direct = tried(api, note="first thought"), ok(api.fit(["P4"]))
    refused(api.post(f"/v1/telescopes/coast/fits/{trial['fit_id']}/proposal"), 404, "coast has no fit 1")
    refused(propose(api, {"fit_id": 99}), 404, "no fit 99")
    refused(propose(api, trial, notes="x"), 422, "Did you mean note")
    assert ok(propose(api, trial, "control", note="<b>second</b>"))["note"] == "<b>second</b>"
    refused(propose(api, trial), 409, "already proposal 3")
    refused(propose(api, direct), 409, "already proposal 2")


def test_a_trial_is_refused_once_a_set_or_the_running_solution_that_it_rests_on_is_replaced(api):
    prepare(api)
    ok(api.observe([row | L for row in deltas(*sky_points(5))], run="other"))
    single, joint = tried(api), tried(api, "joint-fits", runs=None)
    api.install({}, **L)
    refused(propose(api, joint), 409, "based on no set", "L/prime now has set 2")
    ok(api.approve(ok(api.post(f"{PATH}/running-fits", **ASKED))))
    assert refused(propose(api, single), 409, "based on set 1", "Fit again")["type"] == "urn:pointd:stale-proposal"
    running = tried(api, "running-fits", runs=["other"])
    ok(api.post(f"{PATH}/discontinuities", kind="other", terms=["P4"]))
    refused(propose(api, running), 409, "running solution of dish has changed")
    assert ok(api.get("/v1/proposals", status="pending"))["items"] == []


@pytest.mark.parametrize("allowed", [False, True])
def test_neither_who_ran_a_trial_nor_who_proposed_it_may_approve_it(start_api, allowed):
    api = start_api(f"[approval]\nallow_self_approval = {str(allowed).lower()}\n")
    prepare(api)
    ann, bob = (api.token(name, "operator", "approver") for name in ("ann", "bob"))
    proposal = ok(propose(api, tried(api, who=ann), bob))
    assert (proposal["fitted_by"], proposal["proposed_by"]) == ("ann", "bob")
    if not allowed:
        refused(api.approve(proposal, ann), 403, "ann ran the trial behind proposal 2")
        refused(api.approve(proposal, bob), 403, "bob made proposal 2")
    ok(api.approve(proposal, ann if allowed else "approver"))


def test_a_mask_between_the_trial_and_its_proposal_is_warned_of(api):
    prepare(api)
    trial = tried(api)
    ok(api.post(f"{PATH}/masks", ids=["p1", "p2"]))
    (warning,) = ok(propose(api, trial))["present_warnings"]
    assert "2 observations that this fit used have since been masked" in warning


def test_the_commands_try_list_show_and_propose(api):
    prepare(api)

    def run(*words):
        return api.cli("operator", *words, "-t", "dish")

    trial = ("--model", "von-hoerner", "--terms", "P4", "--trial")
    said = printed(run("proposals", "fit", "-r", "X", *trial, "--note", "[red]first"))
    assert "The beam moves by up to 20.00″" in said
    assert "pointd trials propose 1 -t dish" in said
    assert printed(run("trials", "show", 1)) == said
    for words in (
        ("proposals", "joint-fit"),
        ("proposals", "refit", "-r", "X", "--run", "night"),
        ("running", "add", "night"),
    ):
        assert json.loads(printed(run(*words, *trial, "--json")))["proposal_id"] is None
    assert "pointd proposals approve 2" in printed(run("trials", "propose", 1, "--note", "chosen"))
    failed(run("trials", "propose", 1), "already proposal 2")
    assert "Proposal 2 for dish: pending" in printed(run("trials", "show", 1))
    *_, row = printed(run("trials", "list")).splitlines()
    assert row.split()[:4] == ["1", "2", "X/cassegrain", "12"]
    assert "[red]first" in row


@on_both
def test_a_trial_and_a_proposal_say_what_has_happened_since_the_fit(api):
    prepare(api)
    trial, proposal = tried(api), f"/v1/proposals/{ok(api.fit(**ASKED))['proposal_id']}"
    ok(api.observe([each | L for each in deltas([5], [45])]))
    assert ok(api.get(f"{PATH}/fits/1")) == trial
    ok(api.observe(deltas([5, 50], [45, 45], along=1), run="later"))
    for path in (f"{PATH}/fits/1", proposal):
        assert ok(api.get(path))["warnings"][0].startswith("2 observations arrived after this fit")
    api.install({"P4": 2})
    for path in (f"{PATH}/fits/1", proposal):
        now = ok(api.get(path))
        assert (trial["stale"], now["stale"]) == (False, True)
        assert now["verdict_lines"][2].startswith("Next, fit again: this one is stale")
    shown = printed(api.cli("operator", "trials", "show", 1, "-t", "dish"))
    assert "Trial 1 for dish: stale" in shown
    assert "Propose it with" not in shown
    assert "this one is stale" in printed(api.cli("operator", "proposals", "show", 2))
