from concurrent.futures import ThreadPoolExecutor

import numpy as np
from pytest import approx

from tests.support import NO_REFRACTION, L, X, deltas, ok, on_both, refused

PATH = "/v1/telescopes/dish"


def served(api):
    return api.correct(az_deg=0, el_deg=60)["delta_el_arcsec"]


def test_only_approval_changes_what_is_served(api):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    rejected, approved = ok(api.propose({"P4": 2})), ok(api.propose({"P4": 3}))
    decision = ok(api.post(f"/v1/proposals/{rejected['proposal_id']}/reject", "approver", comment="windy"))
    assert (decision["status"], decision["decided_by"], decision["comment"]) == ("rejected", "approver", "windy")
    refused(api.approve(rejected), 409, "already rejected")
    assert served(api) == approx(1)
    ok(api.http.post(f"/v1/proposals/{approved['proposal_id']}/approve", headers=api.headers("approver")))
    assert served(api) == approx(3)
    refused(api.approve(approved), 409, "already approved")
    refused(api.approve({"proposal_id": 99}), 404, "99")


def test_typed_coefficients_merge_unless_from_scratch_and_keep_the_refraction(api):
    api.install({"P4": 1, "P7": 20}, refraction=NO_REFRACTION)
    api.install({"P4": 2})
    assert served(api) == approx(12)
    api.install({"P4": 3}, from_scratch=True)
    assert served(api) == approx(3)


def test_an_alias_replaces_the_term_that_it_stands_for(api):
    api.install({"ECEC": 10}, model="tpoint", refraction=NO_REFRACTION)
    api.install({"HECE": 20}, model="tpoint")
    assert served(api) == approx(-10)


def test_adding_a_second_family_is_warned_of(api):
    api.install({"P4": 1})
    assert "from_scratch" in ok(api.propose({"IE": 1}, model="tpoint"))["warnings"][0]


def test_p9_is_the_refraction_scale(api):
    assert ok(api.propose({"P9": 2}))["large_change"]
    api.install({})
    unscaled = served(api)
    api.install({"P9": 1.1})
    assert served(api) == approx(1.1 * unscaled)
    refused(api.propose({"P9": 1.1}, refraction={"scale": 1.2}), 422, "same thing")
    refused(api.propose({"P9": 60}), 422, "scale")


def test_a_proposal_shows_the_largest_movement_of_the_beam(api):
    api.install({"P4": 5})
    (change,) = ok(api.propose({"P4": 8, "P5": 4}))["changes"]
    assert change["movement"]["largest_arcsec"] == approx(5)
    sag = ok(api.propose({"P7": 40}))["changes"][0]["movement"]
    assert (sag["largest_arcsec"], sag["el_deg"]) == approx((40 * np.cos(np.radians(5)), 5), abs=0.02)
    assert ok(api.propose({"HESA90": 9}, model="tpoint"))["largest_movement_arcsec"] == approx(9, abs=0.01)
    assert ok(api.propose({}, refraction=NO_REFRACTION))["largest_movement_arcsec"] > 500


def test_a_large_change_must_be_confirmed(api):
    api.install({"P4": 0}, refraction=NO_REFRACTION)
    proposal = ok(api.propose({"P4": 61}))
    assert proposal["large_change"]
    assert refused(api.approve(proposal), 422, "61.0″", "accept_large_change")["type"] == "urn:pointd:large-change"
    assert (served(api), len(ok(api.get(f"{PATH}/coefficient-sets"))["items"])) == (0, 1)
    ok(api.approve(proposal, accept_large_change=True))
    assert served(api) == approx(61)


def test_a_proposal_on_a_replaced_set_is_stale_but_other_receivers_are_not(api):
    first, second, other = ok(api.propose({"P4": 1})), ok(api.propose({"P4": 2})), ok(api.propose({"P4": 3}, **L))
    ok(api.approve(first))
    assert ok(api.get(f"/v1/proposals/{second['proposal_id']}"))["stale"]
    assert refused(api.approve(second), 409, "again")["type"] == "urn:pointd:stale-proposal"
    ok(api.approve(other))
    assert [each["proposal_id"] for each in ok(api.get("/v1/proposals", status="pending"))["items"]] == [2]


def test_of_racing_approvals_one_wins(api):
    api.install({}, refraction=NO_REFRACTION)
    proposals = [ok(api.propose({"P4": value})) for value in range(6)]
    with ThreadPoolExecutor(6) as pool:
        statuses = [response.status_code for response in pool.map(api.approve, proposals)]
    assert sorted(statuses) == [200] + [409] * 5
    assert served(api) == approx(statuses.index(200))


def test_rollback_is_a_proposal_that_restores_a_whole_set(api):
    first = api.install({"P4": 1}, refraction=NO_REFRACTION)
    refused(api.post(f"{PATH}/rollbacks", **X), 422, "first set")
    api.install({"P4": 2})
    third = api.install({"P7": 40}, refraction={"method": "ray-trace"})
    back = ok(api.post(f"{PATH}/rollbacks", **X))
    assert api.correct(az_deg=0, el_deg=60)["coefficient_set"] == third
    ok(api.approve(back, accept_large_change=True))
    assert served(api) == approx(2)
    ok(api.approve(ok(api.post(f"{PATH}/rollbacks", **X, coefficient_set=first))))
    assert served(api) == approx(1)
    history = ok(api.get(f"{PATH}/coefficient-sets"))["items"]
    assert [(each["origin"], each["active"]) for each in history[:3]] == [
        ("rollback", True),
        ("rollback", False),
        ("typed", False),
    ]
    assert ok(api.get(f"{PATH}/coefficient-sets/{first}")) == history[-1]


def test_the_audit_trail_says_who_did_what_and_why(api):
    ok(api.approve(ok(api.propose({"P4": 1}, note="new feed")), comment="agreed"))
    approved, proposed = ok(api.get("/v1/audit", telescope="dish"))["items"]
    assert (proposed["by"], proposed["action"], proposed["details"]["note"]) == ("operator", "proposed", "new feed")
    assert (approved["by"], approved["action"], approved["details"]["comment"]) == ("approver", "approved", "agreed")
    assert proposed["time"] < approved["time"]


def read(api, proposal):
    """As it is read alone, which must be as it is listed."""
    alone = ok(api.get(f"/v1/proposals/{proposal['proposal_id']}"))
    assert alone in ok(api.get("/v1/proposals"))["items"]
    return alone


def test_a_pending_proposal_warns_of_the_local_offset_that_its_approval_ends(api):
    api.install({"P4": 1}, refraction=NO_REFRACTION)
    api.install({"P4": 1}, **L)
    proposal = ok(api.propose({"P4": 0.9}))
    ok(api.post(f"{PATH}/local-offsets", **L, along_arcsec=9))
    assert read(api, proposal)["warnings"] == []
    ok(api.post(f"{PATH}/local-offsets", **X, along_arcsec=50))
    (warning,) = read(api, proposal)["warnings"]
    assert "jump by up to 50.1″" in warning
    assert read(api, proposal)["ending_offset_arcsec"] == approx(50)
    assert "ends the local offset" in api.cli("approver", "proposals", "show", proposal["proposal_id"]).stdout
    before = served(api)
    ok(api.approve(proposal))
    assert before - served(api) == approx(50.1)
    ok(api.post(f"{PATH}/local-offsets", **X, along_arcsec=5))
    assert read(api, proposal)["warnings"] == []


@on_both
def test_a_pending_fit_warns_while_observations_that_it_used_are_masked(api):
    def mask(**which):
        ok(api.post(f"{PATH}/masks", **which))
        return " ".join(each for each in read(api, fit)["present_warnings"] if "masked" in each)

    az, el, along = np.arange(40) * 9.0, np.resize([30.0, 50, 70, 15], 40), np.resize([5.5, 4.5, 5], 40)
    along[1] = 500
    ok(api.observe(deltas(az, el, 0.0, along, id=[f"p{n}" for n in range(40)])))
    ok(api.observe(deltas(az, el), run="other"))
    ok(api.post(f"{PATH}/masks", ids=["p0"]))
    fit = ok(api.fit(["P4"], runs=["night"], select={"el_range_deg": [20, 80]}, clip_sigma=4))
    ok(api.observe(deltas(az, el)))
    assert mask(run="other") == ""
    assert mask(ids=["p1", "p3"]) == ""  # one was clipped, and the other is too low
    assert mask(ids=["p2"]).startswith("1 observation that this fit used has since been masked")
    assert mask(run="night").startswith("28 observations")  # 30 are high enough, less p0 and p1
    assert read(api, fit)["warnings"][0].startswith("28 observations")
    assert "28 observations that" in api.cli("approver", "proposals", "show", fit["proposal_id"]).stdout
    assert "warning" in api.cli("approver", "proposals", "list").stdout
    assert mask(run="night", masked=False) == ""
