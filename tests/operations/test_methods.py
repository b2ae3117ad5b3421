"""Joint fits, the running solution, pads, masks and surveys, through the server."""

import numpy as np
from pytest import approx

from tests.support import MILD, NO_REFRACTION, L, X, deltas, ok, refused, sky_points

PATH = "/v1/telescopes/dish"


def observe(api, run, which=X, sag=0.0, zero=0.0, tilt=0.0, count=12):
    az, el = sky_points(count)
    a, e = np.radians([az, el])
    along = zero + sag * np.cos(e) - tilt * np.cos(a)
    ok(api.observe([row | which for row in deltas(az, el, -tilt * np.sin(a) * np.sin(e), along)], run=run))


def served(api, which=X):
    return api.correct(**which, az_deg=0, el_deg=60)["delta_el_arcsec"]


def start_without_refraction(api):
    for which in (X, L):
        api.install({}, refraction=NO_REFRACTION, **which)


def test_one_proposal_installs_all_the_sets_of_a_joint_fit_or_none(api):
    observe(api, "x", X, sag=20, zero=1)
    observe(api, "l", L, sag=20, zero=7, count=1)
    request = {
        "model": "von-hoerner",
        "terms": ["P4", "P7"],
        "sharing": {"P7": "telescope"},
        "refraction": NO_REFRACTION,
    }
    outdated = ok(api.post(f"{PATH}/joint-fits", **request))
    api.install({}, **L)
    refused(api.approve(outdated), 409, "L/prime")
    refused(api.get(f"{PATH}/correction", **X, az_deg=0, el_deg=60), 404)
    report = ok(api.post(f"{PATH}/joint-fits", **request, reference_receiver="X"))
    assert report["terms"]["P4[L-X]"]["value"] == approx(6)
    assert len(ok(api.approve(report, accept_large_change=True))["installed"]) == 2
    assert (served(api, X), served(api, L)) == approx((11, 17))


def test_a_refit_needs_its_runs_named_and_its_proposal_carries_the_verdict(api):
    api.install({"P7": 20}, refraction=NO_REFRACTION)
    observe(api, "swap", sag=20, zero=9, count=3)
    refused(api.post(f"{PATH}/refits", **X), 422, "Name the runs")
    report = ok(api.post(f"{PATH}/refits", **X, runs=["swap"]))
    assert {name: term["value"] for name, term in report["terms"].items()} == approx({"P4": 9, "P5": 0}, abs=0.01)
    proposal = ok(api.get(f"/v1/proposals/{report['proposal_id']}"))
    assert (proposal["active_rms_arcsec"], proposal["cross_validated_rms_arcsec"]) == approx((9, 0), abs=0.01)
    assert "is better" in proposal["verdict"]


def test_the_running_solution_takes_a_run_in_and_forgets_only_on_approval(api):
    def add(run, **more):
        return api.post(f"{PATH}/running-fits", runs=[run], **more)

    start_without_refraction(api)
    for run, zero in (("a", 0), ("bad", 50), ("b", 19), ("c", -30)):
        observe(api, run, zero=zero)
    refused(api.get(f"{PATH}/running-solution"), 404, "no running solution")
    ok(api.approve(ok(add("a", model="von-hoerner", terms=["P4"]))))
    ok(api.post(f"/v1/proposals/{ok(add('bad'))['proposal_id']}/reject", "approver"))
    ok(api.approve(ok(add("b"))))
    assert served(api) == approx(19 / 1.9)
    state = ok(api.get(f"{PATH}/running-solution"))
    assert (state["runs"], state["measurements"]) == (["a", "b"], approx(24 * (0.81 + 0.9)))
    refused(add("b"), 422, "twice")
    refused(add("c", terms=["P4", "P7"]), 422, "restart")

    before_the_swap = ok(add("c"))
    refused(api.post(f"{PATH}/discontinuities", kind="feed replaced"), 422, "receiver")
    assert ok(api.post(f"{PATH}/discontinuities", kind="feed replaced", receiver="X"))["breaks"][0]["terms"] == ["P4"]
    refused(api.approve(before_the_swap), 409, "running solution")
    assert served(api) == approx(10)
    ok(api.approve(ok(add("c"))))
    assert served(api) == approx(-30)


def test_pad_constants_follow_a_move_and_the_antennas_tilt_is_freed(api):
    start_without_refraction(api)
    for pad, tilt in (("N8", 40), ("W2", -15)):
        ok(api.post("/v1/pads", pad=pad, S1=tilt))
    refused(api.post(f"{PATH}/moves", pad="E1"), 404, "N8")
    ok(api.approve(ok(api.post(f"{PATH}/moves", pad="N8"))))
    observe(api, "north", tilt=40 + 3, zero=5)
    ok(api.approve(ok(api.post(f"{PATH}/running-fits", runs=["north"], model="vla", terms=["X1", "X6"]))))

    move = ok(api.post(f"{PATH}/moves", pad="W2"))
    assert (served(api, X), served(api, L)) == approx((5 - 43, -40))
    ok(api.approve(move))
    assert (served(api, X), served(api, L)) == approx((5 + 15 - 3, 15))
    assert {each["pad"]: each["telescopes"] for each in ok(api.get("/v1/pads"))["items"]} == {"N8": [], "W2": ["dish"]}
    observe(api, "west", tilt=-15 + 7, zero=5)
    assert ok(api.post(f"{PATH}/running-fits", runs=["west"]))["terms"]["X1"]["value"] == approx(7)

    afresh = ok(api.fit(["X1", "X6"], model="vla", from_scratch=True))
    assert (afresh["observations"], afresh["terms"]["X1"]["value"]) == (12, approx(7))
    assert any("before the move to W2" in warning for warning in afresh["warnings"])
    assert ok(api.post(f"{PATH}/rollbacks", **X))["changes"][0]["coefficients"]["values"]["vla:S1"] == -15


def test_the_running_solution_does_not_undo_what_was_approved_beside_it(api):
    start_without_refraction(api)
    for run, which in (("x", X), ("l", L), ("later", L)):
        observe(api, run, which, zero=5)
    ok(api.approve(ok(api.post(f"{PATH}/running-fits", runs=["x", "l"], model="von-hoerner", terms=["P4"]))))
    assert "already taken in x" in ok(api.post(f"{PATH}/masks", run="x"))["warnings"][0]
    api.install({"P4": 50})
    refused(api.post(f"{PATH}/running-fits", runs=["later"]), 422, "X/cassegrain", "P4", "discontinuity")
    ok(api.post(f"{PATH}/discontinuities", kind="feed replaced", receiver="X"))
    ok(api.approve(ok(api.post(f"{PATH}/running-fits", runs=["later"]))))
    assert served(api) == approx(50)
    api.install({"P7": 20})
    observe(api, "last")
    refused(api.post(f"{PATH}/running-fits", runs=["last"]), 422, "P7", "restart")


def test_a_masked_observation_is_kept_left_out_and_can_come_back(api):
    ok(api.observe([row | {"id": n} for n, row in enumerate(deltas(*sky_points(4), None, [1.0, 1, 1, 41]))]))
    refused(api.post(f"{PATH}/masks", ids=[3, 9]), 404, "9")
    assert ok(api.post(f"{PATH}/masks", ids=[3], reason="cloud"))["changed"] == 1
    assert [each["id"] for each in ok(api.get(f"{PATH}/observations", masked=True))["items"]] == ["3"]
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(1)
    assert ok(api.post(f"{PATH}/masks", run="night", masked=False))["changed"] == 1
    assert ok(api.fit(["P4"]))["terms"]["P4"]["value"] == approx(11)
    refused(api.fit(["P4"], select={"wind_range_m_s": [0, 3]}), 422, "selection is empty")


def test_a_survey_replaces_the_track_terms_and_keeps_the_rest(api):
    api.install({"P4": 1, "track:a3": 9}, refraction=NO_REFRACTION)
    az = np.arange(0.0, 360, 30)
    # 1 mm high in the north, over 32 m, tips the axis 6.446″ to the south.
    ok(
        api.approve(
            ok(api.post(f"{PATH}/track-surveys", az_deg=list(az), height_mm=list(np.cos(np.radians(az))))),
            accept_large_change=True,
        )
    )
    assert served(api) == approx(1 - 6.446, abs=0.001)


def test_the_refraction_scale_can_be_fitted_beside_any_family_and_shows_in_the_proposal(api):
    ok(api.weather(**MILD))
    api.install({}, refraction={"method": "two-term", "wet_height_m": 2500})
    az, el = sky_points(12)
    lift = ok(api.post(f"{PATH}/corrections", **X, az_deg=list(az), el_deg=list(el)))["refraction_arcsec"]
    noisy = 1.05 * np.array(lift) + 0.1 * np.sin(az)
    ok(api.observe([row | {"refracted": False} for row in deltas(az, el, None, noisy)]))
    report = ok(api.fit(["IE", "refraction:scale"], model="tpoint"))
    assert report["refraction"]["wet_height_m"] == 2500
    change = ok(api.get(f"/v1/proposals/{report['proposal_id']}"))["changes"][0]["terms"]["refraction:scale"]
    assert (change["old"], change["new"]) == approx((1, 1.05), abs=0.002)
    assert change["change_sigmas"] > 20
