"""An edit of the configuration moves the beam only once it is approved."""

from contextlib import contextmanager
from math import cos, hypot, radians

import pytest
from pytest import approx

from pointd.store import tables
from tests.following import PATH, SENSORS, along, pins, push, timeless
from tests.load import ask, database_of
from tests.support import (
    MILD,
    L,
    X,
    deltas,
    ok,
    on_both,
    on_sqlite,
    pointd,
    printed,
    refused,
    server_process,
    serving,
    sky_points,
)

LOW = {"az_deg": 30.0, "el_deg": 5.0}
DISH = '[telescopes.dish]\nmount = "altaz"\nlatitude_deg = 38.4378\nlongitude_deg = -79.8361\nheight_m = 807'
EDITS = {
    "height": (DISH, DISH.replace("= 807", "= 1807")),
    "latitude": (DISH, DISH.replace("38.4378", "38.4578")),
    "wavelength": ("wavelength_m = 0.036", "wavelength_m = 1e-6"),
    "station's height": ("tower = { height_m = 807", "tower = { height_m = 507"),
    "sea level": ('807, pressure = "station"', '807, pressure = "sea-level"'),
    "station": ('weather_station = "tower"', 'weather_station = "ice"'),
    "station's name": ("tower", "mast"),
}


def edit(path, *names):
    text = path.read_text()
    for old, new in (EDITS[name] for name in names):
        text = text.replace(old, new)
    path.write_text(text)


def pending(api, telescope="dish"):
    return ok(api.get("/v1/proposals", status="pending", telescope=telescope))["items"]


def answers(api, **pinned):
    """At the horizon, in both frames."""
    return [timeless(api.correct(**where, **pinned)) for where in (LOW, {"ha_deg": 0.0, "dec_deg": -46.0})]


@pytest.fixture
def site(make_site):
    made = make_site()
    with serving(*made) as api:
        api.install({"P4": 5})
        api.install({"P4": 6}, **L)
        ok(api.weather(**MILD))
    return made


@contextmanager
def restarted(site, *edits, start=serving):
    edit(site[0], *edits)
    with start(*site) as api:
        yield api


@pytest.mark.parametrize("name", [name for name in EDITS if name != "sea level"])
def test_an_edit_is_a_proposal_and_answers_move_only_once_it_is_approved(site, name):
    with restarted(site) as api:
        before = answers(api)
    with restarted(site, name) as api:
        assert answers(api) == before
        (proposal,) = pending(api)
        assert (proposal["origin"], len(proposal["changes"]), proposal["proposed_by"]) == ("settings", 2, "pointd")
        ok(api.approve(proposal, accept_large_change=True))
        after = answers(api)
        assert answers(api, **pins(before[0])) == before
    moved = max(
        hypot(
            (new["encoder_az_deg"] - old["encoder_az_deg"]) * cos(radians(5)),
            new["encoder_el_deg"] - old["encoder_el_deg"],
        )
        for old, new in zip(before, after, strict=True)
    )
    assert 1 < 3600 * moved == approx(proposal["changes"][0]["movement"]["largest_arcsec"], rel=0.15)
    with restarted(site) as api:
        assert (answers(api), pending(api)) == (after, [])
        assert answers(api, **pins(before[0]))[0]["delta_el_arcsec"] == before[0]["delta_el_arcsec"]


@on_both
def test_once_approved_answers_are_those_of_a_new_site_with_that_file(site):
    with restarted(site, "height", "latitude", "wavelength", "station's height", start=server_process) as api:
        assert all(words in pending(api)[0]["note"] for words in ("height_m from 807 to 1807", "height_m of tower"))
        assert ok(api.get(PATH))["height_m"] == ok(api.get(f"{PATH}/snapshot"))["height_m"] == 807
        ok(api.approve(pending(api)[0], accept_large_change=True))
        assert ok(api.get(PATH))["height_m"] == 1807
        approved = answers(api)
    text = site[0].read_text()
    twin = text[text.index("[telescopes.dish]") : text.index("[telescopes.polar]")].replace("dish", "twin")
    site[0].write_text(text.replace("[telescopes.polar]", f"{twin}[telescopes.polar]"))
    with restarted(site) as api:
        api.install({"P4": 5}, "twin")
        assert api.correct("twin", **LOW)["delta_el_arcsec"] == approved[0]["delta_el_arcsec"]


def test_other_proposals_keep_the_approved_settings_and_a_stale_one_is_made_again(site):
    with restarted(site) as api:
        lift = api.correct(**LOW)["refraction_arcsec"]
    with restarted(site, "height", "wavelength") as api:
        (first,) = pending(api)
        ok(api.observe([row | {"refracted": False} for row in deltas(*sky_points(20), 1.0, 60.0)]))
        exported = ok(api.get(f"{PATH}/model-file", **X, format="tpoint"))["content"]
        for make in (
            lambda: api.fit(["P4"]),
            lambda: api.post(f"{PATH}/rollbacks", **X),
            lambda: api.http.post(f"{PATH}/model-file", params=X, content=exported, headers=api.headers("operator")),
        ):
            ok(api.approve(ok(make()), accept_large_change=True))
            assert api.correct(**LOW)["refraction_arcsec"] == lift
        refused(api.approve(first, accept_large_change=True), 409)
        (again,) = pending(api)
        assert (again["stale"], again["note"]) == (False, first["note"])
    with restarted(site) as api:
        assert [each["proposal_id"] for each in pending(api)] == [again["proposal_id"]]


def test_a_rejected_edit_is_not_proposed_again_until_the_file_changes(site):
    original = site[0].read_text()
    with restarted(site, "height") as api:
        ok(api.post(f"/v1/proposals/{pending(api)[0]['proposal_id']}/reject", "approver"))
        api.install({"P4": 7})
        assert pending(api) == []
    for text, count in ((site[0].read_text(), 0), (original, 0), (site[0].read_text(), 1), (original, 0)):
        site[0].write_text(text)
        with restarted(site) as api:
            assert len(pending(api)) == count


def test_each_telescope_of_a_station_gets_its_own_proposal_and_a_first_set_joins_the_approved_settings(site):
    with restarted(site) as api:
        api.install({}, "polar", "tpoint")
        before = api.correct("polar", **LOW)["refraction_arcsec"]
    with restarted(site, "station's height") as api:
        ok(api.approve(pending(api)[0], accept_large_change=True))
        api.install({}, "polar", "tpoint", **L)
        assert [api.correct("polar", **LOW, **which)["refraction_arcsec"] for which in (X, L)] == approx([before] * 2)
        assert (len(pending(api, "polar")[0]["changes"]), pending(api, "coast")) == (2, [])


def test_a_set_of_an_earlier_release_takes_the_settings_that_are_found_at_the_upgrade(site):
    forget_settings(site)
    site[0].with_suffix(".last-good").unlink()  # an earlier release kept none
    with restarted(site, "height") as api:
        found = answers(api)
        assert pending(api) == []
    assert not ask(site[0], "SELECT id FROM coefficient_sets WHERE settings IS NULL")
    with restarted(site, "wavelength") as api:
        assert (answers(api), len(pending(api))) == (found, 1)


def test_the_movement_of_a_station_s_kind_of_pressure_is_that_of_its_next_readings(site):
    with restarted(site, "sea level") as api:
        (proposal,), lift = pending(api), api.correct(**LOW)["refraction_arcsec"]
    # Refraction follows the pressure, which is 9 % lower at 807 m than at the sea.
    assert proposal["changes"][0]["movement"]["largest_arcsec"] == approx(0.09 * lift, rel=0.15)


def test_the_first_set_of_another_telescope_does_not_bring_in_an_edit_of_their_station(site):
    with restarted(site, "sea level") as api:
        before = api.correct(**LOW)["refraction_arcsec"]
        api.install({}, "polar", "tpoint")
        ok(api.weather(**MILD))
        assert api.correct(**LOW)["refraction_arcsec"] == before
        assert [len(pending(api, name)) for name in ("dish", "polar")] == [1, 1]
        assert "by -9 %, but only once they have been approved for dish" in pending(api, "polar")[0]["warnings"][1]


def test_a_shared_station_is_reduced_in_a_new_way_only_once_all_its_telescopes_are_approved(site):
    def next_lift(api):
        ok(api.weather(**MILD))
        return api.correct(**LOW)["refraction_arcsec"]

    with restarted(site) as api:
        api.install({}, "polar", "tpoint")
        before = next_lift(api)
    with restarted(site, "sea level") as api:
        ok(api.approve(pending(api, "polar")[0], accept_large_change=True))
        assert next_lift(api) == before
    with restarted(site) as api:
        assert next_lift(api) == before
        ok(api.approve(pending(api)[0], accept_large_change=True))
        ok(api.weather(**MILD | {"pressure_hpa": MILD["pressure_hpa"] / 0.91}))  # the same air, as at sea level
        assert api.correct(**LOW)["refraction_arcsec"] == approx(before, rel=0.003)


@on_sqlite
def test_a_restore_over_a_lost_database_gives_the_movement_in_the_weather_that_was_served(site, tmp_path):
    printed(pointd("backup", tmp_path / "old.bak", "--config", site[0]))
    with restarted(site, "height") as api:
        (proposal,) = pending(api)
        ok(api.approve(proposal, accept_large_change=True))
    (tmp_path / "pointd.db").unlink()
    said = printed(pointd("restore", tmp_path / "old.bak", "--config", site[0]))
    assert f"up to {proposal['changes'][0]['movement']['largest_arcsec']:.1f}″" in said


def forget_settings(site):
    with database_of(site[0]) as database, database.writing() as connection:
        connection.execute(tables.coefficient_sets.update().values(settings=None))


@on_sqlite
@pytest.mark.parametrize("by_command", [True, False])
def test_a_backup_of_an_earlier_release_does_not_bring_in_an_edit_that_awaits_approval(site, tmp_path, by_command):
    forget_settings(site)
    printed(pointd("backup", tmp_path / "old.bak", "--config", site[0]))
    with restarted(site) as api:
        before = answers(api)
    edit(site[0], "height")
    if by_command:
        assert "The beam does not move" in printed(pointd("restore", tmp_path / "old.bak", "--config", site[0]))
    else:
        forget_settings(site)
    with restarted(site) as api:
        assert (answers(api), len(pending(api))) == (before, 1)


def test_a_sensor_that_is_taken_out_of_the_file_goes_on_while_a_set_uses_it(make_site):
    site = make_site(SENSORS)
    with serving(*site) as api:
        api.install({"P4*tilt": 2}, refraction={"method": "none"})
        ok(push(api, tilt=3))
    site[0].write_text(site[0].read_text().replace("tilt = { max_age_s = 3000 }", ""))
    with serving(*site) as api:
        assert along(api) == approx(6)
