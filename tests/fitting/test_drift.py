"""The drift filter, its tuning and the replay. The runs are simulated, but for IRAM's."""

import json
from dataclasses import replace
from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from pytest import approx

from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.fitting import FitOptions, fit, replay
from pointd.fitting.data.batch import MeasurementBatch
from pointd.fitting.drift.kalman import DriftFilter
from pointd.fitting.drift.scans import Scans
from pointd.formats import read_run
from pointd.maths import ARRAY, SCALAR
from pointd.pointing import CoefficientSet, Drift, Mount
from pointd.pointing.drift import DriftField
from tests.fitting.simulated import STOCK, Telescope, drifting, nightly, sky
from tests.following import DRIFT
from tests.support import ALTAZ, deltas, failed, measurements, pointd, printed, write_csv

AUTO = FitOptions(drift="auto", reach=None)


def log(kind="altaz", drift_arcsec=3.0, nights=6, each=40, seed=0):
    rng, telescope, times = np.random.default_rng(seed), Telescope(kind), nightly(nights, each)
    errors = drifting(rng, times, drift_arcsec, 3 * 3600) + rng.normal(0, 1.3, (len(times), 2))
    return telescope.observe(sky(rng, len(times)), errors, times), telescope.mount


def test_the_filter_equals_the_gaussian_process_that_it_stands_for():
    """The covariance is written out here in closed form, and solved for all the scans at once."""
    rng, settings = np.random.default_rng(0), Drift(**DRIFT)
    az, el, times = *sky(rng, 41), nightly(1, 41)
    seconds, seen = np.array([each.timestamp() for each in times]), rng.normal(0, 1, 40)
    apart_az, apart_el, apart_s = (np.abs(each[:, None] - each) for each in (np.radians(az), np.radians(el), seconds))
    weights = {(p, q): max(p * p + q * q, 1) ** -1 for p, q in product(range(4), range(3))}
    slow = sum(w * np.cos(p * apart_az) * np.cos(q * apart_el) for (p, q), w in weights.items()) / sum(weights.values())
    fast = 1 / 2 + (np.cos(apart_az) + np.cos(apart_el)) / 4
    covariance = 3**2 * fast * np.exp(-apart_s / 10800) + 2**2 * slow * np.exp(-apart_s / 290000)
    wanted = covariance[-1, :-1] @ np.linalg.solve(covariance[:-1, :-1] + 1.3**2 * np.eye(40), seen)

    batch = MeasurementBatch(measurements(deltas(az[:-1], el[:-1], None, seen, time=times[:-1])), ALTAZ, None)
    learner, scans = DriftFilter(ALTAZ, settings), Scans.of(batch, CoefficientSet())
    for row in range(40):
        learner.learn(scans, row)
    cross, along, *_ = DriftField("altaz", settings, learner.estimate(), seconds[-1], (), None).at(ARRAY, az, el)
    assert (cross[-1], along[-1]) == approx((0, wanted), abs=1e-5)


@pytest.mark.parametrize("kind", ["altaz", "equatorial"])
def test_auto_finds_a_drift_and_its_settings_and_the_stated_error_is_honest(kind):
    report = fit(*log(kind, nights=10), **STOCK, options=AUTO)
    drift, (at_once, _, later) = report.coefficients.drift, report.drift_replay.scores
    assert drift == report.drift
    assert (drift.noise_arcsec, drift.fast_arcsec) == approx((1.3, 3), rel=0.25)
    assert 1.5 * 3600 < drift.fast_s < 6 * 3600
    assert at_once.drift_arcsec < at_once.last_scan_arcsec < at_once.model_arcsec
    assert later.drift_arcsec < min(later.last_scan_arcsec, 1.02 * later.model_arcsec)
    assert at_once.within_expected == approx(0.68, abs=0.07)


@pytest.mark.parametrize("seed", range(3))
def test_a_telescope_that_does_not_drift_is_left_alone(seed):
    run, mount = log(drift_arcsec=0, seed=seed)
    report = fit(run, mount, **STOCK, options=AUTO, active=CoefficientSet(drift=Drift(**DRIFT)))
    assert (report.coefficients.drift, "is left off" in report.drift_replay.verdict) == (None, True)
    assert all(each.drift_arcsec < 1.02 * each.model_arcsec for each in replay(run, mount, **STOCK, drift=True).scores)


def test_auto_works_on_one_night_and_says_why_it_cannot_on_less():
    run, mount = log(nights=1, each=150)
    assert fit(run, mount, **STOCK, options=AUTO).drift
    for few in (run[:50], [replace(each, time=None) for each in run]):
        assert (
            "takes more than 60 observations, each with its time"
            in fit(few, mount, **STOCK, options=AUTO).drift_replay.verdict
        )


def test_the_model_alone_is_a_plain_fit_of_the_days_before():
    run, mount = log("equatorial")
    rows = replay(run[::-1], mount, **STOCK).rows
    assert [each.id for each in rows] == [each.label for each in run[40:]]
    wanted = MeasurementBatch(run[120:160], mount, None).residuals_arcsec(fit(run[:120], mount, **STOCK).coefficients)
    found = [(each.residual_cross_arcsec, each.residual_along_arcsec) for each in rows[80:120]]
    assert np.array(found) == approx(wanted, abs=1e-3)


@pytest.mark.parametrize(("gap_s", "unmoved"), [(0, 1), (3600, 7)])
def test_a_later_row_never_changes_an_earlier_prediction(gap_s, unmoved):
    """The scans are 9 minutes apart, so the next six are within an hour."""
    run, mount = log()
    changed = [*run[:170], replace(run[170], along=run[170].along + 4 / 3600), *run[171:190]]
    old, new = (replay(each, mount, **STOCK, drift=True, gap_s=gap_s).rows for each in (run, changed))
    assert new[:130] == old[:130]
    assert new[130].residual_along_arcsec == approx(old[130].residual_along_arcsec + 4, abs=1e-3)
    assert new[131 : 130 + unmoved] == old[131 : 130 + unmoved]
    assert new[130 + unmoved] != old[130 + unmoved]


def test_a_replay_copes_with_single_axes_wild_and_impossible_rows_and_a_long_pause():
    run, mount = log()
    run = [replace(each, **{("cross", "along")[row % 2]: None}) for row, each in enumerate(run)]
    run[100], run[150] = replace(run[100], along=run[100].along + 0.02), replace(run[150], along=run[150].along - 20)
    run[200:] = [replace(each, time=each.time + timedelta(days=900)) for each in run[200:]]
    found = replay(run, mount, **STOCK, drift=True)
    assert ("s150" in found.warnings[0], found.rows[0].residual_cross_arcsec) == (True, None)
    assert found.scores[0].drift_arcsec < found.scores[0].model_arcsec
    for faulty, words in ((run[:30], "two UT days"), ([replace(run[0], time=None), *run], "have none: s0")):
        with pytest.raises(InputError, match=words):
            replay(faulty, mount, **STOCK)


def with_air(arcsec_per_c, seed, drift_arcsec=0.0):
    rng, telescope, times = np.random.default_rng(seed), Telescope(), nightly(8, 30)
    air = np.repeat(rng.normal(5, 3, 8), 30) - np.tile(np.linspace(0, 5, 30), 8)
    errors = np.outer(air, (0, arcsec_per_c)) + drifting(rng, times, drift_arcsec, 86400) + rng.normal(0, 1.3, (240, 2))
    run = telescope.observe(sky(rng, 240), errors, times)
    return [replace(each, sensors={"air_c": value}) for each, value in zip(run, air, strict=True)], telescope.mount


def test_a_sensor_is_chosen_only_if_it_helps_on_later_nights():
    def chosen(*run, terms=None):
        return {
            n: t.value
            for n, t in fit(*run, **STOCK, terms=terms, options=FitOptions(auto=True)).terms.items()
            if "*" in n
        }

    assert chosen(*with_air(0.8, 0)) == {"IE*air_c": approx(-0.8, abs=0.1)}  # IE lowers the correction
    assert [chosen(*with_air(0, seed, drift_arcsec=3)) for seed in range(3)] == [{}] * 3
    assert chosen(*with_air(0, 0, drift_arcsec=3), terms=["IA", "IE", "CA", "NPAE", "AN", "AW", "IE*air_c"]) == {}


def test_the_command(tmp_path):
    rng, times = np.random.default_rng(0), nightly(4, 40)
    cross, along = (drifting(rng, times, 3, 10800) + rng.normal(0, 1, (160, 2))).T
    rows = deltas(
        *sky(rng, 160), cross, along, time=[each.isoformat() for each in times], sensor_yoke_c=rng.random(160)
    )
    command = ("replay", write_csv(tmp_path / "log.csv", rows), "--model", "tpoint", "--terms", "IA,IE,IE*yoke_c")
    assert "Add --drift" in printed(pointd(*command))
    found = json.loads(printed(pointd(*command, "--drift", "--gap-s", 600, "--json", "--plot", tmp_path / "a.png")))
    assert [each["gap_s"] for each in found["scores"]] == [0, 600, 3600, 14400]
    scored = [
        (each["residual_cross_arcsec"], each["residual_along_arcsec"]) for each in found["rows"] if each["scored"]
    ]
    assert (len(scored), np.sqrt(2 * np.mean(np.square(scored)))) == approx(
        (80, found["scores"][1]["drift_arcsec"]), abs=1e-3
    )
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    failed(pointd(*command, "--plot", tmp_path / "a.txt"), "--plot", ".png")
    failed(pointd(*command[:-1], "IE*sun_up", "--longitude-deg", 3), "--latitude-deg")


def test_on_the_iram_logs_it_beats_the_model_and_the_last_scan(reference_data):
    mount, terms = Mount("altaz", Site(37.0662, 2850, -3.3927)), ["IA", "IE", "NPAE", "CA", "AN", "AW", "TF", "HESE"]
    for file in sorted((reference_data / "iram30m").glob("*.csv")):
        for each in replay(read_run(file.read_bytes()).measurements(), mount, **STOCK, terms=terms, drift=True).scores:
            assert each.drift_arcsec < min(1.01 * each.model_arcsec, each.last_scan_arcsec)


def after(settings, seen, apart_s):
    """The drift along, just after scans of one place."""
    times = [nightly(1, 1)[0] + timedelta(seconds=n * apart_s) for n in range(len(seen))]
    rows = deltas([120.0] * len(seen), 35.0, 0.0, seen, time=times)
    learner, scans = (
        DriftFilter(ALTAZ, settings),
        Scans.of(MeasurementBatch(measurements(rows), ALTAZ, None), CoefficientSet()),
    )
    for row in range(len(seen)):
        learner.learn(scans, row)
    field = DriftField("altaz", settings, learner.estimate(), scans.seconds[-1], (), None)
    return field.at(SCALAR, 120.0, 35.0)[1]


@pytest.mark.parametrize("apart_s", [60, 3600, 3 * 3600])
def test_two_good_scans_undo_two_wild_ones_however_far_apart_they_are(apart_s):
    assert after(Drift(**DRIFT), [0, 0, 3000, 3000], apart_s) == approx(15)
    assert after(Drift(**DRIFT), [0, 0, 3000, 3000, 0, 0], apart_s) == approx(0, abs=0.1)
    assert after(Drift(1.3, 0, 1e8, 0, 1e8, 15), [0, 0, 3000, 3000, 0, 0], apart_s) == approx(0, abs=0.1)


@pytest.mark.parametrize(("fast", "slow"), [(0, 2), (3, 0), (3600, 3600)])
def test_rounding_does_not_break_a_filter_with_hardly_any_noise(fast, slow):
    for wild in np.random.default_rng(0).uniform(2e5, 5e5, 10):
        assert after(Drift(1e-3, fast, 1e8, slow, 1e8, 15), [0, 0, wild, wild, *[1] * 9], 0) == approx(1, abs=0.01)
