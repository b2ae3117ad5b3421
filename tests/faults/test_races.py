"""Things that happen at the same moment."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

from pytest import approx

from pointd.operations.observations import masking
from tests.load import AT, repeating
from tests.operations.test_trials import prepare, propose, tried
from tests.support import NO_REFRACTION, X, deltas, eventually, ok, on_both, refused, server_process


def race(*calls):
    start = Barrier(len(calls))
    with ThreadPoolExecutor(len(calls)) as pool:
        return list(pool.map(lambda call: (start.wait(), call())[1], calls))


def active_set(api):
    """None on a server that has yet to hear of the first."""
    return api.get("/v1/telescopes/dish/correction", **X, **AT).json().get("coefficient_set")


@on_both
def test_of_two_approvals_on_two_servers_or_on_one_exactly_one_wins(make_site):
    site = make_site()
    with server_process(*site) as first, server_process(*site) as second:
        first.install({}, refraction=NO_REFRACTION)
        for turn in range(12):
            ours = ok(first.propose({"P4": turn}))
            theirs = ours if turn % 3 == 0 else ok(first.propose({"P4": turn + 0.5}))
            other = second if turn % 4 else first
            answers = race(lambda: first.approve(ours), lambda: other.approve(theirs))  # noqa: B023
            assert sorted(each.status_code for each in answers) == [200, 409]
            won = next(each.json() for each in answers if each.is_success)
            for api in (first, second):
                eventually(lambda: active_set(api) == won["coefficient_set"])  # noqa: B023
                assert api.correct(**AT)["delta_el_arcsec"] == approx(
                    turn + (won["proposal_id"] != ours["proposal_id"]) / 2
                )
        assert len(ok(second.get("/v1/telescopes/dish/coefficient-sets"))["items"]) == 13


@on_both
def test_of_two_who_propose_a_trial_at_once_one_is_told_of_the_others_proposal(make_site):
    site = make_site()
    with server_process(*site) as first, server_process(*site) as second:
        prepare(first)
        for other in (first, second, second):
            trial = tried(first)
            answers = race(lambda: propose(first, trial), lambda: propose(other, trial))  # noqa: B023
            won, lost = sorted(answers, key=lambda each: each.status_code)
            refused(lost, 409, f"already proposal {ok(won)['proposal_id']}")
        assert len(ok(second.get("/v1/proposals", status="pending"))["items"]) == 3


def test_under_load_every_answer_is_wholly_of_one_set(make_site):
    with server_process(*make_site()) as api:
        sizes, seen = {api.install({"P4": 0, "P5": 0}, refraction=NO_REFRACTION): 0}, []

        def single():
            answer = api.correct(**AT)
            seen.append((answer["coefficient_set"], [answer["delta_el_arcsec"], -answer["delta_cross_el_arcsec"]]))

        def trajectory():
            answer = ok(api.post("/v1/telescopes/dish/corrections", **X, az_deg=[0] * 300, el_deg=[45] * 300))
            cross = [-each for each in answer["delta_cross_el_arcsec"]]
            seen.append((answer["coefficient_set"], answer["delta_el_arcsec"] + cross))

        with repeating(single, single, trajectory):
            for size in range(1, 21):
                sizes[installed := api.install({"P4": size, "P5": -size})] = size
                assert api.correct(**AT)["coefficient_set"] == installed
                eventually(lambda: installed in dict(seen))
        for installed, values in seen:
            assert (min(values), max(values)) == approx((sizes[installed],) * 2, abs=0.01)


def test_a_masking_that_is_overtaken_by_another_still_covers_all_that_it_names(api, monkeypatch):
    path, carry_out = "/v1/telescopes/dish/masks", masking._carry_out
    ok(api.observe([{"id": name} | row for name, row in zip("ab", deltas([1, 2], [45, 45]), strict=True)]))
    ok(api.post(path, ids=["a"]))

    def after_another(*arguments):
        monkeypatch.undo()
        assert ok(api.post(path, ids=["a"], masked=False))["changed"] == 1
        return carry_out(*arguments)

    monkeypatch.setattr(masking, "_carry_out", after_another)
    assert ok(api.post(path, ids=["a", "b"]))["changed"] == 2
    assert ok(api.get("/v1/telescopes/dish/observations", masked=False))["items"] == []
