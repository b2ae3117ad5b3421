"""What the rest of the code relies on, from both databases."""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import func, select, text

from pointd.errors import InputError, UnavailableError
from pointd.operations import audit
from pointd.store import queries, rows, schema, tables
from pointd.store.backend import Timeouts
from pointd.store.bulk import EncodedRows
from pointd.store.database import Database
from tests.cluster import PASSWORD
from tests.support import CONFIG, MILD, PATIENCE_S, failed, ok, on_both, on_postgres, pointd, refused


@pytest.fixture
def database(storage_url):
    with closing(Database(storage_url)) as opened:
        opened.migrate()
        yield opened


def note(database, **details):
    with database.writing() as connection:
        audit.record(connection, "test", "note", **details)


def notes(connection):
    return [row["details"] for row in rows.every(connection, queries.in_order(tables.audit))]


@on_both
def test_the_migrations_build_the_schema_that_the_code_expects(database):
    with database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
        assert schema.is_current(connection, "here")


@on_both
def test_a_database_from_a_newer_pointd_is_refused(database):
    with database.writing() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(UnavailableError, match="Upgrade pointd"):
        database.migrate()


@on_both
def test_a_reader_sees_one_moment_and_a_failed_write_leaves_nothing(database):
    note(database, n=1)
    with database.reading() as connection:
        assert notes(connection) == [{"n": 1}]
        note(database, n=2)
        assert notes(connection) == [{"n": 1}]
    with pytest.raises(InputError), database.writing() as connection:  # noqa: PT012
        audit.record(connection, "test", "note", n=3)
        raise InputError
    with database.reading() as connection:
        assert notes(connection) == [{"n": 1}, {"n": 2}]


@on_both
def test_writers_take_turns_and_each_sees_the_last(database, storage_url):
    def count_on(_):
        with closing(Database(storage_url)) as own:
            for _ in range(5):
                with own.writing() as connection:
                    so_far = connection.scalar(select(func.count()).select_from(tables.audit))
                    time.sleep(0.002)
                    audit.record(connection, "test", "note", n=so_far)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(count_on, range(4)))
    with database.reading() as connection:
        assert notes(connection) == [{"n": n} for n in range(20)]


@on_both
def test_writers_wait_on_for_one_that_is_at_work_but_not_for_one_that_is_idle(database, storage_url):
    bulky = [{"pad": "x" * 2**20, "constants": {}}] * 3  # more than SQLite keeps in memory
    with closing(Database(storage_url, Timeouts(lock_s=4, silence_s=30))) as hasty, ThreadPoolExecutor() as pool:
        with database.writing() as connection:
            waiting = []
            for n in range(25):
                EncodedRows(connection.dialect, tables.pads, "test", bulky).add(connection)
                if n in (0, 3):
                    waiting.append(pool.submit(note, hasty, n=n))
                time.sleep(0.3)
        for each in waiting:
            each.result()
        with database.writing(), pytest.raises(UnavailableError, match="lock"):
            note(hasty, n=-1)
    with database.reading() as connection:
        assert notes(connection) == [{"n": 0}, {"n": 3}]


@on_postgres
def test_a_reader_may_think_for_longer_than_a_writer(database, storage_url):
    note(database, n=1)
    with closing(Database(storage_url, Timeouts(lock_s=1, silence_s=3))) as hasty:
        note(hasty, n=2)
        with hasty.reading() as connection:
            time.sleep(3.5)
            assert notes(connection) == [{"n": 1}, {"n": 2}]


@on_both
def test_awkward_values_come_back_as_they_were(database):
    details = {"z": 0.1 + 0.2, "a": [math.inf, -math.inf, -0.0, 5e-324], "NaN": 'NaN \\" \0 ″ 0e999', "b": 2**70}
    moment = datetime(1901, 2, 3, 4, 5, 6, 7, tzinfo=UTC)
    note(database, **details, unknown=math.nan)
    with database.writing() as connection:
        rows.add(connection, tables.audit, "a\0b\ud800", created_at=moment, action="", details={})
        EncodedRows(
            connection.dialect, tables.pads, "a\0b", [{"created_at": moment, "pad": "\t\\N\n", "constants": details}]
        ).add(connection)
        (pad,) = rows.every(connection, queries.in_order(tables.pads))
        first, second = rows.every(connection, queries.in_order(tables.audit))
        assert rows.first(connection, queries.rows_of(tables.audit, id=2**70)) is None
    assert repr(first["details"]) == repr(details | {"unknown": math.nan})
    assert (pad["created_at"], pad["pad"], repr(pad["constants"])) == (moment, "\t\\N\n", repr(details))
    assert (second["created_at"], second["created_by"]) == (moment, "a\ufffdb?")


@on_both
def test_a_nul_from_a_user_is_no_fault_of_the_database(api):
    refused(api.get("/v1/telescopes/dish/observations/a%00b"), 404)
    noise = ok(api.http.post("/v1/weather/tower/vaisala", content="0R2,Ta=1\0\0C", headers=api.headers("weather")))
    assert (noise["rejected"], noise["stored"]) == (1, True)
    assert ok(api.weather(**MILD))["stored"]


@on_postgres
def test_connections_from_before_a_restart_are_replaced_unnoticed(database, cluster):
    note(database, n=1)
    with cluster.stopped():
        pass
    note(database, n=2)
    with database.reading() as connection:
        assert notes(connection) == [{"n": 1}, {"n": 2}]


@on_postgres
def test_a_frozen_writer_loses_the_lock_and_a_frozen_server_is_given_up(database, storage_url, cluster):
    with closing(Database(storage_url, Timeouts(lock_s=1, silence_s=3))) as hasty:
        with pytest.raises(UnavailableError), hasty.writing() as connection:  # noqa: PT012
            audit.record(connection, "test", "note", n=1)
            note(database, n=2)
        with pytest.raises(UnavailableError, match="not answered"), hasty.reading() as connection, cluster.frozen():
            notes(connection)
        with hasty.reading() as connection:
            assert notes(connection) == [{"n": 2}]


@on_postgres
def test_a_commit_wakes_those_who_listen(database):
    with database.watching() as lookout, ThreadPoolExecutor() as pool:
        before = lookout.mark()
        waiting = pool.submit(lookout.wait, 2 * PATIENCE_S, None)
        note(database)
        waiting.result(PATIENCE_S)
        assert lookout.mark() != before


@on_postgres
def test_commits_are_flushed_even_where_the_database_says_otherwise(database, storage_url):
    with database.writing() as connection:
        connection.execute(text(f"ALTER DATABASE {storage_url.rpartition('/')[2]} SET synchronous_commit = off"))
    with closing(Database(storage_url)) as later, later.reading() as connection:
        assert connection.scalar(text("SHOW synchronous_commit")) == "on"


def test_a_wrong_url_is_explained_without_its_password(cluster):
    right = cluster.url("postgres")
    for url, words in {
        cluster.url("nowhere"): "does not exist",
        right.replace(PASSWORD, f"{PASSWORD}!"): "authentication failed",
        right.replace(PASSWORD, f"a@{PASSWORD}"): "%40",
        right.replace(PASSWORD, f"a@127.0.0.1:{cluster.port}/{PASSWORD}?b"): "%40",
        right.replace(f":{PASSWORD}", "") + f"?password={PASSWORD}&colour=red": "colour",
        right.replace("postgresql", "mysql"): "must name",
        cluster.new_database("ENCODING LATIN1 TEMPLATE template0"): "UTF8",
    }.items():
        with pytest.raises((InputError, UnavailableError), match=words) as caught, closing(Database(url)) as database:
            database.migrate()
        assert PASSWORD not in str(caught.value)


def test_an_at_sign_may_stand_in_a_users_name_and_in_an_option():
    for url in ("postgresql://me@site:word@127.0.0.1/pointd", "postgresql://:word@127.0.0.1/pointd?user=me@site"):
        with closing(Database(url)) as database:
            assert database.where == "pointd on 127.0.0.1"


def test_without_psycopg_the_message_names_the_extra(tmp_path):
    (tmp_path / "pointd.toml").write_text(f'{CONFIG}[storage]\nurl = "postgresql://127.0.0.1/pointd"')
    (tmp_path / "psycopg.py").write_text("raise ImportError")
    failed(pointd("token", "list", cwd=tmp_path, fresh=True), "[postgres]")
