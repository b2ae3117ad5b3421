"""All runs are simulated."""

from datetime import UTC, datetime

import ephem
import numpy as np
import pytest
from numpy import cos, sin
from pytest import approx

from pointd.atmosphere import Site
from pointd.errors import InputError
from pointd.fitting import Dataset, FitOptions, Selection, compare, health
from pointd.fitting.comparing.timeline import timeline
from pointd.pointing import CoefficientSet, Mount
from pointd.pointing.sun import sun_elevation_deg
from tests.support import ALTAZ, LATITUDE, deltas, measurements, sky_points

EQUATORIAL = Mount("equatorial", Site(LATITUDE))


def runs_of_the_140ft(d2_arcmin, seed=0):
    rng, rows = np.random.default_rng(seed), []
    for month, d2 in enumerate(d2_arcmin, 1):
        ha, dec = rng.uniform(-80, 80, 100), rng.uniform(-20, 80, 100)
        h, d = np.radians([ha, dec])
        cross, along = rng.normal([18 * sin(d) * cos(h), 60 * d2 * sin(h)], 10)
        names = ("ha_deg", "dec_deg", "delta_cross_dec_arcsec", "delta_dec_arcsec")
        when = {"run": f"run {month}", "time": f"1992-{month:02}-10T00:00:00Z"}
        rows += [dict(zip(names, row, strict=True)) | when for row in zip(ha, dec, cross, along, strict=True)]
    return [Dataset("K", "cassegrain", measurements(rows[::-1]))]


def test_the_140ft_jump_is_found_and_named_there_and_back():
    compared = compare(runs_of_the_140ft([-0.5, -0.5, -0.5, -1.2, -1.2, -0.5]), EQUATORIAL, model="gb-140ft")
    assert [name for name, term in compared.terms.items() if term.differs] == ["D2"]
    down, up = compared.terms["D2"].jumps
    assert (down.last_before, down.first_after, up.first_after) == ("run 3", "run 4", "run 6")
    assert (down.before.value, down.after.value) == approx((-30, -72), abs=3)
    assert compared.findings[0].startswith("D2 jumps from")
    assert "D21" in compared.findings[-1]


def test_steady_runs_rarely_differ_and_their_mean_is_weighted_by_their_errors():
    comparisons = [compare(runs_of_the_140ft([-0.5] * 4, seed), EQUATORIAL, model="gb-140ft") for seed in range(40)]
    assert sum(each.differs for each in comparisons) <= 3
    value, sigma = np.array([(g.terms["D2"].value, g.terms["D2"].sigma) for g in comparisons[0].groups]).T
    mean = comparisons[0].terms["D2"]
    assert (mean.mean, mean.sigma) == approx((np.sum(value / sigma**2) / np.sum(sigma**-2), np.sum(sigma**-2) ** -0.5))


def test_seasons_follow_the_hemisphere():
    datasets = runs_of_the_140ft([-0.5, -0.5, -1.2])
    for latitude, names in ((38, {"winter": 200, "spring": 100}), (-38, {"summer": 200, "autumn": 100})):
        compared = compare(datasets, Mount("equatorial", Site(latitude)), "season", model="gb-140ft", terms=["D2"])
        assert {each.name: each.observations for each in compared.groups} == names
        assert compared.differs


def test_the_direction_of_approach_shows_hysteresis():
    az, el = sky_points(100)
    rising = np.arange(100) % 2 == 0
    cross, along = np.random.default_rng(0).normal([0 * az, 3 * rising], 2)
    along[0] = 300
    rows = deltas(az, el, cross, along, approach_el=np.where(rising, "increasing", "decreasing"))
    compared = compare(
        [Dataset("X", "prime", measurements(rows))],
        ALTAZ,
        "approach_el",
        model="von-hoerner",
        options=FitOptions(clip_sigma=4),
    )
    (finding,) = (each for each in compared.findings if each.startswith("Hysteresis: el is"))
    assert float(finding.split()[3].removesuffix("″")) == approx(3, abs=1)


def small_runs(sizes, seed, last_shift=0):
    rng, rows = np.random.default_rng(seed), []
    for index, size in enumerate(sizes):
        shift = last_shift * (index == len(sizes) - 1)
        rows += deltas(
            *sky_points(size, seed * 9 + index), *rng.normal([[0], [shift]], 1, (2, size)), run=f"run {index}"
        )
    return [Dataset("X", "prime", measurements(rows))]


def test_small_runs_neither_invent_jumps_nor_hide_them():
    assert sum(compare(small_runs([5] * 4, seed), ALTAZ, model="von-hoerner").differs for seed in range(60)) <= 4
    for sizes in ([30, 4], [30, 30, 3]):
        assert compare(small_runs(sizes, 0, last_shift=100), ALTAZ, model="von-hoerner").differs


def test_held_terms_that_differ_are_warned_of():
    (first,) = small_runs([20], 0)
    second = Dataset("L", "prime", first.measurements, active=CoefficientSet({"von-hoerner:P7": 20}))
    assert "P7" in compare([first, second], ALTAZ, "receiver", model="von-hoerner", terms=["P4"]).warnings[0]


def test_groups_of_ones_own_must_not_overlap_and_need_not_be_fittable_alone():
    az, el = sky_points(80)
    datasets = [Dataset("X", "prime", measurements(deltas(az, el, 0.0, np.random.default_rng(0).normal(0, 1, 80))))]
    groups = {"sliver": Selection(el_range_deg=(10, 12)), "rest": Selection(el_range_deg=(12, 90))}
    compared = compare(datasets, ALTAZ, groups, model="von-hoerner")
    assert [bool(each.problem) for each in compared.groups] == [True, False]
    with pytest.raises(InputError, match="overlap"):
        compare(datasets, ALTAZ, groups | {"all": Selection()}, model="von-hoerner")
    with pytest.raises(InputError, match="by run there are: none"):
        compare(datasets, ALTAZ, model="von-hoerner")


def test_the_sun_is_where_pyephem_has_it():
    observer = ephem.Observer()
    observer.lat, observer.lon, observer.pressure = "-30.7", "21.4", 0
    for seconds in np.random.default_rng(0).uniform(0, 2.2e9, 30):
        observer.date = datetime.fromtimestamp(seconds, UTC).replace(tzinfo=None)
        assert sun_elevation_deg(np.array(seconds), Site(-30.7, 0, 21.4)) == approx(
            np.degrees(ephem.Sun(observer).alt), abs=0.02
        )


@pytest.mark.parametrize(
    ("selection", "expected"),
    [
        (Selection(daylight="day"), [1]),
        (Selection(daylight="night"), [2, 3]),
        (Selection(az_range_deg=(350, 10)), [1, 3]),
        (Selection(az_range_deg=(0, 360)), [1, 2, 3, 4]),
        (Selection(el_range_deg=(25, 90), wind_range_m_s=(0, 5)), [2]),
        (Selection(since=datetime(2026, 6, 1, 23, tzinfo=UTC)), [2, 3]),
        (Selection(approach_az="decreasing"), [3]),
    ],
)
def test_observations_are_selected_by_their_circumstances(selection, expected):
    more = [
        {"time": "2026-06-01T17:00:00Z", "wind_m_s": 1},
        {"time": "2026-06-02T05:00:00Z", "wind_m_s": 4},
        {"time": "2026-06-02T06:00:00Z", "wind_m_s": 9, "approach_az": "decreasing"},
        {},
    ]
    rows = [row | each for row, each in zip(deltas([-5, 90, 5, 200], [20, 30, 40, 50]), more, strict=True)]
    assert [each.label for each in selection.apply(measurements(rows), ALTAZ)] == [f"row {n}" for n in expected]


def test_an_empty_selection_says_which_part_emptied_it():
    with pytest.raises(InputError, match="el_range_deg keeps 9 and wind_range_m_s keeps 0"):
        Selection(el_range_deg=(0, 90), wind_range_m_s=(0, 5)).apply(measurements(deltas(*sky_points(9))), ALTAZ)


@pytest.mark.parametrize(
    ("count", "promised", "state"), [(9, 4, "good"), (9, 3, "degraded"), (2, 3, "unknown"), (9, None, "unknown")]
)
def test_health_sets_the_recent_rms_against_the_promise(count, promised, state):
    found = health(
        measurements(deltas(*sky_points(count), 3.0, 4.0)), ALTAZ, CoefficientSet(expected_rms_arcsec=promised)
    )
    assert (found.state, found.sky_rms_arcsec) == (state, approx(5))


@pytest.mark.parametrize(("wild", "state", "rms"), [(1, "good", 5), (2, "degraded", ((18 * 25 + 2500) / 19) ** 0.5)])
def test_health_leaves_out_one_wild_observation_and_no_more(wild, state, rms):
    scale = np.array([10] * wild + [1] * (20 - wild))
    rows = measurements(deltas(*sky_points(20), 3.0 * scale, 4.0 * scale))
    found = health(rows, ALTAZ, CoefficientSet(expected_rms_arcsec=5))
    assert (found.state, found.observations, found.wild, found.sky_rms_arcsec) == (state, 20, 1, approx(rms))


def test_receivers_whose_sets_are_of_another_family_are_told_to_compare_in_that():
    same = measurements(deltas(*sky_points(30), *np.random.default_rng(0).normal(0, 1, (2, 30))))
    datasets = [Dataset("X", "prime", same, active=CoefficientSet({"vla:X1": 8})), Dataset("K", "prime", same)]
    assert "compare in that family" in compare(datasets, ALTAZ, "receiver", model="von-hoerner").warnings[-1]
    assert not compare(datasets, ALTAZ, "receiver", model="vla").differs


def test_a_dropped_term_goes_to_zero_in_its_timeline():
    sets = [CoefficientSet(values) for values in ({}, {"tpoint:TX": 3}, {}, {"tpoint:TX": 2})]
    shown = timeline(enumerate(sets), "tpoint:TX")
    assert [(each.time, each.value) for each in shown] == [(1, 3), (2, 0), (3, 2)]
