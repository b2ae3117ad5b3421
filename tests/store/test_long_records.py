"""The shortcuts that keep an old site quick give the answers that reading everything would."""

from datetime import UTC, datetime, timedelta

import pytest

from pointd.operations.fits import datasets
from pointd.store import queries, tables
from pointd.store.bulk import EncodedRows
from tests.support import L, X, ago, deltas, ok, on_both, refused, sky_points, weather_csv

PATH = "/v1/telescopes/dish"


def copy_first_observation(api, count, **changed):
    """Straight into the table, as a replica of an earlier release would."""
    with api.service.database.writing() as connection:
        row = dict(connection.execute(queries.in_order(tables.observations)).mappings().first())
        del row["id"]
        copies = [row | {"name": f"copy{n}", **changed} for n in range(count)]
        EncodedRows(connection.dialect, tables.observations, "old", copies).add(connection)


@on_both
def test_the_totals_of_runs_follow_every_upload_whichever_release_took_it(api):
    def listed():
        return [(each["run"], each["receiver"], each["observations"]) for each in ok(api.get(f"{PATH}/runs"))["items"]]

    early, late = "2020-01-01T00:00:00Z", "2020-01-03T00:00:00Z"
    ok(api.observe(deltas(*sky_points(3), time="2020-01-02T00:00:00Z"), run="a"))
    ok(api.observe(deltas(*sky_points(2), **L), run="a"))
    ok(api.observe(deltas(*sky_points(2), time=[late, early]), run="a"))
    ok(api.observe(deltas(*sky_points(9)), "coast", run="a"))
    assert listed() == [("a", "L", 2), ("a", "X", 5)]
    (run,) = ok(api.get(f"{PATH}/runs", **X))["items"]
    assert (run["first_time"], run["last_time"]) == (early, late)
    copy_first_observation(api, 4, run="b")
    assert listed() == [("b", "X", 4), ("a", "L", 2), ("a", "X", 5)]
    ok(api.observe(deltas(*sky_points(1)), run="b"))
    assert listed() == [("b", "X", 5), ("a", "L", 2), ("a", "X", 5)]


@on_both
@pytest.mark.parametrize("few", [5, 5000])
def test_a_span_of_readings_is_listed_alike_whether_it_is_short_or_long(api, monkeypatch, few):
    monkeypatch.setattr(queries, "_FEW_READINGS", few)
    history = weather_csv(30, minutes_apart=60)
    ok(api.http.post("/v1/weather/tower/csv", content=history, headers=api.headers("weather")))
    span = {"since": ago(hours=20.5), "until": ago(hours=10.5), "limit": 6}
    first = ok(api.get("/v1/weather/tower/readings", **span))
    second = ok(api.get("/v1/weather/tower/readings", **span, cursor=first["next_cursor"]))
    ages = (datetime.now(UTC) - datetime.fromisoformat(each["time"]) for each in first["items"] + second["items"])
    assert sorted(age // timedelta(hours=1) for age in ages) == list(range(11, 21))


@on_both
def test_a_fit_over_the_limit_is_refused_without_waiting_its_turn_and_a_part_is_fitted(api):
    ok(api.observe(deltas(*sky_points(30))))
    copy_first_observation(api, datasets.MOST_FITTED - 29, run="old", time=datetime(2020, 1, 1, tzinfo=UTC))
    with api.service._fit_workers._turn:  # as a long fit would hold it
        refused(api.fit(), 422, "over 100,000 observations", "since")
        refused(api.post(f"{PATH}/joint-fits", model="von-hoerner"), 422, "over 100,000")
    refused(api.post(f"{PATH}/comparisons", model="von-hoerner"), 422, "over 100,000")
    ok(api.post(f"{PATH}/plans", **X, model="von-hoerner", count=10, from_scratch=True))
    assert ok(api.fit(select={"since": ago(days=1)}))["observations"] == 30
    assert ok(api.fit(runs=["night"]))["observations"] == 30
    refused(api.fit(runs=["night"], select={"until": ago(days=1)}), 422, "Of 30 observations, until keeps 0")
    refused(api.fit(runs=["nigth"]), 422, "no run nigth", "night and old")
