import os
import re
import sqlite3
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from pointd.config import load_config
from pointd.errors import PointdError, UnavailableError
from pointd.operations import backups
from pointd.operations.access import tokens
from pointd.operations.service import Service
from pointd.store.backend import Timeouts
from pointd.store.database import Database
from tests.cluster import PASSWORD, program
from tests.deploy.tools import ROOT
from tests.load import AT, OFFSETS, Ledger, ask, database_of, repeating
from tests.store.sites import furnish, gives_again, records
from tests.support import (
    CONFIG,
    MILD,
    PATIENCE_S,
    X,
    eventually,
    failed,
    ok,
    on_postgres,
    on_sqlite,
    pointd,
    printed,
    refused,
    server_process,
    serving,
)


def site_around(file):
    """A configuration that serves this file."""
    (path := file.with_suffix(".toml")).write_text(f'{CONFIG}[storage]\nurl = "sqlite:///{file.name}"')
    return path


def served_set(api):
    return api.correct(**AT)["coefficient_set"]


@on_sqlite
def test_a_backup_under_load_has_all_that_was_acknowledged_before_it(make_site, tmp_path):
    ledger, earlier, file = Ledger(), Ledger(), tmp_path / "night.db"
    with server_process(*make_site()) as api:
        ledger.prepare(api)
        with repeating(*ledger.jobs(api)):
            eventually(lambda: ledger.sets and ledger.runs)
            vars(earlier).update(
                {name: getattr(ledger, name).copy() for name in ("runs", "sets", "offsets", "weather")}
            )
            assert "checked" in printed(pointd("backup", file, "--config", api.config_path))
        ledger.audit(api)
    assert {each.name for each in tmp_path.iterdir() if not each.name.startswith("pointd.")} == {"night.db"}
    assert file.stat().st_mode & 0o077 == 0
    with serving(site_around(file), api.tokens) as copy:
        earlier.audit(copy)


@on_sqlite
def test_a_running_server_follows_a_restore(api, tmp_path):
    answer, config, file = furnish(api), api.service.config, tmp_path / "night.db"
    leaver, before = api.token("leaver", "control"), records(api)
    backups.back_up(config, file)
    undone = api.install({"P4": 40})
    newest = ok(api.weather(**MILD | {"temperature_c": 11}))["weather_reading"]
    tokens.revoke(api.service.database, "leaver", None, "test")

    assert "before-restore" in printed(pointd("restore", file, "--config", api.config_path))
    eventually(lambda: served_set(api) == answer["coefficient_set"])
    after = records(api)
    assert "Ended again" in after["/v1/telescopes/dish/local-offsets"]["items"].pop(0)["note"]
    before["/v1/telescopes/dish/local-offsets"]["items"][0]["in_effect"] = False  # the newer set had ended it
    assert after == before
    assert gives_again(api, answer)
    assert api.correct(**AT)["weather_reading"] == newest
    refused(api.get("/v1/telescopes", leaver), 401)
    assert api.install({"P4": 5}) > undone
    refused(api.get("/v1/telescopes/dish/correction", **X, **AT, coefficient_set=undone), 404)

    (kept,) = tmp_path.glob("pointd.before-restore-*")
    backups.restore(config, kept, "test")
    eventually(lambda: served_set(api) == undone)


@on_sqlite
def test_a_lost_newer_or_damaged_database_is_restored(make_site, tmp_path):
    site, file, live = make_site(), tmp_path / "night.db", tmp_path / "pointd.db"
    config = load_config(site[0], {})
    with server_process(*site) as api:
        answer = furnish(api)
        backups.back_up(config, file)
        undone = api.install({"P4": 40})
        live.rename(tmp_path / "elsewhere")
        assert backups.restore(config, file, "test")[:2] == (None, True)
        eventually(lambda: served_set(api) == answer["coefficient_set"])
        eventually(lambda: api.propose({"P4": 1}).is_success)
    assert ask(site[0], "SELECT max(id) FROM coefficient_sets") == [(answer["coefficient_set"],)]

    edited(live, "UPDATE alembic_version SET version_num = '9999'")
    assert backups.restore(config, file, "test").kept.exists()

    live.write_bytes(b"ruined " * 1000)
    assert backups.restore(config, file, "test").kept.read_bytes() == b"ruined " * 1000
    with serving(*site) as api:
        assert gives_again(api, answer)
        assert api.install({"P4": 5}) > undone


@on_sqlite
def test_an_empty_file_in_place_of_a_served_database_counts_as_missing(api, tmp_path):
    backups.back_up(api.service.config, file := tmp_path / "night.db")
    for each in tmp_path.glob("pointd.db*"):
        if each.name != "pointd.db-serving":
            each.unlink()
    (tmp_path / "pointd.db").touch()
    refused(api.propose({"P4": 1}), 503)
    printed(pointd("restore", file, "--config", api.config_path))
    eventually(lambda: api.propose({"P4": 1}).is_success)


@on_sqlite
def test_a_restore_over_a_database_that_was_begun_afresh_reuses_no_id_and_promises_no_revocation(make_site, tmp_path):
    site, file = make_site(), tmp_path / "night.db"
    with serving(*site) as api:
        saved = api.install({"P4": 1})
        backups.back_up(api.service.config, file)
        lost = api.install({"P4": 40})
    for each in (*tmp_path.glob("pointd.db*"), tmp_path / "pointd.last-good"):
        each.unlink()
    with serving(*make_site()) as api:
        assert "any revoked since then work again" in printed(pointd("restore", file, "--config", site[0]))
        api.tokens = site[1]
        assert served_set(api) == saved
        assert api.install({"P4": 5}) > lost


@on_sqlite
def test_sqlites_own_copy_of_a_restored_database_is_not_taken_for_a_damaged_backup(make_site, tmp_path):
    (path, _), file, live = make_site(), tmp_path / "night.db", tmp_path / "pointd.db"
    backups.back_up(config := load_config(path, {}), file)
    live.unlink()
    backups.restore(config, file, "test")
    with closing(sqlite3.connect(live)) as connection:
        connection.execute("VACUUM INTO ?", (str(own := tmp_path / "own.db"),))
    backups.restore(config, own, "test")
    assert ask(path, "SELECT count(*) FROM tokens") == [(4,)]


def edited(file, sql):
    with closing(sqlite3.connect(file)) as connection:
        connection.executescript(f"PRAGMA application_id = 0; {sql}")


@on_sqlite
def test_a_file_that_cannot_be_trusted_is_refused_and_nothing_changes(api, tmp_path):
    furnish(api)
    config, before, file = api.service.config, records(api), tmp_path / "night.db"
    backups.back_up(config, file)
    sound = file.read_bytes()
    unsealed = sound[:68] + bytes(4) + sound[72:]
    assert b"0.3333" in sound
    for content, sql, words in (
        (sound.replace(b"0.3333", b"9.3333"), None, "checksum"),
        (sound[:-5000], None, "damaged"),
        (unsealed[:8192] + b"\xff" * 20_000 + unsealed[28_192:], None, "damaged"),
        (b"notes " * 100, None, "not a database"),
        (b"", None, "not a database of pointd"),
        (sound, "DELETE FROM proposals", "missing"),
        (sound, "UPDATE alembic_version SET version_num = '9999'", "newer"),
        (sound, "UPDATE coefficient_sets SET mount = 'equatorial'", "mount"),
    ):
        file.write_bytes(content)
        if sql:
            edited(file, sql)
        with pytest.raises(PointdError, match=words):
            backups.restore(config, file, "test")
    failed(pointd("restore", tmp_path / "absent.db", "--config", api.config_path), "absent.db")
    assert records(api) == before
    assert not [*tmp_path.glob("*before-restore*"), *tmp_path.glob(".pointd-*"), *tmp_path.glob("absent*")]


@on_sqlite
def test_a_backup_overwrites_nothing_unless_told_to(make_site, tmp_path):
    config, file = load_config(make_site()[0], {}), tmp_path / "night.db"
    file.write_text("precious")
    for target, replace, words in (
        (file, False, "--force"),
        (tmp_path / "pointd.db", True, "itself"),
        (tmp_path / "pointd.db-wal", True, "itself"),
        (tmp_path, True, "folder"),
        (tmp_path / "no" / "night.db", False, "no folder"),
    ):
        with pytest.raises(PointdError, match=words):
            backups.back_up(config, target, replace)
    assert file.read_text() == "precious"
    backups.back_up(config, file, replace=True)
    assert ask(site_around(file), "SELECT count(*) FROM tokens") == [(4,)]


@on_sqlite
def test_a_backup_is_not_spoilt_by_the_log_of_the_file_that_it_replaces(api, tmp_path):
    backups.back_up(config := api.service.config, file := tmp_path / "night.db")
    with server_process(site_around(file), api.tokens) as trial:  # ends in SIGKILL, which leaves night.db-wal
        trial.install({"P4": 77})
        with pytest.raises(PointdError, match="server is running"):
            backups.back_up(config, file, replace=True)
    file.unlink()
    answer = furnish(api)
    with pytest.raises(PointdError, match=r"night\.db-wal already exists"):
        backups.back_up(config, file)
    backups.back_up(config, file, replace=True)
    with serving(site_around(file), api.tokens) as copy:
        assert gives_again(copy, answer)


def tool(name, url, *arguments):
    command = [program(name), f"--dbname={url.replace(f':{PASSWORD}', '')}", *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=os.environ | {"PGPASSWORD": PASSWORD})


def run_tool(name, url, *arguments):
    with tool(name, url, *arguments) as process:
        assert process.wait() == 0


@on_postgres
def test_postgresql_is_left_to_its_own_tools_and_a_replica_follows_them(api, storage_url, tmp_path):
    with pytest.raises(PointdError, match="pg_dump"):
        backups.back_up(api.service.config, dump := tmp_path / "night.dump")
    with pytest.raises(PointdError, match="pg_restore"):
        backups.restore(api.service.config, dump, "test")
    answer = furnish(api)
    run_tool("pg_dump", storage_url, "--format=custom", f"--file={dump}")
    undone = api.install({"P4": 40})
    run_tool("pg_restore", storage_url, "--clean", "--single-transaction", dump)
    eventually(lambda: served_set(api) == answer["coefficient_set"])
    assert (api.correct(**AT)["local_offset"], gives_again(api, answer)) == (None, True)
    eventually(lambda: api.propose({"P4": 1}).is_success)
    assert api.install({"P4": 5}) > undone


@on_postgres
@pytest.mark.parametrize("page", ["deploy/storage.md", "deploy/deploying.md"])
def test_the_manuals_pg_restore_fills_an_empty_database_too(make_site, storage_url, cluster, tmp_path, page):
    (options,) = re.findall(r"pg_restore (.*) --dbname", (ROOT / "docs" / page).read_text(encoding="utf-8"))
    make_site()
    run_tool("pg_dump", storage_url, "--format=custom", f"--file={tmp_path}/night.dump")
    run_tool("pg_restore", empty := cluster.new_database(), *options.split(), tmp_path / "night.dump")
    with closing(Database(empty)) as database:
        assert len(tokens.every(database)) == 4


def has_caught_up(replica):
    try:
        replica.sync.catch_up()
    except UnavailableError:
        return False
    return True


@pytest.fixture
def replica_past_its_dump(make_site, storage_url, tmp_path, lock_s):
    """Serves set 2, and catches up only when told to. The script puts back the time of set 1."""
    site, script = make_site(), tmp_path / "night.sql"
    with serving(*site) as api:
        api.install({"P4": 1})
        run_tool("pg_dump", storage_url, "--clean", f"--file={script}")
        api.install({"P4": 2})
    with closing(Database(storage_url, Timeouts(lock_s, silence_s=PATIENCE_S))) as database:
        replica = Service(load_config(site[0], {}), database)
        replica.sync.catch_up()
        yield replica, site[0], script


@on_postgres
@pytest.mark.parametrize("lock_s", [PATIENCE_S])
def test_a_replica_that_looks_during_a_restore_does_not_take_the_database_for_empty(replica_past_its_dump, storage_url):
    replica, path, script = replica_past_its_dump

    def some_session(condition):
        return ask(path, f"SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND {condition}")

    with ThreadPoolExecutor() as pool, tool("psql", storage_url, "--quiet") as restoring:
        print(f"BEGIN;\n\\i {script}\nSET application_name = 'restored';", file=restoring.stdin, flush=True)
        eventually(lambda: some_session("application_name = 'restored'"))
        looking = pool.submit(eventually, lambda: has_caught_up(replica))
        eventually(lambda: some_session("wait_event_type = 'Lock'"))
        print("COMMIT;", file=restoring.stdin, flush=True)
        looking.result()
    assert list(replica.live.snapshot.sets) == [1]
    assert len(replica.live.snapshot.principals) == 4


@on_postgres
@pytest.mark.parametrize("lock_s", [3])
def test_a_replica_that_cannot_write_just_after_a_restore_keeps_its_ids_later(replica_past_its_dump, storage_url):
    replica, path, script = replica_past_its_dump
    run_tool("psql", storage_url, "--quiet", "--single-transaction", f"--file={script}")
    with database_of(path) as other, other.writing(), pytest.raises(UnavailableError):
        replica.sync.catch_up()
    replica.sync.catch_up()
    assert ask(path, "SELECT highest >= 2 FROM spent_ids WHERE table_name = 'coefficient_sets'") == [(True,)]


@on_sqlite
def test_a_revocation_outlasts_a_backup_that_is_older_than_the_token(api, tmp_path):
    backups.back_up(config := api.service.config, monday := tmp_path / "monday.db")
    leaver = api.token("leaver", "approver")
    backups.back_up(config, tuesday := tmp_path / "tuesday.db")
    tokens.revoke(api.service.database, "leaver", None, "test")
    for file in (monday, monday, tuesday):
        backups.restore(config, file, "test")
        (listed,) = [each for each in tokens.every(api.service.database) if each.name == "leaver"]
        assert listed.revoked_at
    api.service.sync.catch_up()
    refused(api.get("/v1/telescopes", leaver), 401)


@on_sqlite
def test_a_lost_days_offsets_are_not_given_out_again(make_site, tmp_path):
    site, file = make_site(), tmp_path / "night.db"
    with serving(*site) as api:
        saved = furnish(api)["local_offset"]
        backups.back_up(config := api.service.config, file)
    for each in tmp_path.glob("pointd.db*"):
        each.unlink()
    backups.restore(config, file, "test")
    with serving(*site) as api:
        ok(api.post(OFFSETS, **X, along_arcsec=25))
        assert api.correct(**AT)["local_offset"] > saved + 2000 * 24 * 60  # of 2,000 antennas, one a minute
