"""The simulated telescope that heat bends."""

import numpy as np
from pytest import approx

from pointd.simulator.mechanics import Flaws, Mechanism
from pointd.simulator.night import Telescope
from pointd.simulator.thermal import WarmingTelescope

PERFECT = Telescope(Mechanism("altaz", 38, Flaws()), 0.036, noise_arcsec=0)


def scan(telescope, time_s, **more):
    return telescope.scan(time_s, np.random.default_rng(0), **more)


def test_the_sensor_lifts_the_second_encoder_by_the_stated_amount():
    warm, still = WarmingTelescope(PERFECT, 0, arcsec_per_c=2), WarmingTelescope(PERFECT, 0, 0)
    for time_s in (0, 20_000, -70_000):
        lift_deg = scan(warm, time_s)["encoder_el_deg"] - scan(still, time_s)["encoder_el_deg"]
        assert lift_deg * 3600 == approx(2 * warm.yoke_c(time_s), abs=1e-4)


def test_the_bending_has_the_stated_size_and_is_slow():
    telescope = WarmingTelescope(PERFECT, wander_arcsec=3, arcsec_per_c=0)
    bent = np.array([telescope.at(time_s).mechanism.flaws.collimation for time_s in range(0, 20 * 86400, 900)])
    assert bent.std() == approx(3, rel=0.1)
    assert np.diff(bent).std() < 0.6


def test_a_wild_scan_differs_from_a_good_one_only_along_the_second_axis():
    telescope = WarmingTelescope(PERFECT, 3, 2)
    good = scan(telescope, 0)
    assert scan(telescope, 0, wild_arcsec=36) == good | {"encoder_el_deg": approx(good["encoder_el_deg"] + 0.01)}
