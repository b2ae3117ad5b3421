"""A set that follows the drift is judged on what was served. The scans are simulated."""

import pytest
from pytest import approx

from tests.following import PATH, STILL, act, scan
from tests.support import NO_REFRACTION, deltas, ok, sky_points


def health_after_a_step(api, drift, held=False, together=False):
    """The fit promises 2.3″. Then the telescope moves by 6″, and one of the scans that follow is wild."""
    ok(api.observe(deltas(*sky_points(8), None, [2.0, -2.0] * 4)))
    ok(api.approve(ok(api.fit(["P4"], refraction=NO_REFRACTION, drift=drift))))
    if held:
        ok(act(api, "hold"))
    if together:
        scan(api, 6, times=11)
    else:
        for _ in range(11):
            scan(api, 6)
    scan(api, 70)
    (found,) = ok(api.get(f"{PATH}/health"))["items"]
    assert (found["observations"], found["wild"], found["expected_rms_arcsec"]) == (12, 1, approx(2 * 8 / 7))
    return found["state"], found["sky_rms_arcsec"]


def test_a_step_that_the_drift_followed_is_no_alarm(api):
    # The first scan missed by all of the step, and the others by next to nothing.
    assert health_after_a_step(api, STILL) == ("good", approx(6 / 11**0.5, abs=0.05))


@pytest.mark.parametrize(
    ("case", "rms"),
    [
        ({"drift": "off"}, 6),
        ({"drift": STILL, "held": True}, 6),
        ({"drift": STILL, "together": True}, 6),
        ({"drift": STILL | {"max_arcsec": 1}}, ((36 + 10 * 25) / 11) ** 0.5),
    ],
    ids=["off", "held", "scans that came too late to be followed", "at its bound"],
)
def test_what_the_drift_did_not_correct_still_counts(api, case, rms):
    assert health_after_a_step(api, **case) == ("degraded", approx(rms, abs=0.01))
