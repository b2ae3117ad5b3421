"""All runs are simulated."""

import numpy as np
import pytest
from numpy import cos, sin
from pytest import approx

from pointd.errors import InputError
from pointd.fitting import Dataset, RunningSolution, fit, joint_fit, refit
from pointd.pointing import CoefficientSet
from tests.support import ALTAZ, deltas, measurements, sky_points, values


def run(seed, count=40, noise=1.0, x1=10, x3=20, x5=30, x6=0, x7=0):
    az, el = sky_points(count, seed)
    a, e = np.radians([az, el])
    cross, along = -x1 * sin(a) * sin(e) + x3 * cos(e) + x7, -x1 * cos(a) - x5 * cos(e) - x6
    return measurements(deltas(az, el, *np.random.default_rng(seed + 99).normal([cross, along], noise)))


def of(receiver, observed, focus="prime", active=None):
    return Dataset(receiver, focus, observed, active=active)


def test_a_joint_fit_shares_each_term_by_telescope_focus_or_receiver():
    datasets = [
        of("C", run(1, noise=0, x6=5, x7=1)),
        of("L", run(2, noise=0, x6=8, x7=-3)),
        of("L", run(3, 2, noise=0, x5=44, x6=8, x7=-3), "cassegrain"),
    ]
    terms = {"model": "vla", "terms": ["X1", "X3", "X5", "X6", "X7"], "sharing": {"X5": "focus"}}
    shared = {"X1": 10, "X3": 20, "X5[prime]": 30, "X5[cassegrain]": 44}
    report = joint_fit(datasets, ALTAZ, **terms)
    assert values(report) == approx(shared | {"X6[C]": 5, "X6[L]": 8, "X7[C]": 1, "X7[L]": -3})
    relative = joint_fit(datasets, ALTAZ, **terms, reference_receiver="C")
    assert values(relative) == approx(shared | {"X6[C]": 5, "X6[L-C]": 3, "X7[C]": 1, "X7[L-C]": -4})
    for each in (report, relative):
        expected = {"vla:X1": 10, "vla:X3": 20, "vla:X5": 44, "vla:X6": 8, "vla:X7": -3}
        assert each.configurations[2].coefficients.values == approx(expected)


def test_a_joint_fit_names_what_is_wrong():
    datasets = [of("C", run(1)), of("L", run(2))]
    with pytest.raises(InputError, match="reference receiver K"):
        joint_fit(datasets, ALTAZ, model="vla", reference_receiver="K")
    with pytest.raises(InputError, match="sharing names S1"):
        joint_fit(datasets, ALTAZ, model="vla", sharing={"S1": "focus"})
    with pytest.raises(InputError, match="no observations of K/prime"):
        joint_fit([*datasets, of("K", [])], ALTAZ, model="vla")


def test_a_refit_moves_only_the_receivers_terms_and_says_whether_it_helps():
    active = CoefficientSet({"vla:X1": 10, "vla:X3": 20, "vla:X5": 30}, expected_rms_arcsec=3)
    moved = refit(run(1, 4, noise=2, x6=15, x7=-12), ALTAZ, active)
    assert values(moved) == approx({"X6": 15, "X7": -12}, abs=3)
    assert (moved.held, moved.improves, moved.coefficients.expected_rms_arcsec) == (active.values, True, 3)
    unmoved = [refit(run(seed, 4, noise=2), ALTAZ, active).improves for seed in range(40)]
    assert sum(unmoved) < 12
    assert abs(refit(run(1, 3, noise=2, x6=15), ALTAZ, active, prior_arcsec=0.1).terms["X6"].value) < 0.2


def test_with_no_forgetting_the_running_solution_equals_the_batch_fit():
    runs = [("C", run(1)), ("L", run(2, x6=9)), ("C", run(3, 2))]
    solution = RunningSolution.empty(ALTAZ, "vla")
    for receiver, observed in runs:
        report, solution = solution.added([of(receiver, observed)], ALTAZ)
        solution = solution.down_weighted(1)
    batch = joint_fit([of("C", runs[0][1] + runs[2][1]), of("L", runs[1][1])], ALTAZ, model="vla")
    assert values(report) == approx(values(batch), abs=1e-8)
    assert {n: t.sigma for n, t in report.terms.items()} == approx({n: t.sigma for n, t in batch.terms.items()})
    assert (report.observations, report.degrees_of_freedom) == (2, batch.degrees_of_freedom)


def test_older_runs_count_for_less():
    def constant(value):
        return [of("C", measurements(deltas(*sky_points(10), None, float(value))))]

    _, first = RunningSolution.empty(ALTAZ, "von-hoerner", ["P4"]).added(constant(0), ALTAZ)
    with pytest.raises(InputError, match="cannot be weighed together"):
        first.added([of("C", measurements(deltas(*sky_points(10), None, 1.0, sigma_el_arcsec=5)))], ALTAZ)
    assert values(first.down_weighted().added(constant(19), ALTAZ)[0]) == approx({"P4[C]": 10})


def test_a_discontinuity_equals_fitting_the_old_and_the_new_value_apart():
    before, after = run(1, x6=5), run(2, 6, x6=40, x7=-20)
    _, solution = RunningSolution.empty(ALTAZ, "vla").added([of("C", before)], ALTAZ)
    assert (solution.feed_terms, solution.pad_terms) == (["X6", "X7"], ["X1", "X2", "X3"])
    report, _ = solution.freed(solution.feed_terms, ["C"]).added([of("C", after)], ALTAZ)
    batch = joint_fit([of("old", before), of("C", after)], ALTAZ, model="vla")
    for name, term in report.terms.items():
        assert (term.value, term.sigma) == approx((batch.terms[name].value, batch.terms[name].sigma))


def test_a_receiver_with_no_new_data_follows_the_antenna_and_keeps_its_freed_terms():
    _, solution = RunningSolution.empty(ALTAZ, "vla").added([of("C", run(1)), of("L", run(2, x6=9))], ALTAZ)
    solution = solution.freed(["X6"], ["L"]).freed(solution.pad_terms)
    waiting = of("L", [], active=CoefficientSet({"vla:X6": 7.5}))
    report, _ = solution.added([of("C", run(3, x1=-50)), waiting], ALTAZ)
    coefficients = report.configurations[1].coefficients.values
    assert (coefficients["vla:X1"], coefficients["vla:X6"]) == (approx(-50, abs=1), 7.5)


def test_one_configuration_alone_is_the_plain_fit():
    joint, plain = joint_fit([of("C", run(1))], ALTAZ, model="vla"), fit(run(1), ALTAZ, model="vla")
    assert joint.configurations[0].coefficients.values == approx(plain.coefficients.values)


def test_a_running_solution_does_not_call_the_sky_untested_where_earlier_runs_may_have_been():
    empty, few = RunningSolution.empty(ALTAZ, "vla", ["X1", "X3"]), [of("C", run(2, count=3))]
    _, solution = empty.added([of("C", run(1))], ALTAZ)
    assert "coverage" in [each.kind for each in empty.added(few, ALTAZ)[0].advice]
    assert "coverage" not in [each.kind for each in solution.added(few, ALTAZ)[0].advice]


def test_with_no_model_a_fit_lists_the_mounts_and_a_running_solution_recalls_approval():
    with pytest.raises(InputError, match=r"von-hoerner.*tpoint") as refusal:
        fit(run(1), ALTAZ)
    assert "gb-140ft" not in str(refusal.value)
    with pytest.raises(InputError, match="approved before adding the next"):
        RunningSolution.empty(ALTAZ)


def test_a_running_solution_does_not_judge_outliers_by_the_scatter_of_a_few_new_points():
    noisy = run(1, count=400, x1=0, x3=0, x5=0)
    _, solution = RunningSolution.empty(ALTAZ, "vla", ["X3"]).added([of("C", noisy)], ALTAZ)
    # 2″ is ordinary in 1″ of noise, though twenty times what the other new points happen to show.
    lucky = measurements(deltas(*sky_points(4), [0.1, -0.1, 0.1, -0.1], [0.1, -0.1, 0.1, 2.0]))
    assert "outlier" not in [each.kind for each in solution.added([of("C", lucky)], ALTAZ)[0].advice]
