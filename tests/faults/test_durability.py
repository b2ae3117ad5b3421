import signal
import sqlite3
from contextlib import closing

import pytest

from pointd.store.database import Database
from tests.support import CONFIG, MILD, PATIENCE_S, deltas, failed, ok, on_sqlite, pointd, server_process, sky_points


def test_a_server_killed_right_after_an_approval_comes_back_serving_that_set(make_site):
    site = make_site()
    with server_process(*site) as api:
        api.install({"P4": 1}, refraction={"method": "none"})
        reading = ok(api.weather(**MILD))["weather_reading"]
        ok(api.observe(deltas(*sky_points(3))))
        installed = api.install({"P4": 12.5})
        api.process.send_signal(signal.SIGKILL)
        assert api.process.wait() == -signal.SIGKILL
    with server_process(*site) as api:
        answer = api.correct(az_deg=0, el_deg=45)
        assert (answer["coefficient_set"], answer["weather_reading"]) == (installed, reading)
        assert answer["delta_el_arcsec"] == pytest.approx(12.5)
        assert api.correct(az_deg=0, el_deg=45, coefficient_set=installed - 1)["delta_el_arcsec"] == pytest.approx(1)
        assert len(ok(api.get("/v1/telescopes/dish/observations"))["items"]) == 3


def test_sqlite_flushes_every_commit(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/new.db")) as database:
        database.migrate()
        with database.reading() as connection:
            assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2  # FULL


@on_sqlite
def test_a_database_from_a_newer_pointd_is_refused_and_left_alone(make_site):
    path, _ = make_site()
    file = path.with_name("pointd.db")
    with closing(sqlite3.connect(file)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = file.read_bytes()
    failed(pointd("serve", "--config", path), "newer", "Upgrade pointd")
    assert file.read_bytes() == before


def test_a_file_that_is_not_a_database_is_refused(tmp_path):
    (tmp_path / "pointd.toml").write_text(CONFIG)
    (tmp_path / "pointd.db").write_text("notes " * 100)
    failed(pointd("serve", cwd=tmp_path), "pointd.db", "not a database")


def test_stored_sets_are_never_served_on_another_kind_of_mount(api):
    api.install({"TF": 10}, model="tpoint")
    api.config_path.write_text(api.config_path.read_text().replace('mount = "altaz"', 'mount = "equatorial"', 1))
    failed(pointd("serve", "--config", api.config_path), "telescopes.dish.mount")


def test_a_port_in_use_is_a_plain_error(api):
    port = api.url.rpartition(":")[2]
    failed(pointd("serve", "--config", api.config_path, env={"POINTD_SERVER__PORT": port}), port, "already running")


@on_sqlite
def test_sigterm_ends_the_server_cleanly(make_site):
    with server_process(*make_site(), fresh=True) as api:
        ok(api.weather(**MILD))
        api.process.terminate()
        assert api.process.wait(PATIENCE_S) == 0
        assert not api.config_path.with_name("pointd.db-wal").exists()
