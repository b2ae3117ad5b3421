"""All scans and runs are simulated."""

from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from benchmarks.scans import trial
from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.fitting import Candidate, fit, plan, reduce_scan, widened_beam_arcsec
from pointd.fitting.slew_order import short_route
from pointd.pointing import Mount, Reach
from tests.support import ALTAZ, deltas, five_powers, measurements, sky_points

METHODS = ["gaussian", "closed-form"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("offset", "step"), [(0, 200), (70, 200), (-170, 200), (70, -200)])
def test_a_clean_scan_on_a_drifting_baseline_gives_its_offset_and_peak(method, offset, step):
    result = reduce_scan(five_powers(offset, step), 360, step_arcsec=step, noise=0.05, method=method)
    assert (result.offset_arcsec, result.peak) == (approx(offset, abs=0.2), approx(2, abs=0.002))
    assert result.signal_to_noise == approx(40, abs=0.1)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("powers", "noise", "rejection"),
    [
        ([1, 1.85, 3, 1.85, 1], 0.6, "weak"),
        ([8, 8.85, 9.95, 8.85, 8], 0.05, "saturated"),
        ([1, 2.15, 3.6, 2.75, 2.2], 0.05, "baseline"),
        ([1, 0.7, 3, 2.5, 1], 0.05, "negative"),
        ([1, 1, 1, 1, 1], None, "weak"),
    ],
)
def test_murphys_four_rejections(method, powers, noise, rejection):
    result = reduce_scan(powers, 360, step_arcsec=200, noise=noise, saturation=10, method=method)
    assert (result.accepted, result.rejection, result.offset_arcsec) == (False, rejection, None)


def test_the_default_method_is_unbiased_has_honest_errors_and_scatters_less():
    accepted, bias, scatter, pull = trial("gaussian", 60, 20, count=600)
    assert (accepted, bias, pull) == (approx(1, abs=0.01), approx(0, abs=3 * scatter / 600**0.5), approx(1, abs=0.1))
    assert scatter < trial("closed-form", 60, 20, count=600)[2]


def test_a_dense_scan_finds_its_own_noise():
    offsets, rng = np.linspace(-900, 900, 61), np.random.default_rng(0)
    clean = 0.5 ** ((2 * (offsets - 85) / 360) ** 2) + 1e-4 * offsets
    results = [reduce_scan(rng.normal(clean, 0.05), 360, offsets_arcsec=list(offsets)) for _ in range(300)]
    assert np.std([(each.offset_arcsec - 85) / each.sigma_arcsec for each in results]) == approx(1, abs=0.12)
    beyond = 0.5 ** ((2 * (offsets - 1000) / 360) ** 2)
    assert not reduce_scan(beyond, 360, offsets_arcsec=list(offsets), noise=0.01).accepted


def test_interference_and_pure_noise_do_not_pass_for_a_source():
    assert not reduce_scan(np.add(five_powers(30), [0, 5, 0, 0, 0]), 360, step_arcsec=200, noise=0.02).accepted
    offsets = np.linspace(-900, 900, 61)
    spiked = 0.5 ** ((2 * offsets / 360) ** 2) + 20 * (np.abs(offsets - 570) < 60)
    assert reduce_scan(spiked, 360, offsets_arcsec=list(offsets), noise=0.02).rejection == "misfit"
    empty = np.random.default_rng(0).normal(0, 1, (400, 5))
    assert sum(reduce_scan(powers, 360, step_arcsec=200).accepted for powers in empty) < 10


def test_a_plan_takes_the_noise_from_the_observations_in_hand():
    in_hand = measurements(deltas(*sky_points(60), *np.random.default_rng(0).normal(50, 3, (2, 60))))
    assert plan(5, ALTAZ, model="von-hoerner", in_hand=in_hand).noise_arcsec == approx(3, abs=0.4)


def test_a_source_widens_the_beam_as_a_convolution_does():
    assert widened_beam_arcsec(300, 400) == approx(500)
    x, y = np.meshgrid(*[np.linspace(-75, 75, 151)] * 2)
    half = widened_beam_arcsec(360, 150, "disk") / 2
    centre, edge = (np.sum(0.5 ** (4 * ((x - at) ** 2 + y**2) / 360**2) * (np.hypot(x, y) <= 75)) for at in (0, half))
    assert edge / centre == approx(0.5, abs=0.002)


def test_a_scan_that_is_not_one_is_refused():
    with pytest.raises(InputError, match="5 powers, not 3"):
        reduce_scan([1, 2, 1], 360, step_arcsec=200)
    with pytest.raises(InputError, match=r"powers\[2\]"):
        reduce_scan([1, 2, np.nan, 2, 1], 360, step_arcsec=200)
    with pytest.raises(InputError, match="five-point"):
        reduce_scan([1] * 9, 360, offsets_arcsec=list(range(9)), method="closed-form")


def test_a_plans_predicted_error_comes_true_and_beats_random_positions():
    planned, rng = plan(12, ALTAZ, model="von-hoerner", noise_arcsec=2), np.random.default_rng(0)
    az, el = np.array([(each.az_deg, each.el_deg) for each in planned.positions]).T
    a, e = rng.uniform(0, 2 * np.pi, 3000), np.arcsin(rng.uniform(np.sin(np.radians(5)), 1, 3000))
    squares = []
    for _ in range(150):
        report = fit(measurements(deltas(az, el, *rng.normal(0, 2, (2, 12)))), ALTAZ, model="von-hoerner")
        p1, p2, p3, p4, p5, p6, p7, p8 = (term.value for term in report.terms.values())
        along = p1 * np.cos(a) + p2 * np.sin(a) + p4 + p7 * np.cos(e) + p8 * np.sin(e)
        cross = (p1 * np.sin(a) - p2 * np.cos(a) + p3) * np.sin(e) + p5 + p6 * np.cos(e)
        squares.append(np.mean(along**2 + cross**2))
    assert np.sqrt(np.mean(squares)) == approx(planned.error_arcsec, rel=0.07)
    assert planned.gain > 1.15
    assert planned.error_before_arcsec is None


def test_a_plan_goes_where_the_observations_in_hand_are_not():
    in_hand = measurements(deltas(*sky_points(60, low=50)))
    planned = plan(5, ALTAZ, model="von-hoerner", in_hand=in_hand, reach=Reach(15))
    assert all(15 <= each.el_deg < 35 for each in planned.positions)
    assert planned.error_arcsec < planned.error_before_arcsec / 3


def test_a_plan_takes_each_candidate_once_and_only_those_that_are_up():
    mount = Mount("equatorial", Site(38))
    candidates = [
        Candidate(ha, dec, "equatorial", source=f"{ha}/{dec}") for ha in (-60, 0, 60) for dec in (-70, 0, 30, 70)
    ]
    planned = plan(8, mount, model="tpoint", candidates=candidates)
    assert len({each.source for each in planned.positions}) == 8
    assert all(each.source == f"{each.ha_deg:.0f}/{each.dec_deg:.0f}" and each.el_deg > 5 for each in planned.positions)
    assert "3 candidates" in planned.warnings[0]
    with pytest.raises(InputError, match="only 9 candidates"):
        plan(10, mount, model="tpoint", candidates=candidates)
    with pytest.raises(InputError, match="too few"):
        plan(2, mount, model="tpoint")


def test_the_order_is_nearly_the_shortest_there_is():
    positions = np.array(sky_points(7, seed=3)).T

    def length(order):
        steps = np.abs(np.diff(positions[list(order)], axis=0))
        return np.maximum(np.minimum(steps[:, 0], 360 - steps[:, 0]), steps[:, 1]).sum()

    order = short_route(positions, "altaz")
    assert sorted(order) == list(range(7))
    assert length(order) <= 1.1 * min(map(length, permutations(range(7))))


def test_a_scan_that_does_not_fit_names_the_beamwidth_that_was_assumed():
    result = reduce_scan([1.0, 1.625, 3.096, 2.536, 1.4], 660, step_arcsec=200, noise=0.02)
    assert (result.rejection, "660″ beam" in result.reason) == ("misfit", True)
