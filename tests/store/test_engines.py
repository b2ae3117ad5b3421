"""What SQLite and PostgreSQL need, by their own documents."""

import socket
import sqlite3
from contextlib import closing

import psycopg
import pytest

from pointd.errors import InputError, UnavailableError
from pointd.operations import audit
from pointd.store import sqlite_log
from pointd.store.database import Database
from pointd.store.host_lists import parse_url
from tests.cluster import PASSWORD, running_cluster
from tests.support import CONFIG, eventually, ok, pointd, printed, server_process


@pytest.mark.parametrize(
    ("version", "affected"),
    [(each, True) for each in ("3.40.1", "3.44.5", "3.45.9", "3.50.6", "3.51.2")]
    + [(each, False) for each in ("3.44.6", "3.50.7", "3.51.3", "3.53.0")],
)
def test_the_versions_with_the_wal_reset_bug_are_known(version, affected):
    assert sqlite_log.has_reset_bug(tuple(map(int, version.split(".")))) == affected


def test_an_affected_sqlite_is_checkpointed_only_under_the_write_lock_and_its_log_stays_small(tmp_path, monkeypatch):
    file, opened, locked = tmp_path / "pointd.db", sqlite_log._opened, []

    def check_lock(statement):
        if "wal_checkpoint" in statement:
            with closing(sqlite3.connect(file, timeout=0)) as rival:
                try:
                    rival.execute("BEGIN IMMEDIATE")
                    locked.append(False)
                except sqlite3.OperationalError:
                    locked.append(True)

    def traced(file):
        (connection := opened(file)).set_trace_callback(check_lock)
        return connection

    monkeypatch.setattr(sqlite_log, "has_reset_bug", lambda: True)
    monkeypatch.setattr(sqlite_log, "_opened", traced)
    with closing(Database(f"sqlite:///{file}")) as database:
        database.migrate()
        for _ in range(20):
            with database.writing() as connection:
                audit.record(connection, "test", "padded", padding="x" * 2**20)
        with database.reading() as connection:
            names = ("wal_autocheckpoint", "fullfsync", "synchronous")
            assert [connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in names] == [0, 1, 2]
        assert file.with_name("pointd.db-wal").stat().st_size < 6 * 2**20
    assert 3 <= len(locked) <= 7
    assert all(locked)


@pytest.mark.parametrize("hosts", ["a:5432,b:5433", "a,b", "a,b:5433", "[::1]:1,[2001:db8::1]:2", "%2Frun%2Fpg,b"])
def test_a_list_of_hosts_is_read_as_libpq_reads_it(hosts):
    url = f"postgresql://me:p%40,s@{hosts}/site?sslmode=require"
    ours = parse_url(url)
    theirs = psycopg.conninfo.conninfo_to_dict(url)
    assert {
        "port": ",",
        **ours.query,
        "user": ours.username,
        "password": ours.password,
        "dbname": ours.database,
    } == theirs
    Database(url).close()


def test_a_wrong_list_of_hosts_is_refused_without_its_password():
    for url in ("postgresql://me:s3cret@a:x,b:1/site", "postgresql://me:s3@cret@a:1,b:1/site"):
        with pytest.raises(InputError) as refusal:
            Database(url)
        assert "cret" not in str(refusal.value)


def test_an_outage_of_every_host_is_reported_without_the_password():
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{unheard.getsockname()[1]}"
        database = Database(f"postgresql://me:s3cret@{host},{host}/site")
        with closing(database), pytest.raises(UnavailableError, match=r"site on 127\.0\.0\.1 or 127") as outage:
            database.migrate()
    assert "s3cret" not in str(outage.value)


def test_a_server_passes_over_a_standby_and_follows_it_once_it_is_promoted(tmp_path):
    with running_cluster() as primary, running_cluster() as standby:
        standby.become_standby_of(primary)
        hosts = f"127.0.0.1:{standby.port},127.0.0.1:{primary.port}"
        (path := tmp_path / "pointd.toml").write_text(
            f'{CONFIG}[storage]\nurl = "postgresql://pointd:{PASSWORD}@{hosts}/postgres"'
        )
        token = printed(pointd("token", "create", "night", "--role", "operator", "--config", path)).strip()
        with (
            server_process(path, {"operator": token}) as api,
            psycopg.connect(standby.url("postgres"), autocommit=True) as direct,
        ):
            first = ok(api.propose({"P4": 1}))["proposal_id"]
            eventually(lambda: direct.execute("SELECT to_regclass('proposals')").fetchone()[0])
            eventually(lambda: direct.execute("SELECT count(*) FROM proposals").fetchone()[0])
            primary.stop()
            direct.execute("SELECT pg_promote()")
            eventually(lambda: api.propose({"P4": 2}).status_code == 200)
            assert ok(api.get("/v1/proposals", "operator"))["items"][-1]["proposal_id"] == first
