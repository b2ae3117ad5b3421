"""Plans keep to the usable sky, and to the side of the pier that the mount would take."""

from dataclasses import replace

import numpy as np
import pytest

from pointd.errors import InputError
from pointd.fitting import Candidate, plan
from pointd.pointing import Reach
from tests.fitting.simulated import STOCK, Telescope, sky

GERMAN = Telescope("equatorial")


def test_a_plan_keeps_within_the_limits_and_above_the_horizon():
    reach = Reach(
        15,
        max_el_deg=80,
        ha_range_deg=(-60, 75),
        dec_range_deg=(-20, 70),
        horizon_deg=[(0, 15), (90, 45), (180, 15)],
        flipped_side="west",
    )
    positions = plan(60, GERMAN.mount, **STOCK, reach=reach).positions
    for each in positions:
        assert 15 <= each.el_deg <= 80
        assert -60 <= each.ha_deg <= 75
        assert -20 <= each.dec_deg <= 70
        assert each.el_deg >= 45 - abs(each.az_deg - 90) / 3
        assert each.flipped == (each.ha_deg > 0)
    assert 10 < sum(each.flipped for each in positions) < 50


def test_azimuth_limits_may_go_through_north():
    positions = plan(20, Telescope().mount, **STOCK, reach=Reach(az_range_deg=(300, 100))).positions
    assert {each.az_deg > 200 for each in positions} == {True, False}
    assert not [each for each in positions if 100 < each.az_deg < 300]


@pytest.mark.parametrize(
    ("flipped", "east", "west"),
    [(lambda ha: ha < 0, {True}, {False}), (lambda ha: ha > 0, {False}, {True}), (lambda ha: False, {False}, {False})],
    ids=["flipped in the east", "flipped in the west", "a fork"],
)
def test_the_pier_rule_is_learnt_from_the_observations_in_hand(flipped, east, west):
    run = GERMAN.observe(sky(np.random.default_rng(1), 12), np.zeros((12, 2)))
    in_hand = [replace(each, flipped=bool(flipped(each.target_lon_deg))) for each in run]
    positions = plan(30, GERMAN.mount, **STOCK, in_hand=in_hand, reach=Reach(flips=True), noise_arcsec=1).positions
    assert [{each.flipped for each in positions if (each.ha_deg < 0) == side} for side in (True, False)] == [east, west]


def test_with_nothing_to_go_by_a_german_mount_flips_in_the_east_and_the_plan_warns():
    planned = plan(20, GERMAN.mount, **STOCK, reach=Reach(flips=True))
    assert all(each.flipped == (each.ha_deg < 0) for each in planned.positions)
    assert "No pier rule" in planned.warnings[0]


def test_candidates_are_put_on_their_side_of_the_pier_or_left_out():
    asked = [(-50, 10, False), (-20, 60, True), (5, 0, True), (30, 40, True), (55, -5, False), (80, 60, False)]
    candidates = [Candidate(ha, dec, "equatorial", flipped, str(ha)) for ha, dec, flipped in asked]
    reach = Reach(flipped_side="east", past_meridian_deg=10, ha_range_deg=(-60, 60))
    planned = plan(5, GERMAN.mount, **STOCK, candidates=candidates, reach=reach)
    assert {each.source: each.flipped for each in planned.positions} == {
        "-50": True,
        "-20": True,
        "5": True,
        "30": False,
        "55": False,
    }
    assert planned.warnings == ["Left out, as outside the usable sky: 1 candidate."]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"max_el_deg": 4}, "highest elevation"),
        ({"dec_range_deg": (50, 10)}, "lower limit first"),
        ({"horizon_deg": [(0, float("nan"))]}, "horizon's elevation"),
        ({"flipped_side": "north"}, "east, west and either"),
        ({"dec_range_deg": (-90, -70)}, "next to none of the sky"),
    ],
)
def test_limits_that_make_no_sense_are_refused(limits, words):
    with pytest.raises(InputError, match=words):
        plan(10, GERMAN.mount, **STOCK, reach=Reach(**limits))
